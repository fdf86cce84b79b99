"""Define `betabus broker`, which runs a local Kafka."""

from pathlib import Path
from typing import Annotated

from typer import Option


def command(
    *,
    port: Annotated[int, Option(min=0, max=65_535, help="0 takes a free one.")] = 9092,
    data: Annotated[
        Path | None, Option(metavar="DIR", help="Where the topics are kept. By default, in your data folder.")
    ] = None,
) -> None:
    """Run a local Apache Kafka on loopback, until Ctrl-C."""
    import asyncio
    import contextlib
    from dataclasses import replace

    from betabus.console.text.terminal import interrupt_on_sigterm, say
    from betabus.schemas.errors import InputError
    from betabus.streams.config_sources import load_config
    from betabus.streams.data_folder import data_folder
    from betabus.streams.kafka.local_broker import local_broker
    from betabus.streams.kafka.topic_setup import ensure_topics

    interrupt_on_sigterm()
    folder = data or data_folder() / f"kafka-{port}"
    with contextlib.suppress(KeyboardInterrupt), local_broker(folder, port) as broker:
        asyncio.run(ensure_topics(replace(broker.bus, topics=load_config().topics)))
        say(f"Kafka is ready at {broker.url}, with its data in {folder}. Ctrl-C stops it.")
        broker.process.wait()
        raise InputError(f"Kafka stopped by itself; see {broker.log_path}")
