"""Hold a channel's days, which are the facts that its status is a function of."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

import msgspec
from msgspec import Struct

from betabus.agents.forecast.history import DaySummary, StoredSummaries
from betabus.agents.packing import pack, unpack
from betabus.agents.status.day_values import DayValues
from betabus.schemas import Histogram
from betabus.schemas.forecasts import ForecastPeriod

KEPT_CALENDAR_YEARS = 3  # the newest day's, and the two before it


class RecordedPeriod(Struct, frozen=True, array_like=True, gc=False):
    """A `RecordedPeriod` is what the last histogram of one period of a day has said."""

    revision: int = 0
    is_covered: bool = False
    summary: bytes | None = None  # a DaySummary's, if the period can be forecast from


class RecordedDay(Struct, array_like=True, gc=False):
    """A `RecordedDay` is one day of the record. Years of them are kept, so its arrays are held as bytes."""

    whole: RecordedPeriod = msgspec.field(default_factory=RecordedPeriod)
    awake: RecordedPeriod = msgspec.field(default_factory=RecordedPeriod)
    values: bytes | None = None  # packed DayValues
    reported: float = 0.0  # the share of the day in which the device reported, with a value or without
    missing: float = 0.0  # the share in which it reported without one
    is_complete: bool = False

    def period(self, period: ForecastPeriod) -> RecordedPeriod:
        return self.whole if period == "all" else self.awake


@dataclass
class DayRecord:
    """A `DayRecord` holds the latest revision of each of a channel's days."""

    days: dict[date, RecordedDay] = field(default_factory=dict)
    timezone: str = "UTC"

    def take(self, histogram: Histogram, period: ForecastPeriod) -> bool:
        """Enter a histogram, and return False if it is a repeat or older than the revision held."""
        day = self.days.setdefault(histogram.day, RecordedDay())
        if histogram.revision <= day.period(period).revision:
            return False
        self.timezone = histogram.timezone
        summary = DaySummary.of(histogram)
        recorded = RecordedPeriod(
            histogram.revision, not histogram.low_coverage, summary.to_bytes() if summary else None
        )
        if period == "awake":
            day.awake = recorded
            return True
        day.whole = recorded
        if histogram.digest:
            day.values = pack(DayValues.of_digest(histogram.digest, histogram.day, histogram.timezone))
            day.reported = histogram.digest.reported
            day.is_complete = histogram.digest.complete
        else:
            day.values = None
            day.reported = histogram.coverage
            day.is_complete = histogram.day_ended
        day.missing = day.reported - histogram.coverage
        return True

    def lacks_digest(self, day: date) -> bool:
        """Tell whether a day came as a histogram alone, without the values that it was made from."""
        return day in self.days and self.days[day].reported > 0 and self.days[day].values is None

    def with_data(self) -> list[date]:
        """Return the days that the device reported on, oldest first."""
        return sorted([day for day, recorded in self.days.items() if recorded.reported > 0])

    def ended(self) -> list[date]:
        """Return the days of which no more is due, oldest first."""
        days = self.with_data()
        if days and not self.days[days[-1]].is_complete:
            days.pop()
        return days

    def summary_of(self, day: date, period: ForecastPeriod) -> DaySummary | None:
        """Return a period's summary, or None if it cannot be forecast from."""
        summary = self.days[day].period(period).summary
        return DaySummary.from_bytes(day, summary) if summary else None

    def summaries_of(self, days: Iterable[date], period: ForecastPeriod) -> StoredSummaries:
        """Return the summaries of those of these days that have one."""
        summaries = ((day, self.days[day].period(period).summary) for day in days)
        return StoredSummaries([(day, summary) for day, summary in summaries if summary])

    def values_of(self, day: date, period: ForecastPeriod) -> DayValues | None:
        """Return the values that a day is judged from. Without a digest, the period's curve stands in for them."""
        values = self.days[day].values
        if values is not None:
            return unpack(DayValues, values)
        summary = self.summary_of(day, period)
        return DayValues.of_curve(summary.curve, day, self.timezone) if summary else None

    def drop_old_years(self) -> bool:
        """Let go of the days beyond the record's length, and return whether there were any."""
        newest = max(self.with_data(), default=date.min)
        old = [day for day in self.days if day.year <= newest.year - KEPT_CALENDAR_YEARS]
        for day in old:
            del self.days[day]
        return bool(old)
