"""Define `betabus dead-letters list`, which prints the records that agents could not use."""

from betabus.console import options


def command(
    *,
    patient: options.OnlyPatient = None,
    reason: options.OnlyReason = None,
    as_json: options.AsJson = False,
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Print the records that agents could not use, with the reason."""
    import asyncio
    import sys

    from betabus.console.text.terminal import note, say
    from betabus.schemas.codec import json_line
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.kafka.dead_letters import DeadLetterFilter, dead_letters

    async def show() -> bool:
        has_any = False
        async for letter in dead_letters(Bus.existing(broker, prefix), DeadLetterFilter((), patient, reason)):
            has_any = True
            if as_json:
                sys.stdout.buffer.write(json_line(letter))
            else:
                detail = " ".join(letter.detail.split())
                say(f"{letter.id[:12]}  {letter.patient}  {letter.source}  {letter.reason}: {detail}")
        return has_any

    if not asyncio.run(show()):
        note("there are no such dead letters")
