"""Medians and quantiles of a few finite values. NumPy's own spend most of their time on checks."""

import numpy as np

from betabus.methods.arrays import Floats


def median(rows: Floats) -> Floats:
    """Of each column."""
    ordered = np.sort(rows, axis=0)
    return np.asarray((ordered[(len(rows) - 1) // 2] + ordered[len(rows) // 2]) / 2)


def weibull_quantiles(values: Floats, levels: list[float]) -> Floats:
    """A new value falls below the kth of n with the chance k / (n + 1)."""
    return np.asarray(np.interp(levels, np.arange(1, len(values) + 1) / (len(values) + 1), np.sort(values)))
