"""A patient's therapy as the archive has it, and what it was on each day."""

from collections import Counter, defaultdict
from datetime import date

from betabus.agents.status.phrases import signal_name
from betabus.agents.status.programme import Therapy
from betabus.agents.status.therapy import TherapyFacts, TherapyTimeline
from betabus.methods.monitoring.local_time import hour_starts_s
from betabus.schemas import TherapyHistory, Visit
from betabus.streams.storage.archive import Archive

WAKING_HOURS = slice(9, 21)


def read_therapy(archive: Archive, patient: str) -> dict[str, TherapyFacts]:
    """Return each channel's visits and therapy histories, entered in the order stored."""
    facts: dict[str, TherapyFacts] = defaultdict(TherapyFacts)
    for history in archive.read(TherapyHistory, patient):
        facts[history.channel].take(history)
    for visit in archive.read(Visit, patient):
        facts[visit.channel].take(visit)
    return dict(facts)


def daytime_therapy(timeline: TherapyTimeline, day: date, timezone: str) -> Therapy:
    """Return the therapy of most of a day's waking hours, so that a group for the night does not stand for it."""
    middles_s = hour_starts_s(day, timezone)[WAKING_HOURS] + 1800
    hourly = Counter(timeline.at(float(time_s)) for time_s in middles_s[::-1])  # of equals, the later holds
    return hourly.most_common(1)[0][0]


def signal_between(timeline: TherapyTimeline, first: date, last: date, timezone: str) -> str:
    """Name what was sensed on these days."""
    start_s = float(hour_starts_s(first, timezone)[0])
    end_s = float(hour_starts_s(last, timezone)[-1]) - 1
    names = {signal_name(each.programme.setup.frequency_hz) for each in timeline.during(start_s, end_s)}
    return names.pop() if len(names) == 1 else "sensed power"
