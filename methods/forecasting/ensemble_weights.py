"""Track each model's recent error at each horizon, and turn it into the model's weight in the blend.

The blend is an exponentially weighted average. At each horizon, a model's state is a fading sum of its errors, and
`days` is the same sum of ones:

    error  ← fading · error + today's error,    with fading = 0.5 ^ (1 / HALF_LIFE_DAYS)
    weight ∝ prior · exp(−SHARPNESS · evidence · (error / best error − 1))

Here evidence = days / (days + EVIDENCE_DAYS), so that a short record leaves the priors nearly as they are. The
constants have no derivation, and should be taken as set by trial.
"""

from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.forecasting.recent_days import HORIZONS

HALF_LIFE_DAYS = 45
SHARPNESS = 15.0  # a model that errs 10 % more than the best gets about a fifth of its weight
EVIDENCE_DAYS = 10  # the record counts for half after this many scored days
SOLE_WEIGHT = 0.9  # a model with this much of the weight is published alone
NO_ERROR = 1e-9  # a sum of errors below this counts as none, and is never divided by

# One horizon's record is noisy, so its neighbours' count too.
_POOLING = 0.5 ** np.abs(HORIZONS[:, np.newaxis] - HORIZONS)


@dataclass
class EnsembleWeights:
    """`EnsembleWeights` hold each model's record of errors."""

    errors: dict[str, Floats] = field(default_factory=dict)  # by horizon: fading sums of absolute errors
    days: Floats = field(default_factory=lambda: np.zeros(len(HORIZONS)))

    def enter(self, model: str, level_with: str) -> None:
        """Start a new model's record as a copy of another's. A model that has a record keeps it."""
        if model not in self.errors:
            self.errors[model] = self.errors.get(level_with, np.zeros(len(HORIZONS))).copy()

    def record(self, horizon: int, errors: dict[str, float], stand_in: str) -> None:
        """Add one day's errors at one horizon. A model that made no forecast is charged the stand-in's error."""
        fading = 0.5 ** (1 / HALF_LIFE_DAYS)
        self.days[horizon - 1] = fading * self.days[horizon - 1] + 1
        for model, sums in self.errors.items():
            sums[horizon - 1] = fading * sums[horizon - 1] + errors.get(model, errors[stand_in])

    def earned(self, priors: dict[str, float]) -> Floats:
        """Return the weights as models × horizons, in the order of `priors`. A clear winner takes all."""
        pooled = np.array([self.errors[model] for model in priors]) @ _POOLING + NO_ERROR
        evidence = self.days / (self.days + EVIDENCE_DAYS)
        weights: Floats = np.exp(-SHARPNESS * evidence * (pooled / pooled.min(axis=0) - 1))
        weights *= np.array(list(priors.values()))[:, np.newaxis]
        weights /= weights.sum(axis=0)
        is_winner = weights >= SOLE_WEIGHT
        return np.where(is_winner.any(axis=0), is_winner, weights)

    def ratios(self, horizon: int, yardstick: str) -> dict[str, float]:
        """Return each model's recent error over that of the model `yardstick`, or nothing if that has none."""
        unit = self.errors[yardstick].item(horizon - 1)
        if unit < NO_ERROR:
            return {}
        return {model: round(sums.item(horizon - 1) / unit, 3) for model, sums in self.errors.items()}
