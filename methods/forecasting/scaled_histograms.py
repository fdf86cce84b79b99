"""Scale and score histograms as Falciglia et al. (2025) do, doi:10.1038/s41531-025-01011-1."""

import numpy as np

from betabus.methods.arrays import Floats

MIN_DIVISOR = 1e-12  # for a histogram that is flat or empty


def min_max_scaled(counts: Floats) -> Floats:
    """Scale each histogram so that its lowest bin is 0 and its highest is 1."""
    above_lowest = counts - counts.min(axis=-1, keepdims=True)
    return np.asarray(above_lowest / np.maximum(above_lowest.max(axis=-1, keepdims=True), MIN_DIVISOR))


def wmape(observed: Floats, forecast: Floats) -> Floats:
    """Return the weighted mean absolute percentage error (wMAPE) of each scaled histogram, as a share."""
    return np.asarray(np.abs(observed - forecast).sum(axis=-1) / np.maximum(observed.sum(axis=-1), MIN_DIVISOR))


def last_days(histograms: Floats, count: int) -> Floats:
    """Return the newest `count` rows. If there are fewer, the oldest is repeated."""
    rows = np.arange(len(histograms) - count, len(histograms))
    return histograms[np.maximum(rows, 0)]
