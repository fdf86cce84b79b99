from pathlib import Path
from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options.files import FileOptions

Share = Annotated[float | None, Option(metavar="SHARE", help="From 0 to 1. By default, measured around the visit.")]


def command(
    patient: Annotated[str, Option(metavar="ID", help="The patient's pseudonym.")],
    channel: Annotated[str, Option(metavar="NAME", help="The channel that drives stimulation, as results name it.")],
    beta_min: Annotated[float, Option(metavar="POWER", help="At or below it, the device gives Amin.")],
    beta_max: Annotated[float, Option(metavar="POWER", help="At or above it, the device gives Amax.")],
    time: Annotated[str | None, Option(metavar="WHEN", help="2025-03-31 or 2025-03-31T14:30. By default, now.")] = None,
    timezone: options.Timezone = None,
    amin_ma: Annotated[float | None, Option(metavar="MA", help="Amin.")] = None,
    amax_ma: Annotated[float | None, Option(metavar="MA", help="Amax.")] = None,
    new_setting: Annotated[bool, Option("--new-setting", help="Stimulation or sensing changed, too.")] = False,
    share_below: Share = None,
    share_above: Share = None,
    file: Annotated[
        Path | None, Option("--file", metavar="FILE", help="Add it to this file, for --visits, not to Kafka.")
    ] = None,
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Record the thresholds and amplitudes set at a visit. Alerts then compare with it."""
    import asyncio

    import msgspec

    from betabus.console.text.terminal import say
    from betabus.replay.readers.visits_file import add_visit
    from betabus.schemas import Visit
    from betabus.schemas.errors import InputError
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.kafka.publisher import publish_all

    FileOptions(patient, timezone=timezone).resolve()
    fields = {
        "patient": patient,
        "channel": channel,
        "time": _time_s(time, timezone),
        "beta_min": beta_min,
        "beta_max": beta_max,
        "share_below": share_below,
        "share_above": share_above,
        "amplitude_min_ma": amin_ma,
        "amplitude_max_ma": amax_ma,
        "setting_changed": new_setting,
    }
    try:
        visit = msgspec.convert(fields, Visit)
    except msgspec.ValidationError as error:
        raise InputError(f"the visit is not valid: {error}") from None
    if file:
        add_visit(file, visit)
    else:
        asyncio.run(publish_all(Bus.existing(broker, prefix), [visit]))
    say(f"Recorded the visit of {patient} for channel {channel} in {file or broker}.")


def _time_s(text: str | None, timezone: str | None) -> float:
    """A date alone is its noon, which is on that date in nearly every time zone."""
    from datetime import UTC, datetime
    from zoneinfo import ZoneInfo

    from betabus.schemas.errors import InputError

    try:
        time = datetime.fromisoformat(text + "T12:00" * (len(text) <= 10)) if text else datetime.now(UTC)
    except ValueError:
        raise InputError(f"--time {text!r} is not like 2025-03-31 or 2025-03-31T14:30") from None
    return (time if time.tzinfo else time.replace(tzinfo=ZoneInfo(timezone or "UTC"))).timestamp()
