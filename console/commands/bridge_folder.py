"""Define `betabus bridge folder`, which publishes the files that arrive in the uploads folder."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from betabus.console import options
from betabus.console.options.files import FileOptions, with_file_options
from betabus.methods.units import DAY_S


@with_file_options(without=["patient"])
def command(
    *,
    folder: Annotated[Path, Argument(metavar="DIR", help="Holds one folder for each patient, named by the pseudonym.")],
    broker: options.Broker = options.DEFAULT_BROKER,
    until_idle: options.UntilIdle = False,
    settle_s: Annotated[
        float, Option(min=0, max=DAY_S, metavar="SECONDS", help="A file is complete when it is unchanged this long.")
    ] = 5.0,
    spool: options.SpoolFile = None,
    spool_mb: options.SpoolMb = options.DEFAULT_SPOOL_MB,
    file_options: FileOptions,
    beta_hz: options.BetaHz = None,
    assignments: options.Assignments = None,
    metrics_port: options.MetricsPort = None,
    metrics_host: options.MetricsHost = options.LOOPBACK,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Publish each file that is uploaded to DIR/<patient>/, once. Bad ones and strangers' go to DIR/_set-aside/."""
    from contextlib import suppress

    from typer import Exit

    from betabus.bridges.folder import FolderBridge
    from betabus.bridges.outbox import open_outbox
    from betabus.console.inputs.files import read_settings
    from betabus.console.text.terminal import BAD_INPUT, interrupt_on_sigterm, say
    from betabus.schemas.errors import InputError
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.metrics.server import serve_metrics

    bus = Bus.from_url(broker, prefix)
    settings = read_settings(assignments, beta_hz)
    reading = file_options.resolve()
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; make it, with one folder inside for each patient")
    interrupt_on_sigterm()
    spool = spool or folder / ".betabus" / f"{prefix}.sqlite"
    with (
        suppress(KeyboardInterrupt),
        open_outbox(bus, spool, spool_mb) as outbox,
        serve_metrics(outbox.metrics.health, metrics_host, metrics_port),
    ):
        outbox.metrics.health.disk.folders = {"uploads": folder, "spool": spool.parent}
        say(f"Watching {folder}.")
        bridge = FolderBridge(folder, outbox, reading, settings, settle_s)
        bridge.run(until_idle)
        if not outbox.drain():
            raise InputError(f"nothing can be sent to {bus.url}; run this again to send what waits in {spool}")
        if bridge.set_aside or bridge.is_blind:
            raise Exit(BAD_INPUT)
