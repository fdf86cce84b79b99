"""Define `betabus dead-letters resend`, which sends dead letters to their topics again."""

from typing import Annotated

from typer import Argument, Option

from betabus.console import options


def command(
    *,
    ids: Annotated[list[str] | None, Argument(metavar="[ID]...", help="As `dead-letters list` prints them.")] = None,
    patient: options.OnlyPatient = None,
    reason: options.OnlyReason = None,
    every: Annotated[bool, Option("--all", help="Every dead letter.")] = False,
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Send dead letters to their topics again, once the cause is mended."""
    import asyncio

    from typer import Exit

    from betabus.console.text.terminal import BAD_INPUT, say, say_error
    from betabus.schemas.errors import InputError
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.kafka.dead_letters import DeadLetterFilter, resend

    has_filter = bool(ids or patient or reason)
    has_empty_id = "" in (ids or ())  # it would match every letter
    if every == has_filter or has_empty_id:
        raise InputError("choose the dead letters by their ids, --patient or --reason, or else give --all")
    bus = Bus.existing(broker, prefix)
    sent, unsent = asyncio.run(resend(bus, DeadLetterFilter(tuple(ids or ()), patient, reason)))
    if not sent and not unsent and not every:
        raise InputError("there are no such dead letters; `betabus dead-letters list` shows them")
    for letter_id, why in unsent:
        say_error(f"{letter_id[:12]} is not sent: {why}")
    say(f"Sent {sent} of {sent + len(unsent)} again.")
    if unsent:
        raise Exit(BAD_INPUT)
