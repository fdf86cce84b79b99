"""Define `betabus serve`, which runs the web server of the live page."""

from pathlib import Path
from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options import page


def command(
    *,
    archive: options.ArchiveFile = None,
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    host: page.Host = options.LOOPBACK,
    port: page.Port = page.USUAL_PORT,
    token_file: page.TokenFile = None,
    uploads: Annotated[
        Path | None, Option(metavar="DIR", help="Take uploads into this folder, which `bridge folder` watches.")
    ] = None,
) -> None:
    """Serve the live page: who needs attention, each patient's charts and daily work, and running recordings."""
    import asyncio
    import signal

    from betabus.console.live.access.policy import AccessPolicy, read_token
    from betabus.console.live.server import listen, serve
    from betabus.streams.clinic.database import clinic_path, open_clinic
    from betabus.streams.clinic.users import has_users
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.storage.archive import default_archive

    path = archive or default_archive()
    with open_clinic(clinic_path(path)) as clinic:
        access = AccessPolicy.for_address(host, read_token(token_file), has_users(clinic))
    bus = Bus.existing(broker, prefix)

    async def run() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await serve(path, bus, listen(host, port), access, stop, uploads=uploads)

    asyncio.run(run())
