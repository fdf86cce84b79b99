"""A channel's days, as the facts that its status is a function of."""

from dataclasses import dataclass, field
from datetime import date

from betabus.agents.forecast.history import DaySummary
from betabus.agents.status.day_values import DayValues
from betabus.schemas import Histogram
from betabus.schemas.forecasts import ForecastPeriod

KEPT_CALENDAR_YEARS = 3  # the newest day's, and the two before it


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

    def lacks_digest(self, day: date) -> bool:
        return day in self.days and self.days[day].reported > 0 and self.days[day].values is None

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
            return DayValues.of_curve(recorded.summaries[period].curve, day, self.timezone)
        return recorded.values

    def drop_old_years(self) -> bool:
        """Let go of the days beyond the record's length, and return whether there were any."""
        newest = max(self.with_data(), default=date.min)
        old = [day for day in self.days if day.year <= newest.year - KEPT_CALENDAR_YEARS]
        for day in old:
            del self.days[day]
        return bool(old)
