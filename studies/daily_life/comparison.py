"""Compare two periods of one patient, and give one verdict over all measures."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Literal

from betabus.methods.daily_life.mean_difference import MeanDifference, mean_difference
from betabus.studies.daily_life.daily_measures import Kind, Measure, Series, channel_measures, diary_measures
from betabus.studies.daily_life.periods import Periods, change_days
from betabus.studies.daily_life.record import LifeRecord

FALSE_ALARMS = 0.05  # for all measures together, which share it equally (Bonferroni)
MIN_DAYS = 6  # well covered, in each period: a week that has lost a day
AMPLE_DAYS = 14  # with fewer, only large changes show
# What a measure's range allows. For power, it only keeps a useless interval from overflowing.
LARGEST_CHANGE: dict[Kind, float] = {
    "waking_power": 300.0,
    "sleeping_power": 300.0,
    "hours_below": 24.0,
    "hours_above": 24.0,
    "diary_share": 100.0,
}

Verdict = Literal["different", "no-difference-shown", "not-compared"]


@dataclass(frozen=True)
class Change:
    """A `Change` gives one measure in both periods. Power is a geometric mean, and its change is in per cent."""

    measure: Kind
    channel: str | None
    name: str | None  # of a diary's state or score
    sensing_hz: float | None
    days_before: int
    days_after: int
    before: float | None
    after: float | None
    change: float | None
    interval: tuple[float, float] | None  # None with too few days
    different: bool | None


@dataclass(frozen=True)
class Comparison:
    patient: str
    periods: Periods
    changes: list[Change]
    warnings: list[str]

    @property
    def verdict(self) -> Verdict:
        if all(change.different is None for change in self.changes):
            return "not-compared"
        if any(change.different for change in self.changes):
            return "different"
        return "no-difference-shown"

    @property
    def has_figures(self) -> bool:
        """Return whether there is more to show than the means of a few days. Single scores are worth showing."""
        return self.verdict != "not-compared" or any(change.measure == "score" for change in self.changes)


def compare_periods(record: LifeRecord, periods: Periods, changes: list[date] | None = None) -> Comparison:
    """Compare every measure. The intervals are widened so that all of them hold together 95 % of the time.

    `changes` are the record's `change_days`, if they are at hand.
    """
    measures: list[Measure] = []
    warnings: list[str] = []
    for channel in record.channels:
        of_channel, channel_warnings = channel_measures(channel, periods)
        measures += of_channel
        warnings += [f"Channel {channel.name}: {warning}." for warning in channel_warnings]
    timezone = "UTC"
    if record.channels:
        timezone = record.channels[0].calendar.timezone
    measures += diary_measures(record.diary, periods, timezone)

    differences = [_difference(measure) for measure in measures]
    test_count = sum(difference is not None and not difference.is_exact for difference in differences)
    confidence = 1 - FALSE_ALARMS / max(test_count, 1)
    results = [
        _change(measure, difference, confidence) for measure, difference in zip(measures, differences, strict=True)
    ]
    warnings += _warn_of_length(results)
    warnings += _warn_of_changes(periods, change_days(record) if changes is None else changes)
    return Comparison(record.patient, periods, results, warnings)


def _difference(measure: Measure) -> MeanDifference | None:
    """Return the difference between the periods' means, or None if one period has too few days."""
    if min(len(measure.before.days), len(measure.after.days)) < MIN_DAYS:
        return None
    return mean_difference(*measure.before, *measure.after)


def _change(measure: Measure, difference: MeanDifference | None, confidence: float) -> Change:
    """Express a measure's means and difference in the unit that is shown."""
    is_power = measure.kind in ("waking_power", "sleeping_power")

    def as_change(value: float) -> float:
        if is_power:
            return 100 * (10**value - 1)
        return value

    before = _mean(measure.before)
    after = _mean(measure.after)
    change = None if before is None or after is None else as_change(after - before)
    interval = None
    different = None
    if difference is not None:
        low, high = difference.interval(confidence)
        change = as_change(difference.estimate)
        largest = LARGEST_CHANGE.get(measure.kind, math.inf)
        interval = (as_change(max(low, -largest)), as_change(min(high, largest)))
        different = not low <= 0 <= high
    if is_power:
        before, after = (None if mean is None else 10**mean for mean in (before, after))
    return Change(
        measure=measure.kind,
        channel=measure.channel,
        name=measure.name,
        sensing_hz=measure.sensing_hz,
        days_before=len(measure.before.days),
        days_after=len(measure.after.days),
        before=before,
        after=after,
        change=change,
        interval=interval,
        different=different,
    )


def _mean(series: Series) -> float | None:
    if not len(series.days):
        return None
    return float(series.values.mean())


def _warn_of_length(changes: list[Change]) -> list[str]:
    most_days = max((min(change.days_before, change.days_after) for change in changes), default=0)
    if changes and most_days < MIN_DAYS:
        return [f"Each period needs {MIN_DAYS} well-covered days, and one has {most_days}."]
    if changes and most_days < AMPLE_DAYS:
        return [f"With {most_days} days in one period, only a large change can show."]
    return []


def _warn_of_changes(periods: Periods, changes: list[date]) -> list[str]:
    warnings = []
    for name, period in (("first", periods.before), ("second", periods.after)):
        inside = [str(day) for day in changes if period.first < day < period.last]
        if inside:
            warnings.append(f"The {name} period holds a visit or change of therapy, on {', '.join(inside)}.")
    return warnings
