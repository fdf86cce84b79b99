"""Work with a day's distribution as a curve: its 19 quantiles of log10 power, with three more in each tail.

A curve is the quantile function at `CURVE_LEVELS`, and is taken to be straight between them.
"""

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.forecasting.daily_distribution import LEVELS, cumulative_shares, equal_edges
from betabus.methods.kernels import kernel

CURVE_LEVELS = np.concatenate([[0, 0.01, 0.025], LEVELS, [0.975, 0.99, 1]])
TAIL_LEVELS = 3
INNER = slice(TAIL_LEVELS, -TAIL_LEVELS)
MIN_RISE = 1e-12  # keeps a flat segment, which a repeated value makes, from dividing by zero
ROUNDING = 1e-9  # far above a float's rounding errors, and far below any real difference of log power or share
NEAREST_QUANTILE = np.pad(np.arange(len(LEVELS)), INNER.start, mode="edge")  # of the 19, to each level of a curve
_LEVEL_STEPS = np.diff(CURVE_LEVELS)


def with_tails(quantiles: Floats, like: Floats) -> Floats:
    """Return curves with these quantiles, and tails as long as those of the curves `like`."""
    inner = like[..., INNER]
    low = quantiles[..., :1] + like[..., :TAIL_LEVELS] - inner[..., :1]
    high = quantiles[..., -1:] + like[..., -TAIL_LEVELS:] - inner[..., -1:]
    return np.concatenate([low, quantiles, high], axis=-1)


def share_below(curves: Floats, log_powers: Floats) -> Floats:
    """Return each curve's share of values below each power. The powers are the result's last axis."""
    return _parts_below(curves, log_powers) @ _LEVEL_STEPS


def shares_outside(curves: Floats, beta_min: float, beta_max: float) -> tuple[Floats, Floats]:
    """Return each curve's shares below and above the thresholds. A value equal to a threshold is inside."""
    parts = _parts_below(curves, np.array([np.log10(beta_min) - ROUNDING, np.log10(beta_max) + ROUNDING]))
    below = parts[..., 0, :] @ _LEVEL_STEPS
    not_above = parts[..., 1, :] @ _LEVEL_STEPS
    return np.minimum(below, 1.0), np.maximum(1 - not_above, 0.0)


def _parts_below(curves: Floats, log_powers: Floats) -> Floats:
    """Return how much of each segment of each curve lies below each power, as curves × powers × segments."""
    rows = np.array(curves, np.float64, order="C").reshape(-1, len(CURVE_LEVELS))
    parts = _segment_parts(rows, log_powers)
    return parts.reshape(curves.shape[:-1] + parts.shape[1:])


@kernel(error_model="numpy")
def _segment_parts(curves: Floats, log_powers: Floats) -> Floats:
    parts = np.empty((len(curves), len(log_powers), curves.shape[1] - 1))
    for row in range(len(curves)):
        for power in range(len(log_powers)):
            for segment in range(curves.shape[1] - 1):
                rise = max(curves[row, segment + 1] - curves[row, segment], MIN_RISE)
                part = (log_powers[power] - curves[row, segment]) / rise
                parts[row, power, segment] = min(max(part, 0.0), 1.0)
    return parts


def quantile(curve: Floats, level: float) -> float:
    return float(np.interp(level, CURVE_LEVELS, curve))


def quantiles_at(curves: Floats, level: float) -> Floats:
    """Return one quantile of each of any number of curves."""
    upper = min(max(int(CURVE_LEVELS.searchsorted(level)), 1), len(CURVE_LEVELS) - 1)
    weight = (level - CURVE_LEVELS[upper - 1]) / _LEVEL_STEPS[upper - 1]
    return np.asarray(curves[..., upper - 1] + weight * (curves[..., upper] - curves[..., upper - 1]))


def quantiles_from_counts(counts: Floats, window: tuple[float, float], levels: Floats) -> Floats:
    """Return the log quantiles of a histogram whose bins are equal across the log `window`."""
    shares = cumulative_shares(counts)
    inner_levels = levels.clip(ROUNDING, 1 - ROUNDING)  # so that 0 and 1 give the outermost bins with values
    return np.asarray(np.interp(inner_levels, shares, equal_edges(window, len(shares))))
