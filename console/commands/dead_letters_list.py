from betabus.console import options


def command(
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
        found = False
        async for each in dead_letters(Bus.existing(broker, prefix), DeadLetterFilter((), patient, reason)):
            found = True
            if as_json:
                sys.stdout.buffer.write(json_line(each))
            else:
                say(f"{each.id[:12]}  {each.patient}  {each.source}  {each.reason}: {' '.join(each.detail.split())}")
        return found

    if not asyncio.run(show()):
        note("there are no such dead letters")
