"""The form in which Falciglia et al. (2025), doi:10.1038/s41531-025-01011-1, forecast and score a day."""

import numpy as np

from betabus.methods.arrays import Floats


def min_max_scaled(counts: Floats) -> Floats:
    """Each histogram from 0 to 1."""
    above_lowest = counts - counts.min(axis=-1, keepdims=True)
    return np.asarray(above_lowest / np.maximum(above_lowest.max(axis=-1, keepdims=True), 1e-12))


def wmape(observed: Floats, forecast: Floats) -> Floats:
    """The weighted mean absolute percentage error of each scaled histogram."""
    return np.asarray(np.abs(observed - forecast).sum(axis=-1) / np.maximum(observed.sum(axis=-1), 1e-12))


def last_days(histograms: Floats, count: int) -> Floats:
    """The newest `count` rows. With fewer, the oldest is repeated."""
    return histograms[np.maximum(np.arange(len(histograms) - count, len(histograms)), 0)]
