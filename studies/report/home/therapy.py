"""Look up a patient's therapy and sensing by the day."""

from collections import Counter
from datetime import date

from betabus.agents.status.phrases import signal_name
from betabus.agents.status.programme import Therapy
from betabus.agents.status.therapy import TherapyTimeline
from betabus.methods.monitoring.local_time import hour_starts_s

WAKING_HOURS = slice(9, 21)


def daytime_therapy(timeline: TherapyTimeline, day: date, timezone: str) -> Therapy:
    """Return the therapy of most of a day's waking hours, so that a group for the night does not stand for it."""
    middles_s = hour_starts_s(day, timezone)[WAKING_HOURS] + 1800
    hourly = Counter(timeline.at(float(time_s)) for time_s in middles_s[::-1])  # of equals, the later holds
    return hourly.most_common(1)[0][0]


def signal_between(timeline: TherapyTimeline, first: date, last: date, timezone: str) -> str:
    """Name what was sensed on these days."""
    start_s = float(hour_starts_s(first, timezone)[0])
    end_s = float(hour_starts_s(last, timezone)[-1]) - 1
    names = {signal_name(therapy.programme.setup.frequency_hz) for therapy in timeline.during(start_s, end_s)}
    if len(names) == 1:
        return names.pop()
    return "sensed power"
