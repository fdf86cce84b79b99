"""Describe a day's band-power values as a histogram and as quantiles.

The 206 bins are those of Falciglia et al. (2025), doi:10.1038/s41531-025-01011-1. They are equal in
log power here, because real timelines hold values a thousand times their median.
"""

import functools

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.methods.order_statistics import median

BINS = 206
LEVELS = np.arange(1, 20) / 20  # of the 19 quantiles: 5, 10, … 95 %
WINDOW_SAMPLES = 144  # the bins' range is chosen from so many values, which is a day of ten-minute ones
WINDOW_STEPS_PER_DECADE = 4
MIN_LOG_CENTRE = -100  # keeps the edges well within what a float can hold


def choose_histogram_range(earliest_values: Floats) -> tuple[float, float]:
    """Return a decade either side of the median, snapped to a coarse grid so that a few more values rarely move it."""
    positive = earliest_values[earliest_values > 0]
    log_median = np.log10(median(positive)) if len(positive) else 0.0
    centre = round(max(float(log_median), MIN_LOG_CENTRE) * WINDOW_STEPS_PER_DECADE) / WINDOW_STEPS_PER_DECADE
    return 10.0 ** (centre - 1), 10.0 ** (centre + 1)


@functools.lru_cache(maxsize=256)
def bin_edges(window: tuple[float, float]) -> Floats:
    """Return the bins' edges in linear power. Callers share the array, so it is read-only."""
    edges = np.geomspace(*window, BINS + 1, dtype=np.float64)
    edges.flags.writeable = False
    return edges


@functools.lru_cache(maxsize=256)
def equal_edges(log_window: tuple[float, float], count: int = BINS + 1) -> Floats:
    """Return the bins' edges in log power. Callers share the array, so it is read-only."""
    edges = np.linspace(*log_window, count, dtype=np.float64)
    edges.flags.writeable = False
    return edges


def count_values(ordered: Floats, edges: Floats) -> Ints:
    """Count sorted values in each bin. Those outside the edges go to the end bins."""
    below_edges = ordered.searchsorted(edges)
    below_edges[0] = 0
    below_edges[-1] = len(ordered)
    return below_edges[1:] - below_edges[:-1]


def cumulative_shares(counts: Floats) -> Floats:
    """Return the share of values below each edge of the bins."""
    return np.concatenate([[0.0], np.cumsum(counts) / counts.sum()])
