"""Read what an archive and a diary hold about a patient's life at home."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from betabus.agents.status.programme import SensingSetup
from betabus.agents.status.therapy import TherapyFacts, TherapyTimeline, therapy_timeline
from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.daily_life.day_grid import Calendar
from betabus.methods.monitoring.waking_hours import WakingHours
from betabus.replay.readers.diary.diary import Diary, Mark
from betabus.schemas import PatientEvent
from betabus.streams.storage.archive import Archive, DayIndexEntry
from betabus.streams.storage.patient_record import Values, read_therapy, read_values

MOST_EVENTS = 5000


@dataclass(frozen=True)
class ChannelRecord:
    """A `ChannelRecord` holds the values and the therapy of a channel with at least one well-covered day."""

    name: str
    calendar: Calendar  # from its first day to its last
    values: Values
    facts: TherapyFacts
    waking: WakingHours

    @cached_property
    def timeline(self) -> TherapyTimeline:
        return therapy_timeline(self.facts)

    @cached_property
    def is_awake(self) -> Mask:
        """Mark the values that lie in waking hours."""
        return self.waking.mask(self.values.times_s)

    @cached_property
    def therapy_rows(self) -> Ints:
        """Return for each value the row of its therapy in `timeline.changes`."""
        starts_s = [therapy.period.since for therapy in self.timeline.changes[1:]]
        return np.searchsorted(starts_s, self.values.times_s, side="right")

    @cached_property
    def setups(self) -> dict[SensingSetup, Mask]:
        """Mark the values that were sensed under each set-up."""
        setup_of_change = [therapy.programme.setup for therapy in self.timeline.changes]
        masks = {}
        for setup in dict.fromkeys(setup_of_change):
            has_setup = np.array([other == setup for other in setup_of_change])
            masks[setup] = has_setup[self.therapy_rows]
        return masks

    def last_days(self, count: int) -> Calendar:
        first = max(self.calendar.first, self.calendar.last - timedelta(count - 1))
        return Calendar(first, self.calendar.last, self.calendar.timezone)

    def comparable_log_power(self, calendar: Calendar) -> Floats:
        """Return log10 of each value, with NaN unless it is of the set-up that these days mostly had."""
        inside = calendar.holds(self.values.times_s)
        is_main = max(self.setups.values(), key=lambda mask: int((mask & inside).sum()))
        return log_power(np.where(is_main & inside, self.values.power, np.nan))


@dataclass(frozen=True)
class LifeRecord:
    patient: str
    channels: list[ChannelRecord]
    events: list[PatientEvent]  # from the device
    diary: Diary
    marks: list[Mark]  # of the device and the diary together, in order of time


def read_life(
    archive: Archive, patient: str, diary: Diary | None = None, days: Iterable[DayIndexEntry] | None = None
) -> LifeRecord:
    """Read a patient's record. `days` are those of the archive's days that are believed, by default all."""
    diary = diary or Diary()
    days = list(archive.days(patient) if days is None else days)
    events = sorted(archive.read_latest(PatientEvent, patient, MOST_EVENTS), key=lambda event: event.time)
    marks = sorted({*(Mark(event.time, event.kind) for event in events), *diary.events()})
    covered = sorted({entry.channel for entry in days if not entry.low_coverage})
    values = read_values(archive, patient) if covered else {}
    therapy = read_therapy(archive, patient) if covered else {}

    channels = []
    for name in covered:
        if name not in values:
            continue
        channel_days = [entry.day for entry in days if entry.channel == name]
        timezone = read_timezone(archive, patient, name, since=channel_days[-1])
        calendar = Calendar(channel_days[0], channel_days[-1], timezone)
        waking = WakingHours.from_events(marks, timezone)
        channels.append(ChannelRecord(name, calendar, values[name], therapy.get(name, TherapyFacts()), waking))
    return LifeRecord(patient, channels, events, diary, marks)


def read_timezone(archive: Archive, patient: str, channel: str, since: date) -> str:
    """Return the zone of a channel's first day from `since` on."""
    zones = (
        histogram.timezone for histogram in archive.histograms(patient, "all", since) if histogram.channel == channel
    )
    return next(zones, "UTC")


def log_power(power: Floats) -> Floats:
    """Return log10, with NaN for the zeros that a device reports when it senses nothing."""
    return np.log10(np.where(power > 0, power, np.nan))
