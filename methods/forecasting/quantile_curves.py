"""A day's distribution as a curve: its 19 log quantiles, with three more in each tail."""

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.forecasting.daily_distribution import LEVELS, cumulative_shares

CURVE_LEVELS = np.concatenate([[0, 0.01, 0.025], LEVELS, [0.975, 0.99, 1]])
INNER = slice(3, -3)
_LEVEL_STEPS = np.diff(CURVE_LEVELS)


def with_tails(quantiles: Floats, like: Floats) -> Floats:
    """Curves with these quantiles, and tails as long as those of the curves `like`."""
    low = quantiles[..., :1] + like[..., :3] - like[..., 3:4]
    high = quantiles[..., -1:] + like[..., -3:] - like[..., -4:-3]
    return np.concatenate([low, quantiles, high], axis=-1)


def share_below(curves: Floats, log_power: float | Floats) -> Floats:
    """For any number of curves at once."""
    rises = np.maximum(curves[..., 1:] - curves[..., :-1], 1e-12)
    return np.asarray(((log_power - curves[..., :-1]) / rises).clip(0, 1) @ _LEVEL_STEPS)


def shares_outside(curves: Floats, beta_min: float, beta_max: float) -> tuple[Floats, Floats]:
    """A value equal to a threshold is inside."""
    below = share_below(curves, np.log10(beta_min) - 1e-9)
    return below.clip(0, 1), (1 - share_below(curves, np.log10(beta_max) + 1e-9)).clip(0, 1)


def quantile(curve: Floats, level: float) -> float:
    return float(np.interp(level, CURVE_LEVELS, curve))


def quantiles_at(curves: Floats, level: float) -> Floats:
    """Return one quantile of each of any number of curves."""
    upper = min(max(int(CURVE_LEVELS.searchsorted(level)), 1), len(CURVE_LEVELS) - 1)
    weight = (level - CURVE_LEVELS[upper - 1]) / _LEVEL_STEPS[upper - 1]
    return np.asarray(curves[..., upper - 1] + weight * (curves[..., upper] - curves[..., upper - 1]))


def quantiles_from_counts(counts: Floats, window: tuple[float, float], levels: Floats) -> Floats:
    """Log quantiles of a histogram whose bins are equal across the log `window`."""
    shares = cumulative_shares(counts)
    return np.asarray(np.interp(levels.clip(1e-9, 1 - 1e-9), shares, np.linspace(*window, len(shares))))
