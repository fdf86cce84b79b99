"""Define `betabus bridge lsl`, which publishes a Lab Streaming Layer stream."""

from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options.files import FileOptions, with_file_options


@with_file_options(only=["channels", "timezone", "stim_hz"])
def command(
    *,
    patient: Annotated[str, Option(metavar="ID", help="The patient's pseudonym.")],
    stream: Annotated[
        str | None, Option(metavar="NAME", help="The stream's name or source. By default, the only one from 200 Hz up.")
    ] = None,
    broker: options.Broker = options.DEFAULT_BROKER,
    seconds: Annotated[float | None, Option(min=0, help="Stop after this long. By default, at Ctrl-C.")] = None,
    jitter_ms: Annotated[
        float, Option(min=0, max=900, help="A sample that is stamped later than this follows a loss.")
    ] = 20.0,
    spool: options.SpoolFile = None,
    spool_mb: options.SpoolMb = options.DEFAULT_SPOOL_MB,
    file_options: FileOptions,
    beta_hz: options.BetaHz = None,
    assignments: options.Assignments = None,
    metrics_port: options.MetricsPort = None,
    metrics_host: options.MetricsHost = options.LOOPBACK,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Publish a Lab Streaming Layer stream, finding it again whenever it is lost."""
    import math
    import time
    from contextlib import suppress
    from dataclasses import replace

    from betabus.bridges.lsl import LslBridge
    from betabus.bridges.outbox import open_outbox
    from betabus.console.inputs.files import read_settings
    from betabus.console.text.terminal import interrupt_on_sigterm
    from betabus.replay.readers.libraries import import_optional
    from betabus.schemas.errors import InputError
    from betabus.streams.data_folder import data_folder
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.metrics.server import serve_metrics

    bus = Bus.from_url(broker, prefix)
    settings = read_settings(assignments, beta_hz).for_patient(patient)
    reading = replace(file_options, patient=patient).resolve()
    import_optional("pylsl", "lsl")
    interrupt_on_sigterm()
    spool = spool or data_folder() / "spools" / prefix / f"{patient}.sqlite"
    end_s = math.inf if seconds is None else time.monotonic() + seconds
    with (
        suppress(KeyboardInterrupt),
        open_outbox(bus, spool, spool_mb) as outbox,
        serve_metrics(outbox.metrics.health, metrics_host, metrics_port),
    ):
        outbox.metrics.health.disk.folders = {"spool": spool.parent}
        bridge = LslBridge(stream, outbox, reading, settings, jitter_ms / 1000)
        bridge.run(lambda: time.monotonic() >= end_s)
        outbox.drain()
        if seconds and not bridge.has_followed:
            raise InputError(f"no such stream appeared in {seconds:g} s; check --stream, and that its program runs")
