"""A channel's days, as the facts that its status is a function of."""

from dataclasses import dataclass, field
from datetime import date
from typing import Self

import numpy as np
from numpy.typing import NDArray

from betabus.agents.forecast.history import DaySummary
from betabus.methods.arrays import Floats, Floats32, Ints, Mask
from betabus.methods.forecasting.quantile_curves import CURVE_LEVELS
from betabus.methods.monitoring.local_time import WAKING_HOURS, hour_starts_s
from betabus.schemas import DayDigest, Histogram
from betabus.schemas.forecasts import ForecastPeriod

KEPT_CALENDAR_YEARS = 3  # the newest day's, and the two before it
STAND_IN_VALUES = 144


@dataclass(frozen=True)
class DayValues:
    """A day's digest, packed small."""

    start_s: int
    seconds: NDArray[np.uint32]  # since the start
    log_power: Floats32  # minus infinity for zero
    stim_ma: Floats32 | None  # NaN where it was not logged
    waking_s: tuple[int, int]  # since the start

    @classmethod
    def of_digest(cls, digest: DayDigest, day: date, timezone: str) -> Self:
        starts_s = hour_starts_s(day, timezone).tolist()
        with np.errstate(divide="ignore", over="ignore"):
            log_power = np.log10(digest.values).astype(np.float32)
            stim_ma = None if digest.stim_ma is None else np.array(digest.stim_ma, np.float32)
        seconds = (np.array(digest.times, np.float64) - starts_s[0]).clip(0, starts_s[-1] - starts_s[0])
        waking_s = (starts_s[WAKING_HOURS.start] - starts_s[0], starts_s[WAKING_HOURS.stop] - starts_s[0])
        return cls(starts_s[0], seconds.astype(np.uint32), log_power, stim_ma, waking_s)

    @classmethod
    def of_summary(cls, summary: DaySummary, timezone: str) -> Self:
        """Make stand-in values for a histogram that has no digest. They have its distribution, and no night."""
        start_s, *_, stop_s = hour_starts_s(summary.day, timezone).tolist()
        levels = (np.arange(STAND_IN_VALUES) + 0.5) / STAND_IN_VALUES
        log_power = np.interp(levels, CURVE_LEVELS, summary.curve).astype(np.float32)
        return cls(start_s, (levels * (stop_s - start_s)).astype(np.uint32), log_power, None, (0, stop_s - start_s))

    @property
    def times_s(self) -> Ints:
        return self.start_s + self.seconds.astype(np.int64)

    @property
    def is_waking(self) -> Mask:
        return (self.seconds >= self.waking_s[0]) & (self.seconds < self.waking_s[1])

    @property
    def amplitudes_ma(self) -> Floats:
        return np.full(len(self.seconds), np.nan) if self.stim_ma is None else self.stim_ma.astype(np.float64)


@dataclass
class RecordedDay:
    revisions: dict[ForecastPeriod, int] = field(default_factory=dict)
    covered: dict[ForecastPeriod, bool] = field(default_factory=dict)
    summaries: dict[ForecastPeriod, DaySummary] = field(default_factory=dict)  # of periods that can be forecast from
    values: DayValues | None = None
    reported: float = 0.0  # the share of the day in which the device reported, with a value or without
    missing: float = 0.0  # the share in which it reported without one
    is_complete: bool = False


@dataclass
class DayRecord:
    days: dict[date, RecordedDay] = field(default_factory=dict)
    timezone: str = "UTC"

    def take(self, histogram: Histogram, period: ForecastPeriod) -> bool:
        """Enter a histogram, and return False if it is a repeat or older than the revision held."""
        day = self.days.setdefault(histogram.day, RecordedDay())
        if histogram.revision <= day.revisions.get(period, 0):
            return False
        self.timezone = histogram.timezone
        day.revisions[period] = histogram.revision
        day.covered[period] = not histogram.low_coverage
        day.summaries.pop(period, None)
        if summary := DaySummary.of(histogram):
            day.summaries[period] = summary
        if period == "all":
            digest = histogram.digest
            day.values = DayValues.of_digest(digest, histogram.day, histogram.timezone) if digest else None
            day.reported = digest.reported if digest else histogram.coverage
            day.missing = day.reported - histogram.coverage
            day.is_complete = digest.complete if digest else histogram.day_ended
        return True

    def with_data(self) -> list[date]:
        """Return the days that the device reported on, oldest first."""
        return sorted(day for day, recorded in self.days.items() if recorded.reported > 0)

    def ended(self) -> list[date]:
        """Return the days of which no more is due, oldest first."""
        days = self.with_data()
        return days if not days or self.days[days[-1]].is_complete else days[:-1]

    def values_of(self, day: date, period: ForecastPeriod) -> DayValues | None:
        recorded = self.days[day]
        if recorded.values is None and period in recorded.summaries:
            return DayValues.of_summary(recorded.summaries[period], self.timezone)
        return recorded.values

    def drop_old_years(self) -> bool:
        """Let go of the days beyond the record's length, and return whether there were any."""
        newest = max(self.with_data(), default=date.min)
        old = [day for day in self.days if day.year <= newest.year - KEPT_CALENDAR_YEARS]
        for day in old:
            del self.days[day]
        return bool(old)
