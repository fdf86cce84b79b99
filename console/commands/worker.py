"""Define `betabus worker`, which runs the agents on Kafka."""

from typing import Annotated

from typer import Option

from betabus.console import options

STOP_WAIT_S = 25  # under the 30 s that the deployment files give


def command(
    *,
    broker: options.Broker = options.DEFAULT_BROKER,
    until_idle: options.UntilIdle = False,
    checkpoint_s: Annotated[float, Option(min=0.1, max=600, help="Seconds between checkpoints.")] = 5.0,
    metrics_port: options.MetricsPort = None,
    metrics_host: options.MetricsHost = options.LOOPBACK,
    models: options.ModelFolder = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Run the agents on Kafka. Several workers share the patients."""
    import asyncio
    import logging
    import os
    import signal

    import uvloop

    from betabus.streams.config_sources import load_config
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.metrics.server import serve_metrics
    from betabus.streams.metrics.worker import WorkerMetrics
    from betabus.streams.model_store import ModelStore
    from betabus.streams.worker.host import run_worker

    metrics = WorkerMetrics(load_config().metrics)
    stop = asyncio.Event()

    def give_up() -> None:
        """End the process, since Kafka's clients wait for an absent broker for ever, even when cancelled."""
        logging.getLogger(__name__).warning("Stopped with no last checkpoint. The next worker repeats that work.")
        os._exit(1)

    def request_stop() -> None:
        stop.set()
        asyncio.get_running_loop().call_later(STOP_WAIT_S, give_up)

    async def run() -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, request_stop)
        bus = Bus.from_url(broker, prefix)
        store = ModelStore(models)
        await run_worker(bus, store, stop, until_idle=until_idle, checkpoint_s=checkpoint_s, metrics=metrics)

    with serve_metrics(metrics.health, metrics_host, metrics_port):
        uvloop.run(run())
