"""Lay out a channel's values on a grid of local days and times of day."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.methods.monitoring.local_time import hour_starts_s


@dataclass(frozen=True)
class Calendar:
    """A `Calendar` is the local days from `first` to `last`, both included."""

    first: date
    last: date
    timezone: str

    @property
    def days(self) -> list[date]:
        return [self.first + timedelta(number) for number in range((self.last - self.first).days + 1)]

    def holds(self, times_s: Floats) -> Mask:
        """Return whether each time falls on one of these days."""
        return np.asarray((times_s >= hour_starts_s(self.first, self.timezone)[0]) & (times_s < self._end_s))

    def locate(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Return each time's day, counted from 0, and its hour on the wall clock. Both are NaN outside the calendar."""
        starts_by_day = [hour_starts_s(day, self.timezone)[:-1] for day in self.days]
        starts_s = np.concatenate([*starts_by_day, [self._end_s]])
        hours = np.searchsorted(starts_s, times_s, side="right") - 1
        is_inside = (hours >= 0) & (times_s < self._end_s)
        share_of_hour = (times_s - starts_s[hours]) / 3600 % 1
        return np.where(is_inside, hours // 24, np.nan), np.where(is_inside, hours % 24 + share_of_hour, np.nan)

    def medians(self, times_s: Floats, values: Floats, slots: int) -> Floats:
        """Return the median in each cell of days × slots of the day, with NaN where there is no value."""
        days, hours = self.locate(times_s)
        known = np.isfinite(days) & np.isfinite(values)
        slot = np.floor(hours * slots / 24 + 1e-9)  # a value on the edge must not be rounded into the slot before
        cells = (days * slots + slot)[known].astype(int)
        values = values[known]
        # One sort, by cell and then by value, puts every cell's median in the middle of its run.
        ordered = values[np.lexsort((values, cells))]
        filled, counts = np.unique(cells, return_counts=True)
        firsts = np.cumsum(counts) - counts
        grid = np.full(len(self.days) * slots, np.nan)
        grid[filled] = (ordered[firsts + (counts - 1) // 2] + ordered[firsts + counts // 2]) / 2
        return grid.reshape(-1, slots)

    def slot_middles_s(self, slots: int) -> Floats:
        """Return the time in the middle of each slot, as days × slots of the day."""
        hours = (np.arange(slots) + 0.5) * 24 / slots
        return np.array([np.interp(hours, np.arange(25), hour_starts_s(day, self.timezone)) for day in self.days])

    @property
    def _end_s(self) -> int:
        return int(hour_starts_s(self.last, self.timezone)[-1])
