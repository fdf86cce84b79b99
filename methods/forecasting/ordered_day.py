"""Put a day's values in order once, for its quantiles, its hourly medians and its digest."""

from typing import NamedTuple, Self

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.methods.kernels import kernel


class OrderedDay(NamedTuple):
    """An `OrderedDay` holds a day's values from the lowest to the highest. Equal ones stay in order of time."""

    values: Floats
    rows: Ints  # where each stood in order of time
    hours: Ints  # the hour of each
    hourly_medians: Floats  # NaN for an hour without values

    @classmethod
    def of(cls, values: Floats, hour_bounds: Ints) -> Self:
        """Order finite values. `hour_bounds` are the rows at which each hour starts, and at which the last ends."""
        values = np.array(values, np.float64)
        # NumPy's unstable sort is vectorised, so it is several times quicker to order the ties afterwards.
        rows = _with_ties_in_order(values, values.argsort())
        hours = np.arange(len(hour_bounds) - 1).repeat(hour_bounds[1:] - hour_bounds[:-1]).take(rows)
        ordered = values.take(rows)
        return cls(ordered, rows, hours, _hourly_medians(ordered, hours, hour_bounds))


@kernel()
def _with_ties_in_order(values: Floats, rows: Ints) -> Ints:
    """Return the rows that sort the values, with the rows of equal values rising."""
    lowest_rank = np.empty(len(rows), np.int64)  # of each row's value
    for rank in range(len(rows)):
        if rank > 0 and values[rows[rank]] == values[rows[rank - 1]]:
            lowest_rank[rows[rank]] = lowest_rank[rows[rank - 1]]
        else:
            lowest_rank[rows[rank]] = rank
    stable_rows = np.empty(len(rows), np.int64)
    placed = np.zeros(len(rows), np.int64)  # how many rows of each value have their rank
    for row in range(len(rows)):
        stable_rows[lowest_rank[row] + placed[lowest_rank[row]]] = row
        placed[lowest_rank[row]] += 1
    return stable_rows


@kernel()
def _hourly_medians(ordered: Floats, hours: Ints, hour_bounds: Ints) -> Floats:
    """Deal the ordered values out to their hours, which leaves each hour in order, and return the medians."""
    by_hour = np.empty(len(ordered))
    dealt = np.zeros(len(hour_bounds) - 1, np.int64)
    for rank in range(len(ordered)):
        by_hour[hour_bounds[hours[rank]] + dealt[hours[rank]]] = ordered[rank]
        dealt[hours[rank]] += 1
    medians = np.empty(len(dealt))
    for hour in range(len(dealt)):
        first = hour_bounds[hour]
        if dealt[hour]:
            medians[hour] = (by_hour[first + (dealt[hour] - 1) // 2] + by_hour[first + dealt[hour] // 2]) / 2
        else:
            medians[hour] = np.nan
    return medians
