"""Define `betabus visit`, which records the therapy that a clinician has set."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from betabus.console import options
from betabus.console.options.files import FileOptions

Share = Annotated[float | None, Option(metavar="SHARE", help="From 0 to 1. By default, measured around the visit.")]


def command(
    *,
    patient: Annotated[str, Option(metavar="ID", help="The patient's pseudonym.")],
    channel: Annotated[str, Option(metavar="NAME", help="The channel that drives stimulation, as results name it.")],
    beta_min: Annotated[
        float | None, Option(metavar="POWER", help="The lower threshold. Below it, the amplitude falls towards Amin.")
    ] = None,
    beta_max: Annotated[
        float | None, Option(metavar="POWER", help="The upper threshold. Above it, the amplitude rises towards Amax.")
    ] = None,
    threshold: Annotated[float | None, Option(metavar="POWER", help="The one threshold of --mode single.")] = None,
    mode: Annotated[
        Literal["dual", "single", "proportional", "continuous"] | None,
        Option(
            help="Dual holds the amplitude between its thresholds, and proportional scales it. By default, as it was."
        ),
    ] = None,
    therapy: Annotated[
        Literal["running", "suspended", "off"] | None,
        Option(help="Suspended is a fixed amplitude, with adaptation paused."),
    ] = None,
    group: Annotated[str | None, Option(metavar="LETTER", help="The group that is in force.")] = None,
    sensing_pair: Annotated[str | None, Option(metavar="PAIR", help="The contacts that sense, such as 0-2.")] = None,
    sensing_hz: Annotated[float | None, Option(metavar="HZ", help="The centre of the sensed band.")] = None,
    follows: Annotated[str | None, Option(metavar="NAME", help="The channel that drives this ganged side.")] = None,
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
    """Record the therapy set at a visit. Alerts then compare with it."""
    import asyncio
    from datetime import UTC, datetime

    from betabus.console.inputs import visits
    from betabus.console.text.terminal import note, say
    from betabus.console.text.visits import describe_visit
    from betabus.replay.readers.visits_file import add_visit, is_in_future
    from betabus.schemas.errors import InputError
    from betabus.streams.clinic.audit import record_command
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.kafka.publisher import publish_all
    from betabus.streams.storage.archive import default_archive

    FileOptions(patient, timezone=timezone).resolve()  # checks the pseudonym and the time zone
    time_s = visits.parse_visit_time(time, timezone)
    if is_in_future(time_s):
        raise InputError(f"--time {time} is in the future; record a visit once it has taken place")
    fields = {
        "patient": patient,
        "channel": channel,
        "time": time_s,
        "beta_min": beta_min,
        "beta_max": beta_max,
        "share_below": share_below,
        "share_above": share_above,
        "amplitude_min_ma": amin_ma,
        "amplitude_max_ma": amax_ma,
        "setting_changed": new_setting,
        "mode": mode,
        "delivery": therapy,
        "group": visits.parse_group(group),
        "sensing_pair": visits.parse_sensing_pair(sensing_pair),
        "sensing_hz": sensing_hz,
        "follows": follows,
        "entered": datetime.now(UTC).timestamp(),
    }
    visit = visits.make_visit(fields, threshold)
    if file:
        add_visit(file, visit)
    else:
        asyncio.run(publish_all(Bus.existing(broker, prefix), [visit]))
        record_command(default_archive(), "recorded a visit", [patient], describe_visit(visit))
    say(f"Recorded the visit of {patient} for channel {channel} in {file or broker}.")
    warning = None if file else visits.archive_warning(visit)
    if warning:
        note(warning)
