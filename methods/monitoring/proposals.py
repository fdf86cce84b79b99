"""Find thresholds that would restore the intended shares of time, by a step that a clinician could take at once.

The limits on a step are cautious assumptions, and come from no clinical study.
"""

import numpy as np
from scipy.special import stdtrit

from betabus.methods.arrays import Floats
from betabus.methods.forecasting.quantile_curves import quantiles_at
from betabus.methods.order_statistics import median
from betabus.methods.units import WEEK_DAYS

MAX_STEP = 1.5  # the factor by which a threshold may change
MIN_RATIO = 1.2  # of βmax to βmin, unless they were set closer than that
MIN_SHARE = 0.03  # a threshold farther out would rest on a handful of values
CONFIDENCE = 0.9  # the share of days that must bear a threshold that moves inwards
MIN_SHIFT = np.log10(1.1)  # a day's median that has moved by a tenth has clearly moved


def fitting_thresholds(curves: Floats, present: Floats, shares: tuple[float, float]) -> Floats:
    """Return log βmin and βmax that would give these days the intended shares below and above.

    A threshold moves outwards to the typical day's percentile. It moves inwards only as far as nine days in ten would
    bear, because one that is too far in pins the amplitude at a limit, and one that is too far out only adapts less.
    """
    share_below, share_above = np.clip(shares, MIN_SHARE, 1 - MIN_SHARE)
    lower = quantiles_at(curves, share_below)
    upper = quantiles_at(curves, 1 - share_above)
    if present[0] == present[1]:
        return np.full(2, median((lower + upper) / 2))
    typical_lower = float(median(lower))
    typical_upper = float(median(upper))
    # A few days whose shape has changed may be the peak of an excursion, which takes the other tail along.
    shape_change = 0.0
    if len(curves) < WEEK_DAYS:
        shape_change = abs((typical_upper - typical_lower) - (present[1] - present[0]))
    cautious_lower = typical_lower - max(_prediction_margin(lower), shape_change)
    cautious_upper = typical_upper + max(_prediction_margin(upper), shape_change)
    # Each threshold stays where it is if that lies between its cautious and its typical place.
    beta_min = min(typical_lower, max(present[0], cautious_lower))
    beta_max = max(typical_upper, min(present[1], cautious_upper))
    return np.array([beta_min, beta_max])


def following_thresholds(fitting: Floats, present: Floats, shift: float) -> Floats:
    """Move both log thresholds of a working loop with the day's median, if that has clearly moved.

    A loop that is pinned at a limit no longer narrows the day, so the fitted percentiles lie far apart. A controller
    that holds between its thresholds would then never cross the other one, and stay where it is.
    """
    return present + shift if abs(shift) >= MIN_SHIFT else fitting


def safe_step(fitting: Floats, present: tuple[float, float]) -> tuple[float, float]:
    """Turn log thresholds into a proposal: rounded, within one step of the present ones, and as far apart as needed."""
    lowest = np.array(present) / MAX_STEP
    highest = np.array(present) * MAX_STEP
    beta_min, beta_max = np.clip(10**fitting, lowest, highest).tolist()
    ratio = min(present[1] / present[0], MIN_RATIO)
    if beta_max < ratio * beta_min:
        beta_min = max(beta_max / ratio, lowest[0])
        beta_max = ratio * beta_min
    rounded_min = _rounded_within(beta_min, lowest[0], highest[0])
    rounded_max = _rounded_within(beta_max, lowest[1], highest[1])
    if rounded_min >= rounded_max and ratio > 1:
        return float(beta_min), float(beta_max)
    return rounded_min, rounded_max


def _prediction_margin(values: Floats) -> float:
    """Return how far from their middle one more value stays, on one side, nine times in ten."""
    count = len(values)
    if count < 2:
        return np.inf
    return float(stdtrit(count - 1, CONFIDENCE) * values.std(ddof=1) * np.sqrt(1 + 1 / count))


def _rounded_within(value: float, lowest: float, highest: float) -> float:
    """Round to three significant digits, without leaving the bounds."""
    unit = 10.0 ** (np.floor(np.log10(value)) - 2)
    rounded = float(f"{value:.3g}")
    if rounded > highest:
        rounded -= unit
    elif rounded < lowest:
        rounded += unit
    return float(f"{rounded:.3g}")
