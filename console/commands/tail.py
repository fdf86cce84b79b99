"""Define `betabus tail`, which prints a topic as JSON lines."""

from typing import Annotated

from typer import Argument, Option

from betabus.console import options


def command(
    *,
    topic: Annotated[str, Argument(metavar="TOPIC", help="Such as bursts, histograms or alerts.")],
    broker: options.Broker = options.DEFAULT_BROKER,
    until_idle: options.UntilIdle = False,
    patient: options.OnlyPatient = None,
    control: Annotated[bool, Option("--control", help="Also visits, settings and recording markers.")] = False,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Print a topic from its start as JSON lines, without repeats."""
    import asyncio
    import sys

    from betabus.schemas.codec import json_line
    from betabus.streams.duplicates import DuplicateFilter
    from betabus.streams.kafka.bus import Bus, parse_topic
    from betabus.streams.kafka.subscriber import subscribe

    bus = Bus.existing(broker, prefix)
    wanted = parse_topic(topic.removeprefix(f"{prefix}."))

    async def follow() -> None:
        duplicates = DuplicateFilter()
        async for messages, _ in subscribe(bus, [wanted], until_idle, on_forgotten=duplicates.start_afresh):
            for message in messages:
                is_new = patient in (None, message.patient) and duplicates.is_new(message)
                if is_new and (control or not message.is_control):
                    sys.stdout.buffer.write(json_line(message))
            sys.stdout.buffer.flush()

    asyncio.run(follow())
