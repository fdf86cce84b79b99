"""Compare two periods of a patient at home."""

from dataclasses import asdict
from datetime import date

import pandas as pd

from betabus.api.arguments import keywords_in_errors, warn
from betabus.api.sources import Source, power_contents
from betabus.schemas.errors import InputError

Day = str | date


@keywords_in_errors()
def compare_periods(
    power: Source,
    *,
    at: Day | None = None,
    days: int = 28,
    before: tuple[Day, Day] | None = None,
    after: tuple[Day, Day] | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """Compare two periods, such as the weeks before and after a visit, as `betabus compare` does.

    Parameters
    ----------
    power : Series, DataFrame, Contents or path
        Linear band power with a `DatetimeIndex`, as `from_power` takes it, or data that holds a timeline.
    at : str or date, optional
        The day between the periods. By default, it is that of the last visit or change of therapy.
    days : int, default 28
        The most days on each side of it.
    before, after : pair of str or date, optional
        The first and last day of each period, in place of `at`.
    timezone : str, optional
        The IANA name of the patient's time zone, which decides where days begin. By default, it is the data's, or UTC.

    Returns
    -------
    DataFrame
        A row for each `measure` and `channel`: its value `before` and `after`, the `change` (in per cent for power),
        its `interval`, and whether the periods are `different`. All the intervals hold together 95 % of the time.
        `attrs` has the two `periods` and the `verdict` over all measures.

    Raises
    ------
    InputError
        If there is no day to compare around, or a period has fewer than six well-covered days.

    Examples
    --------
    >>> from betabus import api
    >>> changes = api.compare_periods(api.simulate_patient("well", days=25, recording_s=0))
    >>> changes["measure"].tolist()[:2]
    ['waking_power', 'sleeping_power']
    """
    from betabus.streams.storage.archive import scratch_archive
    from betabus.studies.daily_life import comparison
    from betabus.studies.daily_life.periods import Period, Periods, around, around_last_change, change_days
    from betabus.studies.daily_life.record import read_life
    from betabus.studies.forecasting.daily_data import upstream_messages
    from betabus.studies.report.parts.clock import real_days, today

    periods = None
    if before is not None or after is not None:
        if at is not None or before is None or after is None:
            raise InputError("give either `at`, or both `before` and `after`")
        periods = Periods(Period(*_two_days(before, "before")), Period(*_two_days(after, "after")))
    elif at is not None:
        periods = around(_day(at, "at"), days)

    contents = power_contents(power, timezone)
    patient = str(contents.patient)
    with scratch_archive() as archive:
        archive.store(upstream_messages([contents]))
        record = read_life(archive, patient, None, real_days(archive, patient, today()))
    if not record.channels:
        raise InputError("no channel has a well-covered day of timed power values")
    changes = change_days(record)
    periods = periods or around_last_change(record, changes, days)
    if periods is None:
        raise InputError("no visit or change of therapy has days on both sides; give `at`, or `before` and `after`")
    result = comparison.compare_periods(record, periods, changes)
    if result.verdict == "not-compared":
        raise InputError(f"the periods cannot be compared. {' '.join(result.warnings)}")
    warn(result.warnings)
    # A name belongs to a diary's measure, and no diary is read here.
    frame = pd.DataFrame([asdict(change) for change in result.changes]).drop(columns="name")
    frame.attrs = {"periods": (tuple(periods.before), tuple(periods.after)), "verdict": result.verdict}
    return frame


def _two_days(given: tuple[Day, Day], keyword: str) -> tuple[date, date]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f'`{keyword}` must be a first and a last day, such as ("2025-03-01", "2025-03-28")')
    return _day(given[0], keyword), _day(given[1], keyword)


def _day(given: Day, keyword: str) -> date:
    problem = InputError(f"`{keyword}`: {given!r} is not a day from 1971 to 2199; write it like 2025-03-31")
    try:
        moment = pd.to_datetime(given, format="ISO8601")
    except (ValueError, TypeError):
        raise problem from None
    if not 1971 <= moment.year <= 2199:
        raise problem
    return moment.date()
