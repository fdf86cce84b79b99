"""Pick the days of a timeline that share one set-up and therapy, and take the first thresholds from them."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from betabus.agents.status.programme import ADAPTIVE_MODES, Programme, Therapy
from betabus.agents.status.therapy import TherapyTimeline
from betabus.methods.adaptive.thresholds import FirstThresholds, first_thresholds
from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.monitoring.daily_noise import running_median
from betabus.methods.monitoring.local_time import split_by_day
from betabus.methods.monitoring.signal_checks import SPIKE, SPIKE_HALF_WIDTH, share_of
from betabus.methods.monitoring.waking_hours import WakingHours
from betabus.methods.units import WEEK_DAYS
from betabus.schemas.monitoring import SetupSettings
from betabus.streams.storage.patient_record import Values

MIN_WAKING_H = 6.0  # of values, for a day to count: half of 9 to 21
SAME_AMPLITUDE_MA = 0.11  # one step of the patient's programmer
ADAPTING_CHANGES = 8  # of amplitude in a day; a patient makes fewer by hand
# A ten-minute value is a mean of 60 readings, and one of them may be a saturated 32-bit counter. Tables keep those.
OVERFLOW = (2**32 - 1) // 60
OVERFLOW_RATIO = 1000  # to the quiet values as well, since a table's unit is unknown


@dataclass(frozen=True)
class TimelineSummary:
    """A `TimelineSummary` describes the latest days under one sensing set-up and therapy.

    The arrays hold their values, by night too.
    """

    therapy: Therapy
    times_s: Floats
    power: Floats
    stim_ma: Floats  # as logged, or else as set; NaN if neither is known
    is_waking: Mask
    interval_s: float
    waking_hours: WakingHours
    days: list[date]
    other_days: int  # left out for another set-up or therapy
    overflowed: int  # values left out here; a Percept report's reader has left out its own
    adapts: bool
    is_off: bool
    spike_share: float  # of the waking values
    daily_quantiles: Floats  # days × the lower percentile, the median and the upper one, while awake
    thresholds: FirstThresholds

    @property
    def pair(self) -> str | None:
        return self.therapy.sensing[0]

    @property
    def sensing_hz(self) -> float | None:
        return self.therapy.sensing[1]

    @property
    def amplitude_ma(self) -> float | None:
        """Return the median amplitude while awake, or None if it is not known."""
        return _median_ma(self.stim_ma[self.is_waking])

    @property
    def last_week_ratio(self) -> float | None:
        """Return the level of the last seven days over that of the days before, if there are seven of those too."""
        medians = self.daily_quantiles[:, 1]
        if len(medians) < 2 * WEEK_DAYS:
            return None
        return float(np.median(medians[-WEEK_DAYS:]) / np.median(medians[:-WEEK_DAYS]))

    @property
    def last_week_thresholds(self) -> tuple[float, float]:
        """Return the usual day's own two percentiles in the last seven days."""
        lower, _, upper = np.median(self.daily_quantiles[-WEEK_DAYS:], axis=0)
        return float(lower), float(upper)

    @property
    def night_ratio(self) -> float | None:
        """Return the median outside the waking hours over that in them, if there are values outside them."""
        if self.is_waking.all():
            return None
        return float(np.median(self.power[~self.is_waking]) / np.median(self.power[self.is_waking]))


class _Setting(NamedTuple):
    """A `_Setting` is what must agree for two values to be comparable, apart from the amplitude."""

    programme: Programme
    delivery: str
    contacts: str | None
    rate_hz: float | None
    pulse_width_us: float | None


