"""One channel's days: which take a value, when they are published, and when they close."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from operator import itemgetter

import numpy as np

from betabus.agents.histogram.closed_days import UNUSED, ClosedDay, ClosedSpans
from betabus.agents.histogram.day import Day, PackedDay, unpacked
from betabus.agents.histogram.histograms import Layout, revised_histograms
from betabus.agents.histogram.readings import Readings
from betabus.agents.packing import pack, unpack
from betabus.methods.forecasting.daily_distribution import WINDOW_SAMPLES, bin_edges, choose_histogram_range
from betabus.methods.monitoring.local_time import hour_starts_s, local_day, split_by_day
from betabus.methods.monitoring.repeated_readings import aligned_times
from betabus.schemas import Histogram, HistogramSettings, PowerValues, UnusableMessage
from betabus.schemas.monitoring import DaysPublished

# Keeps memory and checkpoints level: 45 days of one-minute values, or 450 of ten-minute values.
MAX_OPEN_VALUES = 64_800
PROTECTED_DAYS = 8  # so many of the newest days never close, nor so many of those changed last
KEPT_TIMEZONES = 64


@dataclass
class Series:
    patient: str
    channel: str
    settings: HistogramSettings
    timezone: str = "UTC"
    # The least recently changed is first. Days are packed when an upload has ended.
    days: dict[date, Day | PackedDay] = field(default_factory=dict)
    closed: ClosedSpans = field(default_factory=ClosedSpans)
    closed_days: dict[date, bytes] = field(default_factory=dict)  # each is a packed ClosedDay
    timezones: dict[str, tuple[float, str]] = field(default_factory=dict)  # by upload: its newest time, and its zone
    window: tuple[float, float] | None = None
    unpublished: list[date] = field(default_factory=list)
    unpublished_upload: str = ""

    def take(self, message: PowerValues) -> Iterator[Histogram | DaysPublished]:
        """Sort a message's values into days, and publish those that the upload has moved on from."""
        readings = self._aligned(Readings.of(message), message.time_tolerance_s)
        self._note_timezone(message, readings)
        if self._follow_timezone():
            self.unpublished_upload = message.upload

        too_late: dict[date, int] = {}
        for day, part in split_by_day(readings.times_s, self.timezone):
            if self._is_closed(day):
                too_late[day] = self.closed.count_outside(readings.rows(part).with_values().times_s)
                self._note_unused(day, message.upload)
                continue
            if self.unpublished not in ([], [day]) and self._would_change(day, readings.rows(part)):
                is_back_fill = max(self.unpublished) < max(self.days)
                yield from self._publish()
                if not is_back_fill:
                    yield DaysPublished(self.channel, more_follows=True)
            self._add(day, message.upload, readings.rows(part))
        # Naming the upload keeps a repeated end of an earlier one from publishing half of this one.
        if self.unpublished and not message.more_follows and message.upload == self.unpublished_upload:
            yield from self._publish()
            yield DaysPublished(self.channel, more_follows=False)
        if not message.more_follows:  # a long upload closes most of its days, which then need no packing
            self._pack_published_days()

        if late_days := [str(day) for day, count in too_late.items() if count]:
            raise UnusableMessage(
                f"{sum(too_late.values())} new values are for days too old to revise ({', '.join(late_days[:5])}); "
                "the message's other values were used"
            )

    def apply(self, settings: HistogramSettings) -> Iterator[Histogram]:
        if settings != self.settings:
            self.settings = settings
            self.unpublished = list(self.days)
            yield from self._publish()
            self._pack_published_days()

    def has_upload(self, upload: str) -> bool:
        if any(upload in unpacked(held).uploads for held in self.days.values()):
            return True
        return any(upload in unpack(ClosedDay, closed).uploads for closed in self.closed_days.values())

    def withdraw(self, upload: str) -> tuple[list[Histogram], list[date]]:
        """Remove an upload's values. Return the revised histograms, and the days that lost other uploads' values too.

        A closed day cannot be taken apart, so if it rested on the upload it is emptied, and opens again.
        """
        for day, held in self.days.items():
            if upload in unpacked(held).uploads and self._edit(day).withdraw(upload):
                self.unpublished.append(day)
        also_lost = []
        for day, packed in list(self.closed_days.items()):
            closed = unpack(ClosedDay, packed)
            if upload not in closed.uploads:
                continue
            if not closed.withdraw(upload):
                self.closed_days[day] = pack(closed)
                continue
            self._reopen_empty(day, closed)
            if closed.uploads:
                also_lost.append(day)
        self.timezones.pop(upload, None)
        self._follow_timezone()
        histograms = list(self._publish())
        self._pack_published_days()
        return histograms, also_lost

    def newest(self) -> tuple[float, float] | None:
        """Return the time and the value of the newest reading among the open days."""
        for day in sorted(self.days, reverse=True):
            readings = self._readings(day).with_values()
            if len(readings.values):
                return float(readings.times_s[-1]), float(readings.values[-1])
        return None

    def _aligned(self, readings: Readings, tolerance_s: float) -> Readings:
        """Give each reading the time under which it is already held, which may lie in the next or previous day."""
        if not (tolerance_s and len(readings.times_s)):
            return readings
        first = local_day(int(readings.times_s[0]), self.timezone) - timedelta(days=1)
        last = local_day(int(readings.times_s[-1]), self.timezone) + timedelta(days=1)
        known_s = [np.empty(0)]
        for day, held in self.days.items():
            if first <= day <= last:
                known_s += [layer.times_s.astype(np.float64) for layer in unpacked(held).layers]
        times_s = aligned_times(readings.times_s.astype(np.float64), np.concatenate(known_s), tolerance_s)
        return replace(readings, times_s=times_s.astype(np.int64)).last_of_each_second()

    def _would_change(self, day: date, readings: Readings) -> bool:
        if day not in self.days:
            return True
        before = self._readings(day)
        return not Readings.merged([before, readings]).equals(before)

    def _readings(self, day: date) -> Readings:
        return unpacked(self.days[day]).readings()

    def _edit(self, day: date) -> Day:
        """Return a day, which may be new, and hold it unpacked so that changes to it last."""
        editable = unpacked(self.days[day]) if day in self.days else Day()
        self.days[day] = editable
        return editable

    def _pack_published_days(self) -> None:
        for day, held in self.days.items():
            if isinstance(held, Day) and day not in self.unpublished:
                self.days[day] = held.packed(hour_starts_s(day, self.timezone))

    def _note_unused(self, day: date, upload: str) -> None:
        """Note on a closed day that an upload came too late for it, so that the upload can be withdrawn."""
        if day in self.closed_days:
            closed = unpack(ClosedDay, self.closed_days[day])
            closed.uploads.setdefault(upload, UNUSED)
            self.closed_days[day] = pack(closed)

    def _add(self, day: date, upload: str, readings: Readings) -> None:
        if self._edit(day).add(upload, readings):
            self.days[day] = self.days.pop(day)
            self.unpublished = [*(each for each in self.unpublished if each != day), day]
            self.unpublished_upload = upload

    def _is_closed(self, day: date) -> bool:
        start_s, *_, stop_s = hour_starts_s(day, self.timezone).tolist()
        return day not in self.days and self.closed.touch(start_s, stop_s)

    def _publish(self) -> Iterator[Histogram]:
        if not self.unpublished:
            return
        window = self.settings.window or self._own_window()
        days = set(self.unpublished if window == self.window else self.days)
        self.window = window
        self.unpublished = []
        layout = Layout(self.patient, self.channel, self.timezone, bin_edges(window), self.settings.min_coverage)
        for day in sorted(days):
            held = self._edit(day)
            yield from revised_histograms(day, held.readings(), layout, held.published)
        self._close_old_days()

    def _own_window(self) -> tuple[float, float]:
        """Choose the bins from the earliest values in time, so that the order of uploads is no matter."""
        if self.window and self.closed.spans_s:
            return self.window
        earliest = np.empty(0)
        for day in sorted(self.days):
            earliest = np.concatenate([earliest, self._readings(day).with_values().values])
            if len(earliest) >= WINDOW_SAMPLES:
                break
        return choose_histogram_range(earliest[:WINDOW_SAMPLES])

    def _close_old_days(self) -> None:
        """Let go of the oldest days' values. Whole days go first, because the rest of a partial day may yet come."""
        excess = sum([held.size for held in self.days.values()]) - MAX_OPEN_VALUES
        if excess <= 0:
            return
        protected = {*sorted(self.days)[-PROTECTED_DAYS:], *list(self.days)[-PROTECTED_DAYS:]}
        for only_whole_days in (True, False):
            for day in sorted(self.days.keys() - protected):
                size = self.days[day].size
                if size and (not only_whole_days or self._is_whole(day)):
                    self._close(day)
                    excess -= size
                if excess <= 0:
                    return

    def _is_whole(self, day: date) -> bool:
        """Tell whether a day is whole. One that is not will stay long, so it is packed, which remembers the answer."""
        held = self.days[day]
        if isinstance(held, PackedDay):
            return held.is_whole
        starts_s = hour_starts_s(day, self.timezone)
        if held.is_whole(starts_s):
            return True
        self.days[day] = held.packed(starts_s)
        return False

    def _close(self, day: date) -> None:
        held = unpacked(self.days.pop(day))
        readings = held.readings()
        self.closed.add(readings.times_s, readings.interval_s)
        self.closed_days[day] = pack(ClosedDay(held.uploads, held.published))

    def _reopen_empty(self, day: date, closed: ClosedDay) -> None:
        start_s, *_, stop_s = hour_starts_s(day, self.timezone).tolist()
        self.closed.remove(start_s, stop_s)
        del self.closed_days[day]
        self.days[day] = Day(published=closed.published)
        self.unpublished.append(day)

    def _note_timezone(self, message: PowerValues, readings: Readings) -> None:
        if message.timezone is None:
            return
        newest_s, _ = self.timezones.pop(message.upload, (0.0, ""))
        self.timezones[message.upload] = (max(newest_s, float(readings.times_s.max(initial=0))), message.timezone)
        if len(self.timezones) > KEPT_TIMEZONES:
            del self.timezones[min(self.timezones, key=self.timezones.__getitem__)]

    def _follow_timezone(self) -> bool:
        """Move the days to the zone of the upload with the newest values, and return whether they moved.

        Of uploads that reach equally far, the latest holds. Closed days cannot move, so then the zone stays.
        """
        _, timezone = max(reversed(self.timezones.values()), key=itemgetter(0), default=(0.0, "UTC"))
        if timezone == self.timezone or self.closed.spans_s:
            return False
        before = {day: unpacked(held) for day, held in self.days.items()}
        self.timezone = timezone
        self.days = {day: Day(published=old.published) for day, old in before.items()}
        for old in before.values():
            for upload, layer in old.uploads.items():
                readings = old.layers[layer]
                for day, part in split_by_day(readings.times_s, timezone):
                    self._edit(day).add(upload, readings.rows(part))
        self.unpublished = list(self.days)
        return True
