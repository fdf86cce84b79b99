"""Forecasts of a day's log quantiles that need no training."""

import numpy as np

from betabus.methods.arrays import Floats, Ints

MEDIAN_DAYS = 14


def simple_rule(days: Ints, log_quantiles: Floats) -> Floats:
    """Half the newest day plus half the median of the last 14 days. One row a day, oldest first."""
    recent = log_quantiles[days > days[-1] - MEDIAN_DAYS]
    forecast: Floats = (log_quantiles[-1] + np.median(recent, axis=0)) / 2
    return forecast
