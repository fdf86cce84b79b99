"""Hold a channel's recent days in log10 power, and make the two forecasts that need no training."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.methods.order_statistics import median

HORIZONS = np.arange(1, 7)  # in days, as in Falciglia et al. (2025)
USUAL_DAYS = 14
MIN_SCALE = 0.003  # a device that repeats one value still needs a scale
FIRST_DAY_SCALE = 10 * MIN_SCALE  # assumed until there are two days to compare


@dataclass(frozen=True)
class RecentDays:
    """`RecentDays` have a row for each recorded day, oldest first. The last is the issue day; days may be missing."""

    days: Ints  # ordinals
    quantiles: Floats  # days × 19
    last_hours: Floats  # days × 2: the level in the day's last two, and last six, hours

    def until(self, row: int, kept: int) -> Self:
        """Return the newest `kept` days as they were known on that row's day."""
        rows = slice(max(row + 1 - kept, 0), row + 1)
        return type(self)(self.days[rows], self.quantiles[rows], self.last_hours[rows])

    @property
    def issue_day(self) -> date:
        return date.fromordinal(int(self.days[-1]))

    @cached_property
    def ages(self) -> Ints:
        """Return how many days each row lies before the issue day."""
        return np.asarray(self.days[-1] - self.days)

    @cached_property
    def usual(self) -> Floats:
        """Return the usual day, which is each quantile's median over the last two weeks."""
        return median(self.quantiles[self.ages < USUAL_DAYS])

    @cached_property
    def unusual_last_hours(self) -> Floats:
        """Return each day's last hours, less their median over the last two weeks."""
        return np.asarray(self.last_hours - median(self.last_hours[self.ages < USUAL_DAYS]))

    @cached_property
    def scale(self) -> float:
        """Return the typical change of the quantiles from one recorded day to the next."""
        changes = np.abs(np.diff(self.quantiles[-2 * USUAL_DAYS :], axis=0)).mean(axis=1)
        if not len(changes):
            return FIRST_DAY_SCALE
        return max(float(median(changes)), MIN_SCALE)


def persistence(recent: RecentDays) -> Floats:
    """Return the issue day again for each horizon, as horizons × 19."""
    return recent.quantiles[-1:].repeat(len(HORIZONS), axis=0)


def simple_rule(recent: RecentDays) -> Floats:
    """Return half the issue day plus half the usual day for each horizon, as horizons × 19."""
    return (persistence(recent) + recent.usual) / 2


def last_hours_log_power(hourly_medians: Floats) -> Floats:
    """Return the mean of the last two, and of the last six, hours with values. NaN marks an hour with none."""
    recorded = hourly_medians[~np.isnan(hourly_medians)]
    return np.array([hours.sum() / len(hours) for hours in (recorded[-2:], recorded[-6:])])
