"""Reduce each measure by which two periods are compared to one number a day."""

from collections import defaultdict
from datetime import date
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from betabus.agents.status.programme import SensingSetup
from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.daily_life.day_grid import Calendar
from betabus.methods.daily_life.time_of_day import MIN_COVERAGE
from betabus.methods.monitoring.local_time import local_day
from betabus.replay.readers.diary.diary import Diary, State
from betabus.studies.daily_life.periods import Period, Periods
from betabus.studies.daily_life.record import ChannelRecord, log_power

Kind = Literal["waking_power", "sleeping_power", "hours_below", "hours_above", "amplitude_ma", "diary_share", "score"]
MIN_DIARY_H = 8  # of waking time on record, for a day's shares
DIARY_SHARES: dict[str, tuple[State, ...]] = {
    "off": ("off",),
    "on without troublesome dyskinesia": ("on", "mild dyskinesia"),
    "dyskinesia": ("mild dyskinesia", "dyskinesia", "troublesome dyskinesia"),
}


class Series(NamedTuple):
    days: Ints  # ordinals
    values: Floats


class Measure(NamedTuple):
    """A `Measure` holds the daily values of both periods. Power is in log10. A diary's has a `name` and no channel."""

    kind: Kind
    before: Series
    after: Series
    channel: str | None = None
    name: str | None = None
    sensing_hz: float | None = None


def channel_measures(channel: ChannelRecord, periods: Periods) -> tuple[list[Measure], list[str]]:
    """Return a channel's measures, and warnings about what was left out or does not compare."""
    both_periods = [_PeriodValues(channel, period) for period in (periods.before, periods.after)]
    if not all(period_values.inside.any() for period_values in both_periods):
        return [], ["it has no values in one of the periods"]
    before, after = both_periods
    measures: list[Measure] = []
    setup, is_comparable, warnings = _common_setup(channel, before.inside, after.inside)

    def add(kind: Kind, series: list[Series]) -> None:
        if any(len(of_period.days) for of_period in series):
            sensing_hz = setup.frequency_hz if setup else None
            measures.append(Measure(kind, series[0], series[1], channel.name, sensing_hz=sensing_hz))

    if setup:
        logs = log_power(np.where(is_comparable, channel.values.power, np.nan))
        waking_share = (channel.waking.bed_h - channel.waking.rise_h) % 24 / 24
        add(
            "waking_power",
            [period_values.medians(logs, channel.is_awake, waking_share) for period_values in both_periods],
        )
        add(
            "sleeping_power",
            [period_values.medians(logs, ~channel.is_awake, 1 - waking_share) for period_values in both_periods],
        )
        lowest, highest = _thresholds(channel, before.inside, after.inside, warnings)
        is_judged = np.isfinite(logs) & np.isfinite(lowest)
        if (lowest < highest).any():  # with one threshold, the time below is the rest of the day
            is_below = np.where(is_judged, channel.values.power < lowest, np.nan)
            add("hours_below", [period_values.means(24 * is_below) for period_values in both_periods])
        is_above = np.where(is_judged, channel.values.power > highest, np.nan)
        add("hours_above", [period_values.means(24 * is_above) for period_values in both_periods])
    add("amplitude_ma", [period_values.means(channel.values.stim_ma) for period_values in both_periods])
    return measures, warnings


def diary_measures(diary: Diary, periods: Periods, timezone: str) -> list[Measure]:
    """Return the shares of waking time in each state, and the scores."""
    hours: dict[date, dict[State, float]] = defaultdict(lambda: defaultdict(float))
    for spell in diary.spells:
        if spell.state != "asleep":
            hours[local_day(spell.start_s, timezone)][spell.state] += (spell.end_s - spell.start_s) / 3600
    kept = {day: by_state for day, by_state in hours.items() if sum(by_state.values()) >= MIN_DIARY_H}
    measures = []
    for name, states in DIARY_SHARES.items():
        shares = {}
        for day, by_state in kept.items():
            shares[day] = 100 * sum(by_state[state] for state in states) / sum(by_state.values())
        if any(shares.values()):
            measures.append(
                Measure("diary_share", _series(shares, periods.before), _series(shares, periods.after), name=name)
            )

    scores: dict[str, dict[date, list[float]]] = defaultdict(lambda: defaultdict(list))
    for score in diary.scores:
        scores[score.name][score.day].append(score.value)
    # What is scored at a visit describes the time that led up to it.
    scored_before = Period(periods.before.first, periods.change_day or periods.before.last)
    for name, by_day in sorted(scores.items()):
        means = {day: float(np.mean(values)) for day, values in by_day.items()}
        measures.append(Measure("score", _series(means, scored_before), _series(means, periods.after), name=name))
    return [measure for measure in measures if len(measure.before.days) or len(measure.after.days)]


