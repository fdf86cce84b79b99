"""Define `betabus topics retention`, which applies the configured retention to existing topics."""

from typing import Annotated

from typer import Option

from betabus.console import options


def command(
    *,
    yes: Annotated[bool, Option("--yes", help="Apply it. Without it, nothing is changed.")] = False,
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Give the topics that exist the retention of the configuration."""
    import asyncio
    import math

    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import say
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.kafka.topic_retention import apply_retention

    def duration(days: float) -> str:
        return "for ever" if math.isinf(days) else f"{days:g} d"

    changes = asyncio.run(apply_retention(Bus.existing(broker, prefix), dry_run=not yes))
    if not changes:
        say("Every topic has the configured retention.")
        return
    rows = []
    for topic, present_days, configured_days in changes:
        effect = "older records are deleted" if configured_days < present_days else "records stay longer"
        rows.append([str(topic), duration(present_days), duration(configured_days), effect])
    say_table(["Topic", "From", "To", "Effect"], rows)
    say("The retention is applied." if yes else "Nothing is changed. --yes applies it.")
