"""Look across the days whose values a channel still holds: for repeated readings, for bins, and for days to close."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from betabus.agents.histogram.day import Day, PackedDay, unpacked
from betabus.agents.histogram.readings import Readings
from betabus.methods.forecasting.daily_distribution import WINDOW_SAMPLES, choose_histogram_range
from betabus.methods.monitoring.local_time import hour_starts_s, local_day
from betabus.methods.monitoring.repeated_readings import aligned_times

PROTECTED_DAYS = 8  # so many of the newest days never close, nor so many of those changed last

OpenDays = dict[date, Day | PackedDay]  # the least recently changed is first


def aligned_readings(readings: Readings, days: OpenDays, timezone: str, tolerance_s: float) -> Readings:
    """Give each reading the time under which it is already held, which may lie in the next or previous day."""
    if not (tolerance_s and len(readings.times_s)):
        return readings
    first = local_day(int(readings.times_s[0]), timezone) - timedelta(days=1)
    last = local_day(int(readings.times_s[-1]), timezone) + timedelta(days=1)
    known_s = [np.empty(0)]
    for day, held in days.items():
        if first <= day <= last:
            known_s += [layer.times_s.astype(np.float64) for layer in unpacked(held).layers]
    times_s = aligned_times(readings.times_s.astype(np.float64), np.concatenate(known_s), tolerance_s)
    return replace(readings, times_s=times_s.astype(np.int64)).last_of_each_second()


def window_of_earliest_values(days: OpenDays) -> tuple[float, float]:
    """Choose the bins' range from the earliest values in time, so that the order of uploads does not matter."""
    earliest = np.empty(0)
    for day in sorted(days):
        readings = unpacked(days[day]).readings().with_values()
        earliest = np.concatenate([earliest, readings.values])
        if len(earliest) >= WINDOW_SAMPLES:
            break
    return choose_histogram_range(earliest[:WINDOW_SAMPLES])


def days_to_close(days: OpenDays, timezone: str, max_values: int) -> list[date]:
    """Choose the oldest days to close, so that at most `max_values` stay open if the protected days allow it.

    Whole days go first, because the rest of a partial day may yet come. Partial days are packed on the way.
    """
    excess = sum([held.size for held in days.values()]) - max_values
    if excess <= 0:
        return []
    newest = sorted(days)[-PROTECTED_DAYS:]
    changed_last = list(days)[-PROTECTED_DAYS:]
    chosen: list[date] = []
    for only_whole_days in (True, False):
        for day in sorted(days.keys() - {*newest, *changed_last, *chosen}):
            size = days[day].size
            if size and (not only_whole_days or _is_whole(days, day, timezone)):
                chosen.append(day)
                excess -= size
            if excess <= 0:
                return chosen
    return chosen


def _is_whole(days: OpenDays, day: date, timezone: str) -> bool:
    """Tell whether a day is whole. One that is not will stay open long, so it is packed, which remembers the answer."""
    held = days[day]
    if isinstance(held, PackedDay):
        return held.is_whole
    starts_s = hour_starts_s(day, timezone)
    if held.is_whole(starts_s):
        return True
    days[day] = held.packed(starts_s)
    return False
