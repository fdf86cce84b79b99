from typing import Annotated

from typer import Option

from betabus.console import options


def command(
    broker: options.Broker = options.DEFAULT_BROKER,
    until_idle: options.UntilIdle = False,
    checkpoint_s: Annotated[float, Option(min=0.1, max=600, help="Seconds between checkpoints.")] = 5.0,
    metrics_port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="Serve Prometheus metrics here. 0 takes a free port.")
    ] = None,
    metrics_host: Annotated[
        str, Option(metavar="ADDRESS", help="Where the metrics listen. They name patients and have no password.")
    ] = "127.0.0.1",
    models: options.ModelFolder = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Run the agents on Kafka. Several workers share the patients."""
    import asyncio
    import signal
    from contextlib import nullcontext

    from betabus.streams.bus import Bus
    from betabus.streams.metrics import Metrics
    from betabus.streams.model_store import ModelStore
    from betabus.streams.worker import run_worker

    metrics = Metrics()

    async def run() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await run_worker(Bus.from_url(broker, prefix), ModelStore(models), stop, until_idle, checkpoint_s, metrics)

    with nullcontext() if metrics_port is None else metrics.served(metrics_host, metrics_port):
        asyncio.run(run())
