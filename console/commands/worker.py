from typing import Annotated

from typer import Option

from betabus.console import options


def command(
    broker: options.Broker = options.DEFAULT_BROKER,
    until_idle: options.UntilIdle = False,
    checkpoint_s: Annotated[float, Option(min=0.1, max=600, help="Seconds between checkpoints.")] = 5.0,
    models: options.ModelFolder = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Run the agents on Kafka. Several workers share the patients."""
    import asyncio
    import signal

    from betabus.streams.bus import Bus
    from betabus.streams.model_store import ModelStore
    from betabus.streams.worker import run_worker

    async def run() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await run_worker(Bus.from_url(broker, prefix), ModelStore(models), stop, until_idle, checkpoint_s)

    asyncio.run(run())
