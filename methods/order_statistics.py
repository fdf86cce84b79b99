"""Compute medians and quantiles of finite values. On short arrays, NumPy's own spend most of their time on checks."""

from itertools import pairwise

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel


def median(rows: Floats) -> Floats:
    """Return the median of each column."""
    ordered = np.sort(rows, axis=0)
    return np.asarray((ordered[(len(rows) - 1) // 2] + ordered[len(rows) // 2]) / 2)


def median_by_partition(values: Floats) -> float:
    """Return the median of one long series, which need not be sorted whole."""
    middle = len(values) // 2
    parted = np.partition(values, middle)
    below = parted[middle] if len(values) % 2 else parted[:middle].max()
    return float(below + parted[middle]) / 2


@kernel(boundscheck=True)
def linear_quantiles(ordered: Floats, levels: Floats) -> Floats:
    """Return quantiles of sorted values, rounded exactly as `numpy.quantile` does it: from the nearer neighbour."""
    quantiles = np.empty(len(levels))
    for row in range(len(levels)):
        position = (len(ordered) - 1) * levels[row]
        below = int(position)
        low = ordered[below]
        high = ordered[min(below + 1, len(ordered) - 1)]
        share = position - below
        if share < 0.5:
            quantiles[row] = low + (high - low) * share
        else:
            quantiles[row] = high - (high - low) * (1 - share)
    return quantiles


def group_medians(values: Floats, bounds: list[int]) -> list[float | None]:
    """Return the median of the values from each index in `bounds` to the next, or None where there are no values."""
    medians: list[float | None] = []
    for first, stop in pairwise(bounds):
        group = values[first:stop].copy()
        if not len(group):
            medians.append(None)
            continue
        group.sort()
        medians.append((group.item((len(group) - 1) // 2) + group.item(len(group) // 2)) / 2)
    return medians


def weibull_quantiles(values: Floats, levels: list[float]) -> Floats:
    """Return quantiles by Weibull's plotting positions, which suit a prediction interval.

    A new value falls below the kth smallest of n values with the probability k / (n + 1).
    """
    positions = np.arange(1, len(values) + 1) / (len(values) + 1)
    return np.asarray(np.interp(levels, positions, np.sort(values)))
