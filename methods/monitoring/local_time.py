"""Find the days and hours of a patient's wall clock."""

import functools
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from betabus.methods.arrays import Ints

WAKING_HOURS = range(9, 21)  # as in Falciglia et al. (2025)


def local_day(time_s: float, timezone: str) -> date:
    return datetime.fromtimestamp(time_s, ZoneInfo(timezone)).date()


@functools.lru_cache(maxsize=1024)
def hour_starts_s(day: date, timezone: str) -> Ints:
    """Return the 25 times at which the clock first reaches 0:00, 1:00 … 24:00, in seconds since the epoch.

    On the day of a clock change, one hour is empty or lasts two.
    """
    midnight = datetime.combine(day, time(), ZoneInfo(timezone))
    starts_s = np.array([(midnight + timedelta(hours=hour)).timestamp() for hour in range(25)], np.int64)
    # An hour that the clock skips must not start after the next one.
    return np.minimum.accumulate(starts_s[::-1])[::-1]


def split_by_day(times_s: Ints, timezone: str) -> list[tuple[date, slice]]:
    """Return each local day that sorted times fall on, with the slice of them that it holds."""
    days = []
    first = 0
    while first < len(times_s):
        day = local_day(int(times_s[first]), timezone)
        while hour_starts_s(day, timezone)[-1] <= times_s[first]:  # a clock set back across midnight
            day += timedelta(days=1)
        stop = int(np.searchsorted(times_s, hour_starts_s(day, timezone)[-1]))
        days.append((day, slice(first, stop)))
        first = stop
    return days
