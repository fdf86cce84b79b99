"""Correct the simple rule by a median regression that learns from every forecast that comes due.

The correction at a horizon is (its own weights + SHARED_PART · the shared weights) · features. The weights follow
AdaGrad (Duchi et al., 2011) on the absolute error, with g as its gradient in units of the typical daily change:

    squared_gradients ← squared_gradients + g²
    weights           ← weights − LEARNING_RATE · g / √squared_gradients
"""

import functools
import importlib
from dataclasses import dataclass, field
from types import ModuleType

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.forecasting.recent_days import HORIZONS, RecentDays
from betabus.methods.forecasting.weekday_effects import weekday_effects
from betabus.methods.order_statistics import median
from betabus.methods.units import WEEK_DAYS

COMMON_FEATURES = 10
LEARNING_RATE = 0.02
WARM_UP = 10.0  # AdaGrad's first steps would otherwise be full-sized, whatever the evidence
SHARED_PART = 0.5
# These two are in units of the typical daily change.
WEEKDAY_REACH = 2  # one odd day counts as no farther than this from its weekday's median
INTERCEPT_FEATURE = 0.3  # the constant feature, whose weight is the regression's intercept
LONG_DAYS = 6 * WEEK_DAYS  # the slowest level that is a feature
SHARED = len(HORIZONS)  # the row of weights that all horizons learn together
# For each horizon, the rows of `online_features` that it uses.
_FEATURE_ROWS = np.array([[*range(COMMON_FEATURES), COMMON_FEATURES + horizon - 1] for horizon in HORIZONS])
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
    """Return rows of 19, in log10: ten that every horizon uses, then the weekday effect of each horizon's day."""
    ages = recent.ages
    scale = recent.scale
    unusual = recent.quantiles - recent.usual
    effects = weekday_effects(recent, reach=WEEKDAY_REACH * scale)
    common = (
        unusual[-1],  # the issue day, less the usual day
        unusual[-1].clip(-scale, scale),  # a small deviation may last where a large one does not
        median(unusual[-1]),  # its overall level
        unusual[ages == 1].sum(axis=0),  # the day before, or zeros if that is missing
        median(unusual[ages < WEEK_DAYS]),
        median(unusual[ages < LONG_DAYS]),
        *recent.unusual_last_hours[-1],
        effects[0],  # how much of the issue day its weekday explains
        INTERCEPT_FEATURE * scale,
    )
    features = np.empty((COMMON_FEATURES + len(HORIZONS), unusual.shape[1]))
    for row, feature in enumerate(common):
        features[row] = feature
    features[COMMON_FEATURES:] = effects[1:]
    return features


@dataclass
class OnlineForecaster:
    """An `OnlineForecaster` holds a row of weights for each horizon, and a last row that they share.

    It starts from what suits most simulated patients, so it is useful from the first day.
    """

    weights: Floats = field(default_factory=lambda: np.vstack([STARTING_WEIGHTS, np.zeros(COMMON_FEATURES + 1)]))
    squared_gradients: Floats = field(default_factory=lambda: np.full((SHARED + 1, COMMON_FEATURES + 1), WARM_UP))

    def correction(self, features: Floats, horizon: int) -> Floats:
        """Return what to add to the simple rule's 19 quantiles at one horizon."""
        return self._weights_of(horizon - 1) @ features_of_horizon(features, horizon)

    def corrections(self, features: Floats) -> Floats:
        """Return the corrections of all horizons, as horizons × 19."""
        weights = self._weights_of(slice(SHARED))
        return np.asarray(weights[:, np.newaxis] @ features.take(_FEATURE_ROWS, axis=0))[:, 0]

    def _weights_of(self, rows: int | slice) -> Floats:
        return np.asarray(self.weights[rows] + SHARED_PART * self.weights[SHARED])

    def learn(self, features: Floats, horizon: int, needed_correction: Floats, scale: float) -> None:
        """Take one AdaGrad step on the absolute loss, for this horizon's weights and the shared ones."""
        optim = _river_optim()
        slopes = optim.losses.Absolute().gradient(needed_correction, self.correction(features, horizon))
        gradient = features_of_horizon(features, horizon) @ slopes / (len(slopes) * scale)
        # river steps these rows in place, so the state stays two plain arrays and needs no pickle.
        rows = (horizon - 1, SHARED)
        optimizer = optim.AdaGrad(LEARNING_RATE)
        optimizer.g2.update({row: self.squared_gradients[row] for row in rows})
        optimizer.step({row: self.weights[row] for row in rows}, dict.fromkeys(rows, gradient))


def features_of_horizon(features: Floats, horizon: int) -> Floats:
    """Return the common features, and the weekday effect of this horizon's day."""
    return np.asarray(features.take(_FEATURE_ROWS[horizon - 1], axis=0))


@functools.cache
def _river_optim() -> ModuleType:
    """Import river's optimizers at first use. That takes a second, which a run on raw signal can do without."""
    return importlib.import_module("river.optim")
