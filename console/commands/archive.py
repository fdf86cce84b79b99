from pathlib import Path
from typing import Annotated

from typer import Argument

from betabus.console import options


def command(
    archive: Annotated[Path, Argument(metavar="ARCHIVE", help="The SQLite file. It is created if missing.")],
    broker: options.Broker = options.DEFAULT_BROKER,
    until_idle: options.UntilIdle = False,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Copy the output topics into a SQLite archive, going on from where it stopped."""
    import asyncio

    from betabus.streams.archive import open_archive
    from betabus.streams.archiver import archive_topics
    from betabus.streams.bus import Bus

    bus = Bus.from_url(broker, prefix)
    with open_archive(archive, create=True) as opened:
        asyncio.run(archive_topics(bus, opened, until_idle))
