"""Find when a patient is awake, from the sleep and waking events that they mark on their programmer.

Patients forget to mark, mark twice and press the wrong button. So the events first give a usual time of rising and of
going to bed. A day's own event replaces the usual time only if it lies near it. Without events, the hours are 9 to 21.
The constants are judgements, made with one real patient's 25 events in view.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.monitoring.local_time import WAKING_HOURS, local_day

CORRECTION_S = 300  # an event this soon after another corrects it
NIGHT_WAKING_S = 2 * 3600  # back in bed this soon, the patient had not risen for the day
NAP_S = 3 * 3600  # a sleep no longer than this is not the night's
NEAR_USUAL_S = 4 * 3600  # an event further from its usual time is taken for the wrong button
MIN_EVENTS = 3  # of a kind, for a usual time: the fewest whose median survives a wrong one
PLAUSIBLE_DAY_H = (8, 21)  # from rising to bed


class _Event(NamedTuple):
    time_s: float
    kind: str


@dataclass(frozen=True)
class WakingHours:
    """`WakingHours` say when a patient is up. `rise_h` and `bed_h` are the usual wall-clock times, from 0 to 24."""

    timezone: str
    rise_h: float = WAKING_HOURS.start
    bed_h: float = WAKING_HOURS.stop
    rises_s: tuple[float, ...] = ()  # the events that were believed
    beds_s: tuple[float, ...] = ()
    naps_s: tuple[tuple[float, float], ...] = ()

    @classmethod
    def from_events(cls, events: Iterable[tuple[float, str]], timezone: str) -> Self:
        """Find the waking hours from pairs of a time and a kind. Kinds other than `sleep` and `waking` are ignored."""
        marked = sorted({_Event(*event) for event in events if event[1] in ("sleep", "waking")})
        marked = _without_corrected(marked)
        marked, _ = _take_out_spells(marked, begun_by="waking", longest_s=NIGHT_WAKING_S)
        marked, naps_s = _take_out_spells(marked, begun_by="sleep", longest_s=NAP_S)
        rises_s = [event.time_s for event in marked if event.kind == "waking"]
        beds_s = [event.time_s for event in marked if event.kind == "sleep"]

        rise_h = _usual_hour(rises_s, timezone, default_h=WAKING_HOURS.start)
        beds_s = _without_daytime_sleeps(beds_s, rise_h, timezone)
        bed_h = _usual_hour(beds_s, timezone, default_h=WAKING_HOURS.stop)
        if not PLAUSIBLE_DAY_H[0] <= (bed_h - rise_h) % 24 <= PLAUSIBLE_DAY_H[1]:
            return cls(timezone)
        believed_rises_s = _near_hour(rises_s, rise_h, timezone)
        believed_beds_s = _near_hour(beds_s, bed_h, timezone)
        return cls(timezone, rise_h, bed_h, believed_rises_s, believed_beds_s, naps_s)

    @property
    def event_count(self) -> int:
        """Return the number of events that the hours rest on. With none, they are the fixed 9 to 21."""
        return len(self.rises_s) + len(self.beds_s) + 2 * len(self.naps_s)

    def span_s(self, day: date) -> tuple[float, float]:
        """Return when the patient rose on a local day, and when they next went to bed, which may be after midnight."""
        midnight = datetime.combine(day, time(), ZoneInfo(self.timezone))
        usual_rise = midnight + timedelta(hours=self.rise_h)
        usual_bed = usual_rise + timedelta(hours=(self.bed_h - self.rise_h) % 24)
        return _last_near(self.rises_s, usual_rise.timestamp()), _last_near(self.beds_s, usual_bed.timestamp())

    def mask(self, times_s: Floats | Ints) -> Mask:
        """Return whether the patient was awake at each time. The times need not be sorted."""
        if not len(times_s):
            return np.zeros(0, bool)
        first_day = local_day(float(times_s.min()), self.timezone) - timedelta(days=1)
        last_day = local_day(float(times_s.max()), self.timezone) + timedelta(days=1)
        days = [first_day + timedelta(days=offset) for offset in range((last_day - first_day).days + 1)]
        is_up = _is_within(times_s, [self.span_s(day) for day in days])
        return is_up & ~_is_within(times_s, self.naps_s)


def _without_corrected(events: list[_Event]) -> list[_Event]:
    """Drop each event that another follows within minutes."""
    kept = [event for event, following in pairwise(events) if following.time_s - event.time_s > CORRECTION_S]
    return kept + events[-1:]


def _take_out_spells(
    events: list[_Event], *, begun_by: str, longest_s: float
) -> tuple[list[_Event], tuple[tuple[float, float], ...]]:
    """Separate short spells, begun by one kind of event and ended by the other, from the rest of the events."""
    spells_s = []
    for first, second in pairwise(events):
        if first.kind == begun_by and second.kind != begun_by and second.time_s - first.time_s <= longest_s:
            spells_s.append((first.time_s, second.time_s))
    ends_s = set(np.ravel(spells_s))
    return [event for event in events if event.time_s not in ends_s], tuple(spells_s)


def _without_daytime_sleeps(sleeps_s: list[float], rise_h: float, timezone: str) -> list[float]:
    """Drop the sleeps that begin too soon after rising to be the night's. They are naps whose end was not marked."""
    hours_up = (_clock_hours(sleeps_s, timezone) - rise_h) % 24
    return [time_s for time_s, up_h in zip(sleeps_s, hours_up, strict=True) if up_h >= PLAUSIBLE_DAY_H[0]]


def _clock_hours(times_s: list[float], timezone: str) -> Floats:
    clocks = [datetime.fromtimestamp(time_s, ZoneInfo(timezone)) for time_s in times_s]
    return np.array([clock.hour + clock.minute / 60 for clock in clocks])


def _hours_after(hours: Floats, reference_h: Floats | float) -> Floats:
    """Return the differences round the clock, from −12 to 12 hours."""
    return (hours - reference_h + 12) % 24 - 12


def _usual_hour(times_s: list[float], timezone: str, *, default_h: float) -> float:
    """Return the circular median of the times of day, so that 23:30 and 0:30 give midnight."""
    if len(times_s) < MIN_EVENTS:
        return default_h
    hours = _clock_hours(times_s, timezone)
    distances_h = np.abs(_hours_after(hours[:, None], hours)).sum(axis=0)
    central_h = float(hours[np.argmin(distances_h)])
    return (central_h + float(np.median(_hours_after(hours, central_h)))) % 24


def _near_hour(times_s: list[float], usual_h: float, timezone: str) -> tuple[float, ...]:
    """Return the times whose time of day is near the usual one."""
    is_near = 3600 * np.abs(_hours_after(_clock_hours(times_s, timezone), usual_h)) <= NEAR_USUAL_S
    return tuple(np.array(times_s)[is_near].tolist())


def _last_near(times_s: tuple[float, ...], usual_s: float) -> float:
    """Return the last of the times that is near the usual time, or else the usual time itself."""
    return max((time_s for time_s in times_s if abs(time_s - usual_s) <= NEAR_USUAL_S), default=usual_s)


def _is_within(times_s: Floats | Ints, spans_s: Iterable[tuple[float, float]]) -> Mask:
    """Mark the times that lie in any span. Those are the times by which more spans have begun than ended."""
    starts_s, ends_s = np.sort(np.reshape(list(spans_s), (-1, 2)), axis=0).T
    begun = np.searchsorted(starts_s, times_s, side="right")
    ended = np.searchsorted(ends_s, times_s, side="right")
    return np.asarray(begun > ended)