def _series(by_day: dict[date, float], period: Period) -> Series:
    days = sorted(day for day in by_day if period.first <= day <= period.last)
    return Series(np.array([day.toordinal() for day in days], np.int64), np.array([by_day[day] for day in days]))


class _PeriodValues:
    """Reduce a quantity that is known for each of a channel's values to the well-covered days of a period."""

    def __init__(self, channel: ChannelRecord, period: Period) -> None:
        self._calendar = Calendar(*period, channel.calendar.timezone)
        self.inside = self._calendar.holds(channel.values.times_s)
        self._times_s = channel.values.times_s[self.inside]
        self._rows = self._calendar.locate(self._times_s)[0].astype(int)
        self._ordinals = period.first.toordinal() + np.arange(period.days)

    def medians(self, values: Floats, chosen: Mask, share_of_day: float) -> Series:
        """Return the daily medians of the `chosen` values, which can fill `share_of_day` of a day."""
        values = np.where(chosen, values, np.nan)[self.inside]
        return self._covered(self._calendar.medians(self._times_s, values, 1)[:, 0], values, share_of_day)

    def means(self, values: Floats) -> Series:
        values = values[self.inside]
        sums = np.bincount(self._rows, np.nan_to_num(values), len(self._ordinals))
        counts = np.bincount(self._rows, np.isfinite(values), len(self._ordinals))
        return self._covered(sums / np.maximum(counts, 1), values, 1.0)

    def _covered(self, daily: Floats, values: Floats, share_of_day: float) -> Series:
        """Keep the days with values in enough of their hours."""
        coverage = np.isfinite(self._calendar.medians(self._times_s, values, 24)).mean(axis=1)
        kept = coverage >= MIN_COVERAGE * share_of_day
        return Series(self._ordinals[kept], daily[kept])


def _common_setup(channel: ChannelRecord, before: Mask, after: Mask) -> tuple[SensingSetup | None, Mask, list[str]]:
    """Return the sensing set-up that both periods have most of, its values, and warnings."""
    masks: dict[SensingSetup, Mask] = {}
    for setup, mask in channel.setups.items():
        sensing = replace(setup, new_setting_s=0.0)
        masks[sensing] = masks[sensing] | mask if sensing in masks else mask
    shares = {setup: min(mask[before].mean(), mask[after].mean()) for setup, mask in masks.items()}
    common = max(shares, key=shares.__getitem__)
    if shares[common] == 0:
        first, second = (max(masks, key=lambda setup: masks[setup][inside].sum()) for inside in (before, after))
        change = f"from {_describe(first)} to {_describe(second)}"
        return None, masks[common], [f"its sensing changed {change}, so its power does not compare"]
    warnings = []
    if shares[common] < 1:
        warnings.append(f"only its values from {_describe(common)} count, as it was also sensed otherwise")
    declared = {setup.new_setting_s for setup, mask in channel.setups.items() if (mask & (before | after)).any()}
    if len(declared) > 1:
        warnings.append("a visit declared a new setting; if that changed the sensing, its power does not compare")
    return common, masks[common], warnings


def _describe(setup: SensingSetup) -> str:
    parts = [f"{setup.frequency_hz:g} Hz" if setup.frequency_hz else "an unknown frequency"]
    if setup.pair:
        parts.append(f"on pair {setup.pair}")
    if setup.has_short_fft:
        parts.append("in single-threshold mode")
    if setup.follows:
        parts.append(f"ganged to {setup.follows}")
    return " ".join(parts)


def _thresholds(channel: ChannelRecord, before: Mask, after: Mask, warnings: list[str]) -> tuple[Floats, Floats]:
    """Return the thresholds for each value: those in force, or in a period that has none, the other period's."""
    of_rows = [therapy.programme.thresholds or (np.nan, np.nan) for therapy in channel.timeline.changes]
    thresholds = np.array(of_rows)[channel.therapy_rows]
    thresholds[~(before | after)] = np.nan
    is_set = np.isfinite(thresholds[:, 0])
    if len(np.unique(thresholds[is_set, 0])) > 1 or len(np.unique(thresholds[is_set, 1])) > 1:
        warnings.append("its thresholds changed, and the time outside is counted against those in force")
    if (is_set & after).any() and not (is_set & before).any():
        thresholds[before] = thresholds[is_set & after][0]
        warnings.append("the first period had no thresholds, so it is counted against those of the second")
    elif (is_set & before).any() and not (is_set & after).any():
        thresholds[after] = thresholds[is_set & before][-1]
        warnings.append("the second period had no thresholds, so it is counted against those of the first")
    return thresholds[:, 0], thresholds[:, 1]
