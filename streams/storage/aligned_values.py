"""Date stored values as the histogram agent does, so that a reading which two uploads hold is counted once."""

from collections import defaultdict

import numpy as np
from msgspec.structs import replace

from betabus.methods.arrays import Floats
from betabus.methods.monitoring.repeated_readings import aligned_times
from betabus.methods.units import DAY_S
from betabus.schemas import PowerValues


class ValueAligner:
    """A `ValueAligner` takes messages in the order in which they were sent, and remembers their times."""

    def __init__(self) -> None:
        self._known_s: dict[tuple[str, str, int], list[Floats]] = defaultdict(list)  # by patient, channel and UTC day

    def align(self, message: PowerValues) -> PowerValues:
        """Give each reading the time that an earlier message gave it, within the message's `time_tolerance_s`."""
        times_s = np.array([*message.times, *message.missing_times], np.float64)
        if message.time_tolerance_s:
            times_s = aligned_times(times_s, self._known_around(message, times_s), message.time_tolerance_s)
            count = len(message.times)
            message = replace(message, times=times_s[:count].tolist(), missing_times=times_s[count:].tolist())
        days = times_s // DAY_S
        for day in np.unique(days):
            self._known_s[message.patient, message.channel, int(day)].append(times_s[days == day])
        return message

    def _known_around(self, message: PowerValues, times_s: Floats) -> Floats:
        """Return the channel's known times on the days that these times could reach within their tolerance."""
        reached_s = np.concatenate([times_s - message.time_tolerance_s, times_s + message.time_tolerance_s])
        parts = [np.empty(0)]
        for day in np.unique(reached_s // DAY_S):
            parts += self._known_s.get((message.patient, message.channel, int(day)), [])
        return np.concatenate(parts)
