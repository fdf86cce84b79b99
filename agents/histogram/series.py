"""Sort one channel's values into local days, publish the days that have changed, and close the oldest."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from betabus.agents.histogram.closed_days import UNUSED, ClosedDay, ClosedSpans
from betabus.agents.histogram.day import Day, unpacked
from betabus.agents.histogram.histograms import Layout, revised_histograms
from betabus.agents.histogram.open_days import OpenDays, aligned_readings, days_to_close, window_of_earliest_values
from betabus.agents.histogram.readings import Readings
from betabus.agents.histogram.time_zones import UploadZones, days_in_timezone, newest_timezone, note_timezone
from betabus.agents.packing import pack, unpack
from betabus.methods.forecasting.daily_distribution import bin_edges
from betabus.methods.monitoring.local_time import hour_starts_s, split_by_day
from betabus.schemas import Histogram, HistogramSettings, PowerValues, UnusableMessage
from betabus.schemas.monitoring import DaysPublished

# Keeps memory and checkpoints level: 45 days of one-minute values, or 450 of ten-minute values.
MAX_OPEN_VALUES = 64_800
NAMED_LATE_DAYS = 5  # in the error about values that came too late


@dataclass
class Series:
    """A `Series` is one channel's days. An open day holds its values and can be revised; a closed one cannot."""

    patient: str
    channel: str
    settings: HistogramSettings
    timezone: str = "UTC"
    days: OpenDays = field(default_factory=dict)  # they are packed when an upload has ended
    closed: ClosedSpans = field(default_factory=ClosedSpans)
    closed_days: dict[date, bytes] = field(default_factory=dict)  # each is a packed ClosedDay
    timezones: UploadZones = field(default_factory=dict)
    window: tuple[float, float] | None = None  # the range of the bins last published
    unpublished: list[date] = field(default_factory=list)  # days that have changed since they were published
    unpublished_upload: str = ""  # the upload that changed them last

    def take(self, message: PowerValues) -> Iterator[Histogram | DaysPublished]:
        """Sort a message's values into days, and publish those that the upload has moved on from."""
        readings = aligned_readings(Readings.of(message), self.days, self.timezone, message.time_tolerance_s)
        note_timezone(self.timezones, message, readings)
        if self._follow_timezone():
            self.unpublished_upload = message.upload

        too_late: dict[date, int] = {}
        for day, part in split_by_day(readings.times_s, self.timezone):
            if self._is_closed(day):
                too_late[day] = self.closed.count_outside(readings.rows(part).with_values().times_s)
                self._note_unused(day, message.upload)
                continue
            has_moved_on = self.unpublished not in ([], [day])
            if has_moved_on and self._would_change(day, readings.rows(part)):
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

        late_days = [str(day) for day, count in too_late.items() if count]
        if late_days:
            named = ", ".join(late_days[:NAMED_LATE_DAYS])
            raise UnusableMessage(
                f"{sum(too_late.values())} new values are for days too old to revise ({named}); "
                "the message's other values were used"
            )

    def apply(self, settings: HistogramSettings) -> Iterator[Histogram]:
        """Take new settings, and yield the histograms of the open days that they change."""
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
        """Add readings to a day. If that changes it, it becomes the most recently changed and waits to be published."""
        if self._edit(day).add(upload, readings):
            self.days[day] = self.days.pop(day)
            self.unpublished = [other for other in self.unpublished if other != day]
            self.unpublished.append(day)
            self.unpublished_upload = upload

    def _is_closed(self, day: date) -> bool:
        start_s, *_, stop_s = hour_starts_s(day, self.timezone).tolist()
        return day not in self.days and self.closed.touch(start_s, stop_s)

    def _publish(self) -> Iterator[Histogram]:
        """Yield the revised histograms of the changed days, or of all open days if the bins have moved."""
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
        for day in days_to_close(self.days, self.timezone, MAX_OPEN_VALUES):
            self._close(day)

    def _own_window(self) -> tuple[float, float]:
        """Return the bins' range where the settings give none. It is fixed once a day has closed."""
        if self.window and self.closed.spans_s:
            return self.window
        return window_of_earliest_values(self.days)

    def _close(self, day: date) -> None:
        """Drop a day's values, and keep only the times that they covered and the uploads that they came from."""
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

    def _follow_timezone(self) -> bool:
        """Move the days to the zone of the upload with the newest values, and return whether they moved.

        Closed days cannot move, so once there are any the zone stays.
        """
        timezone = newest_timezone(self.timezones)
        if timezone == self.timezone or self.closed.spans_s:
            return False
        self.timezone = timezone
        self.days = {**days_in_timezone(self.days, timezone)}
        self.unpublished = list(self.days)
        return True
