from betabus.console import options


def command(
    archive: options.ArchiveFile = None,
    broker: options.Broker = options.DEFAULT_BROKER,
    until_idle: options.UntilIdle = False,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Copy the output topics into a SQLite archive, going on from where it stopped."""
    import asyncio

    from betabus.streams.archive import default_archive, open_archive
    from betabus.streams.archiver import archive_topics
    from betabus.streams.bus import Bus

    bus = Bus.from_url(broker, prefix)
    with open_archive(archive or default_archive(), create=True) as opened:
        asyncio.run(archive_topics(bus, opened, until_idle))
