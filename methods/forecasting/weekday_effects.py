"""Estimate how each weekday's quantiles differ from those of the week around it.

Each recorded day is compared with the running median of seven recorded days. A weekday's effect is a robust mean of
its differences, shrunk towards zero, because two months hold only eight days of each weekday.
"""

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.methods.forecasting.recent_days import RecentDays
from betabus.methods.kernels import kernel

WEEK_DAYS = 7
PRIOR_DAYS = 2  # the mean is taken as if so many more days had shown no effect


def weekday_effects(recent: RecentDays, reach: float) -> Floats:
    """Return the effects on the issue day and the six after it, as 7 × 19 in log10.

    No day counts as farther than `reach` from its weekday's median.
    """
    weekdays = -recent.ages % WEEK_DAYS  # counted from the issue day's
    return _shrunk_means(_from_own_week(np.array(recent.quantiles, order="C")), weekdays, reach)


@kernel()
def _from_own_week(quantiles: Floats) -> Floats:
    """Return each day less the median of the seven around it. The record is mirrored at both ends."""
    days, levels = quantiles.shape
    differences = np.empty((days, levels))
    week = np.empty((WEEK_DAYS, levels))
    for day in range(days):
        for row in range(WEEK_DAYS):
            neighbour = (day + row - WEEK_DAYS // 2) % (2 * days)
            neighbour = min(neighbour, 2 * days - 1 - neighbour)
            for level in range(levels):
                week[row, level] = quantiles[neighbour, level]
        _sort_columns(week, WEEK_DAYS)
        for level in range(levels):
            differences[day, level] = quantiles[day, level] - week[WEEK_DAYS // 2, level]
    return differences


@kernel()
def _shrunk_means(differences: Floats, weekdays: Ints, reach: float) -> Floats:
    """Return the clipped and shrunk mean of each weekday's differences."""
    days, levels = differences.shape
    means = np.empty((WEEK_DAYS, levels))
    for weekday in range(WEEK_DAYS):
        ordered = np.zeros((days + PRIOR_DAYS, levels))
        count = PRIOR_DAYS
        for day in range(days):
            if weekdays[day] == weekday:
                for level in range(levels):
                    ordered[count, level] = differences[day, level]
                count += 1
        _sort_columns(ordered, count)
        for level in range(levels):
            middle = (ordered[(count - 1) // 2, level] + ordered[count // 2, level]) / 2
            total = 0.0
            for day in range(days):
                if weekdays[day] == weekday:
                    total += min(max(differences[day, level], middle - reach), middle + reach)
            means[weekday, level] = total / count
    return means


@kernel()
def _sort_columns(rows: Floats, count: int) -> None:
    """Sort each column of the first `count` rows in place, by exchanges that need no branch."""
    for newest in range(1, count):
        for row in range(newest, 0, -1):
            for column in range(rows.shape[1]):
                upper = rows[row - 1, column]
                lower = rows[row, column]
                rows[row - 1, column] = min(upper, lower)
                rows[row, column] = max(upper, lower)