class _Timeline:
    """A `_Timeline` holds a channel's values, each with the therapy that it was measured under."""

    def __init__(self, values: Values, therapy: TherapyTimeline, waking_hours: WakingHours) -> None:
        self.changes = therapy.changes
        periods = [therapy.period for therapy in therapy.changes]
        self.change_of: Ints = np.searchsorted([period.since for period in periods], values.times_s, side="right") - 1
        self.setting_of = _number_settings(therapy.changes)[self.change_of]
        set_ma = np.array([period.amplitude_ma for period in periods], np.float64)[self.change_of]
        self.stim_ma = np.where(np.isnan(values.stim_ma), set_ma, values.stim_ma)
        self.is_off = np.array([period.delivery == "off" for period in periods])[self.change_of] | (self.stim_ma == 0)
        self.is_overflow = values.power >= max(OVERFLOW, OVERFLOW_RATIO * float(np.percentile(values.power, 10)))
        self.is_usable = (values.power > 0) & ~self.is_overflow
        self.is_waking = waking_hours.mask(values.times_s)
        self.days = dict(split_by_day(values.times_s.astype(np.int64), waking_hours.timezone))
        self.least_values = MIN_WAKING_H * 3600 / values.interval_s

    def whole_days(self, is_wanted: Mask) -> list[date]:
        """List the days on which the wanted values cover enough waking hours."""
        counts = is_wanted & self.is_waking
        return [day for day, rows in self.days.items() if counts[rows].sum() >= self.least_values]

    def waking_rows(self, day: date, is_wanted: Mask) -> Ints:
        rows = self.days[day]
        return np.asarray(rows.start + np.flatnonzero(is_wanted[rows] & self.is_waking[rows]))

    def main_rows(self, day: date) -> Ints:
        """Return the day's waking values under the setting that most of them have."""
        rows = self.waking_rows(day, self.is_usable)
        main_setting = np.bincount(self.setting_of[rows]).argmax()
        return np.asarray(rows[self.setting_of[rows] == main_setting])

    def therapy_of(self, rows: Ints) -> Therapy:
        return self.changes[int(self.change_of[rows[-1]])]

    def adapts(self, rows: Ints) -> bool:
        """Tell whether the device was setting the amplitude, by its log or else by how often the amplitude changed."""
        period = self.therapy_of(rows).period
        if period.mode == "unknown":
            return bool(np.sum(np.abs(np.diff(self.stim_ma[rows])) > 0) >= ADAPTING_CHANGES)
        return period.mode in ADAPTIVE_MODES and period.delivery == "running"

    def alike(self, rows: Ints) -> Mask:
        """Mark the usable values with the same setting as these rows, and the same amplitude unless that adapts."""
        is_alike = self.is_usable & (self.setting_of == self.setting_of[rows[0]])
        if not self.is_off[rows].all():
            is_alike &= ~self.is_off
        amplitude_ma = _median_ma(self.stim_ma[rows])
        if amplitude_ma is not None and not self.adapts(rows):
            is_alike &= ~(np.abs(self.stim_ma - amplitude_ma) > SAME_AMPLITUDE_MA)
        return np.asarray(is_alike)

    def reference_rows(self) -> Ints | None:
        """Return the waking values of the last whole day under one therapy. A day with stimulation goes first."""
        for day in reversed(self.whole_days(self.is_usable & ~self.is_off) or self.whole_days(self.is_usable)):
            rows = self.main_rows(day)
            if self.alike(rows)[rows].sum() >= self.least_values:
                return rows
        return None


def summarise_timeline(
    values: Values, therapy: TherapyTimeline, waking_hours: WakingHours, settings: SetupSettings
) -> TimelineSummary | None:
    """Take thresholds from the days that are like the last whole one. Return None if no day is whole."""
    if not len(values.times_s):
        return None
    timeline = _Timeline(values, therapy, waking_hours)
    reference = timeline.reference_rows()
    if reference is None:
        return None
    is_alike = timeline.alike(reference)
    alike_days = timeline.whole_days(is_alike)
    days = alike_days[-settings.days :]
    is_in_days = np.zeros(len(is_alike), bool)
    for day in days:
        is_in_days[timeline.days[day]] = True

    kept = is_alike & is_in_days
    log_power = np.log10(values.power[kept])
    is_spike = log_power - running_median(log_power, SPIKE_HALF_WIDTH) > SPIKE
    waking_values = [values.power[timeline.waking_rows(day, is_alike)] for day in days]
    levels = [settings.percentiles[0], 50, settings.percentiles[1]]
    return TimelineSummary(
        therapy=timeline.therapy_of(reference),
        times_s=values.times_s[kept],
        power=values.power[kept],
        stim_ma=timeline.stim_ma[kept],
        is_waking=timeline.is_waking[kept],
        interval_s=values.interval_s,
        waking_hours=waking_hours,
        days=days,
        other_days=len(timeline.whole_days(timeline.is_usable)) - len(alike_days),
        overflowed=int(np.sum(timeline.is_overflow & is_in_days)),
        adapts=timeline.adapts(reference),
        is_off=bool(timeline.is_off[reference].all()),
        spike_share=share_of(is_spike[timeline.is_waking[kept]]),
        daily_quantiles=np.array([np.percentile(of_day, levels) for of_day in waking_values]),
        thresholds=first_thresholds(waking_values, settings.percentiles),
    )


def _number_settings(changes: list[Therapy]) -> Ints:
    """Give each change of therapy a number, which is the same for those whose values are comparable."""
    numbers: dict[_Setting, int] = {}
    numbered = []
    for therapy in changes:
        period = therapy.period
        setting = _Setting(therapy.programme, period.delivery, period.contacts, period.rate_hz, period.pulse_width_us)
        numbered.append(numbers.setdefault(setting, len(numbers)))
    return np.array(numbered, np.int64)


def _median_ma(stim_ma: Floats) -> float | None:
    known_ma = stim_ma[np.isfinite(stim_ma)]
    if not len(known_ma):
        return None
    return float(np.percentile(known_ma, 50, method="nearest"))
