"""Define `betabus notify run`, which runs the notifier."""

from betabus.console import options
from betabus.console.options.notify import DEFAULT_PAGE_URL, PageUrl


def command(
    *,
    archive: options.ArchiveFile = None,
    page_url: PageUrl = DEFAULT_PAGE_URL,
    broker: options.Broker = options.DEFAULT_BROKER,
    metrics_port: options.MetricsPort = None,
    metrics_host: options.MetricsHost = options.LOOPBACK,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Send a notice to the configured receivers when a patient needs attention, and remind them."""
    import asyncio
    import signal

    from betabus.streams.config_sources import load_config
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.metrics.server import serve_metrics
    from betabus.streams.notify.notifier import Notifier
    from betabus.streams.storage.archive import default_archive

    bus = Bus.from_url(broker, prefix)
    notifier = Notifier(bus, archive or default_archive(), settings=load_config().notify, page_url=page_url)

    async def run() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        with serve_metrics(notifier.metrics.health, metrics_host, metrics_port):
            await notifier.run(stop)

    asyncio.run(run())
