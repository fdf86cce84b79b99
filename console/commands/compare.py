"""Define `betabus compare`, which compares two periods of a patient's life at home."""

from datetime import date
from typing import TYPE_CHECKING, Annotated

from typer import Option

from betabus.console import options
from betabus.console.options.diary import Diaries
from betabus.console.options.files import FileOptions, with_file_options

if TYPE_CHECKING:
    from betabus.studies.daily_life.comparison import Comparison
    from betabus.studies.daily_life.periods import Period, Periods

FIRST_YEAR = 1971
LAST_YEAR = 2199
NO_CHANGE = "no visit or change of therapy has days on both sides; give --at DAY, or --before and --after"


@with_file_options(without=["fs", "stim_hz"])
def command(
    *,
    files: options.DailySources = None,
    at: Annotated[
        str | None, Option(metavar="DAY", help="The day between the periods. By default, the last visit or change.")
    ] = None,
    days: Annotated[int, Option(min=1, max=366, metavar="N", help="The most days on each side of it.")] = 28,
    before: Annotated[
        str | None, Option(metavar="FIRST..LAST", help="The first period, such as 2025-03-01..2025-03-28.")
    ] = None,
    after: Annotated[str | None, Option(metavar="FIRST..LAST", help="The second period.")] = None,
    diaries: Diaries = None,
    as_json: options.AsJson = False,
    file_options: FileOptions,
    visits: options.Visits = None,
    assignments: options.Assignments = None,
) -> None:
    """Compare two periods of a patient at home, such as before and after a visit."""
    from betabus.console.inputs.archives import open_timelines
    from betabus.console.inputs.diaries import diary_beside_archive
    from betabus.console.inputs.files import read_settings
    from betabus.console.inputs.patients import chosen_patients
    from betabus.console.text.terminal import note
    from betabus.schemas.errors import InputError
    from betabus.streams.clinic.audit import record_command
    from betabus.studies.daily_life.comparison import compare_periods
    from betabus.studies.daily_life.periods import around_last_change, change_days
    from betabus.studies.daily_life.record import read_life
    from betabus.studies.report.parts.clock import real_days, today
    from betabus.studies.wording.daily_life import describe_waking_hours

    given_periods = _given_periods(at, days, before, after)
    reading = file_options.resolve()
    refusals = []
    with open_timelines(files, reading, visits, read_settings(assignments)) as archive:
        patients = archive.patients_with_data()
        wanted_channels = set()
        if archive.path:  # in files, these options have been applied already
            patients = chosen_patients(archive, archive.path, [reading.patient] if reading.patient else patients)
            wanted_channels = {name.casefold() for name in reading.channels}
            record_command(archive.path, "compared two periods", patients)
        diary = diary_beside_archive(diaries, archive, patients, reading.day_first)
        for patient in patients:
            day_summaries = real_days(archive, patient, today())
            if wanted_channels:
                day_summaries = [day for day in day_summaries if day.channel.casefold() in wanted_channels]
            record = read_life(archive, patient, diary, day_summaries)
            changes = change_days(record)
            periods = given_periods or around_last_change(record, changes, days)
            if not record.channels:
                refusals.append(f"{patient}: no channel has a well-covered day of timed power values")
            elif periods is None:
                refusals.append(f"{patient}: {NO_CHANGE}")
            else:
                comparison = compare_periods(record, periods, changes)
                _say(comparison, describe_waking_hours(record.channels[0].waking), as_json)
                if comparison.verdict == "not-compared":
                    refusals.append(f"{patient}: the periods cannot be compared. {' '.join(comparison.warnings)}")
    if len(refusals) == len(patients):
        raise InputError(refusals[0] if refusals else "there are no timed power values")
    for refusal in refusals:
        note(refusal)


def _given_periods(at: str | None, days: int, before: str | None, after: str | None) -> "Periods | None":
    """Return the periods that the flags state, or None if they leave the choice to the last change."""
    from betabus.schemas.errors import InputError
    from betabus.studies.daily_life.periods import Periods, around

    if before is None and after is None:
        return None if at is None else around(_day(at, "--at"), days)
    if at is not None or before is None or after is None:
        raise InputError("give either --at, or both --before and --after")
    return Periods(_period(before, "--before"), _period(after, "--after"))


def _period(text: str, flag: str) -> "Period":
    from betabus.schemas.errors import InputError
    from betabus.studies.daily_life.periods import Period

    first, dots, last = text.partition("..")
    if not dots:
        raise InputError(f"{flag}: {text!r} is not a period; write it like 2025-03-01..2025-03-28")
    return Period(_day(first, flag), _day(last, flag))


def _day(text: str, flag: str) -> date:
    from betabus.schemas.errors import InputError

    problem = InputError(f"{flag}: {text!r} is not a day from {FIRST_YEAR} to {LAST_YEAR}; write it like 2025-03-31")
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        raise problem from None
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise problem
    return day


def _say(comparison: "Comparison", waking_hours: str, as_json: bool) -> None:
    import msgspec

    from betabus.agents.status.phrases import capitalised
    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import say
    from betabus.studies.wording import daily_life

    if as_json:
        line = {
            "patient": comparison.patient,
            "before": comparison.periods.before,
            "after": comparison.periods.after,
            "change_day": comparison.periods.change_day,
            "verdict": comparison.verdict,
            "measures": comparison.changes,
            "waking_hours": waking_hours,
            "warnings": comparison.warnings,
        }
        say(msgspec.json.encode(line).decode())
        return
    say(f"{comparison.patient}: {daily_life.describe_periods(comparison)}")
    say(capitalised(daily_life.describe_verdict(comparison)))
    if comparison.has_figures:
        say_table(daily_life.COMPARISON_HEADER, daily_life.comparison_rows(comparison))
        say(f"{daily_life.INTERVALS}\n{waking_hours}")
    say("\n".join([*comparison.warnings, ""]))
