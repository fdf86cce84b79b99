"""Median regression that corrects the simple rule, and learns from every forecast that comes due."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import median_filter

from betabus.methods.arrays import Floats
from betabus.methods.forecasting.recent_days import HORIZONS, RecentDays
from betabus.methods.order_statistics import median

COMMON_FEATURES = 10
LEARNING_RATE = 0.02
WARM_UP = 10.0  # AdaGrad's first steps would otherwise be full-sized, whatever the evidence
SHARED_PART = 0.5
SHARED = len(HORIZONS)  # the row of weights that all horizons learn together
# Horizons × features. `studies/forecasting/online_start.py` fits them on simulated patients alone.
STARTING_WEIGHTS = np.array(
    [
        [0.06, -0.25, -0.03, 0.04, 0.15, 0.03, 0.08, 0.09, -0.17, -0.08, 0.21],
        [-0.15, -0.15, 0.0, 0.06, 0.27, 0.0, 0.04, 0.05, -0.17, -0.11, 0.21],
        [-0.31, 0.02, 0.03, 0.04, 0.33, 0.03, 0.03, 0.02, -0.07, -0.06, 0.26],
        [-0.36, 0.02, 0.02, 0.05, 0.32, 0.03, 0.02, 0.04, -0.03, 0.01, 0.24],
        [-0.41, 0.14, 0.01, 0.05, 0.27, 0.02, 0.03, 0.01, -0.05, -0.07, 0.31],
        [-0.43, 0.13, 0.02, 0.03, 0.33, 0.05, 0.04, -0.01, 0.07, -0.02, 0.33],
    ]
)


def online_features(recent: RecentDays) -> Floats:
    """Rows of 19, in log10: ten that every horizon uses, then the weekday effect of each horizon's day."""
    ages, scale = recent.ages, recent.scale
    unusual = recent.quantiles - recent.usual
    from_own_week = recent.quantiles - median_filter(recent.quantiles, (7, 1))
    weekday_effects = [_shrunk_mean(from_own_week[(ages + ahead) % 7 == 0], 2 * scale) for ahead in range(7)]
    common = (
        unusual[-1],
        unusual[-1].clip(-scale, scale),  # a small deviation may last where a large one does not
        median(unusual[-1]),
        unusual[ages == 1].sum(axis=0),
        median(unusual[ages < 7]),
        median(unusual[ages < 42]),
        *recent.unusual_last_hours[-1],
        weekday_effects[0],
        0.3 * scale,
    )
    return np.array([*np.broadcast_arrays(*common), *weekday_effects[1:]])


def _shrunk_mean(rows: Floats, reach: float) -> Floats:
    """As if two more rows were zero. No row counts as farther than `reach` from the median."""
    middle = median(np.concatenate([rows, np.zeros((2, rows.shape[1]))]))
    return np.asarray(rows.clip(middle - reach, middle + reach).sum(axis=0) / (len(rows) + 2))


@dataclass
class OnlineForecaster:
    """Starts from what suits most simulated patients, so it is useful from the first day, and learns the rest."""

    weights: Floats = field(default_factory=lambda: np.vstack([STARTING_WEIGHTS, np.zeros(COMMON_FEATURES + 1)]))
    squared_gradients: Floats = field(default_factory=lambda: np.full((SHARED + 1, COMMON_FEATURES + 1), WARM_UP))

    def correction(self, features: Floats, horizon: int) -> Floats:
        weights = self.weights[horizon - 1] + SHARED_PART * self.weights[SHARED]
        return np.asarray(weights @ features_of_horizon(features, horizon))

    def learn(self, features: Floats, horizon: int, needed_correction: Floats, scale: float) -> None:
        from river import optim  # takes a second to import, which a run on raw signal can do without

        slopes = optim.losses.Absolute().gradient(needed_correction, self.correction(features, horizon))
        gradient = features_of_horizon(features, horizon) @ slopes / (len(slopes) * scale)
        # river steps these rows in place, so the state stays two plain arrays and needs no pickle.
        rows = (horizon - 1, SHARED)
        optimizer = optim.AdaGrad(LEARNING_RATE)
        optimizer.g2.update({row: self.squared_gradients[row] for row in rows})
        optimizer.step({row: self.weights[row] for row in rows}, dict.fromkeys(rows, gradient))


def features_of_horizon(features: Floats, horizon: int) -> Floats:
    """Return the common features, and the weekday effect of this horizon's day."""
    return features[[*range(COMMON_FEATURES), COMMON_FEATURES + horizon - 1]]
