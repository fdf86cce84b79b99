"""One channel's days: which take a value, when they are published, and when they close."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from betabus.agents.histogram.closed_days import ClosedSpans
from betabus.agents.histogram.day import Day, Layout
from betabus.methods.forecasting.daily_distribution import WINDOW_SAMPLES, bin_edges, choose_histogram_range
from betabus.methods.monitoring.local_time import hour_starts_s, split_by_day
from betabus.schemas import Histogram, HistogramSettings, PowerValues, UnusableMessage

# Keeps memory and checkpoints level: 45 days of one-minute values, or 450 of ten-minute values.
MAX_OPEN_VALUES = 64_800
MIN_OPEN_DAYS = 8


@dataclass
class Series:
    patient: str
    channel: str
    settings: HistogramSettings
    timezone: str = "UTC"
    days: dict[date, Day] = field(default_factory=dict)  # least recently changed first
    closed: ClosedSpans = field(default_factory=ClosedSpans)
    window: tuple[float, float] | None = None
    unpublished: list[date] = field(default_factory=list)
    unpublished_upload: str = ""

    def take(self, message: PowerValues) -> Iterator[Histogram]:
        if message.timezone not in (None, self.timezone):
            self._move_to_timezone(str(message.timezone))
            self.unpublished_upload = message.upload
        # Reversed, so that the last value given for a second is the one kept.
        times_s, kept = np.unique(np.floor(message.times[::-1]).astype(np.int64), return_index=True)
        values = np.array(message.values[::-1], dtype=np.float64)[kept]

        too_late: dict[date, int] = {}
        for day, part in split_by_day(times_s, self.timezone):
            if self._is_closed(day):
                too_late[day] = self.closed.count_outside(times_s[part])
            elif day not in self.days or not self.days[day].has_all(times_s[part], values[part]):
                if self.unpublished != [day]:
                    yield from self._publish()
                self.days[day] = self.days.pop(day, Day())
                self.days[day].merge(times_s[part], values[part], message.interval_s)
                self.unpublished, self.unpublished_upload = [day], message.upload
        # Naming the upload keeps a repeated end of an earlier one from publishing half of this one.
        if not message.more_follows and message.upload == self.unpublished_upload:
            yield from self._publish()

        if late_days := [str(day) for day, count in too_late.items() if count]:
            raise UnusableMessage(
                f"{sum(too_late.values())} new values are for days too old to revise ({', '.join(late_days[:5])}); "
                "the message's other values were used"
            )

    def apply(self, settings: HistogramSettings) -> Iterator[Histogram]:
        if settings != self.settings:
            self.settings, self.unpublished = settings, list(self.days)
            yield from self._publish()

    def newest(self) -> tuple[float, float] | None:
        """The time and the value, among the open days."""
        filled = [day for day, each in self.days.items() if len(each.values)]
        last = self.days[max(filled)] if filled else None
        return (float(last.times_s[-1]), float(last.values[-1])) if last else None

    def _is_closed(self, day: date) -> bool:
        starts_s = hour_starts_s(day, self.timezone)
        return day not in self.days and self.closed.touch(starts_s[0], starts_s[-1])

    def _publish(self) -> Iterator[Histogram]:
        if not self.unpublished:
            return
        window = self.settings.window or self._own_window()
        days = self.unpublished if window == self.window else self.days
        self.window, self.unpublished = window, []
        layout = Layout(self.patient, self.channel, self.timezone, bin_edges(window), self.settings.min_coverage)
        for day in sorted(days):
            yield from self.days[day].revisions(day, layout)
        self._close_old_days()

    def _own_window(self) -> tuple[float, float]:
        """From the earliest values in time, not the first to arrive, so the order of uploads is no matter."""
        if self.window and self.closed.spans_s:
            return self.window
        earliest = np.empty(0)
        for day in sorted(self.days):
            earliest = np.concatenate([earliest, self.days[day].values])
            if len(earliest) >= WINDOW_SAMPLES:
                break
        return choose_histogram_range(earliest[:WINDOW_SAMPLES])

    def _close_old_days(self) -> None:
        open_values = sum(len(day.values) for day in self.days.values())
        while open_values > MAX_OPEN_VALUES and len(self.days) > MIN_OPEN_DAYS:
            day = self.days.pop(next(iter(self.days)))
            self.closed.add(day.times_s, day.interval_s)
            open_values -= len(day.values)

    def _move_to_timezone(self, timezone: str) -> None:
        if self.closed.spans_s:
            raise UnusableMessage(
                f"the channel's days are in {self.timezone} and some are too old to move to {timezone}; "
                "send the values with no time zone, or under a new channel name"
            )
        before = self.days
        self.timezone = timezone
        self.days = {day: Day(published=old.published) for day, old in before.items()}
        for old in before.values():
            for day, part in split_by_day(old.times_s, timezone):
                self.days.setdefault(day, Day()).merge(old.times_s[part], old.values[part], old.interval_s)
        self.unpublished = list(self.days)
