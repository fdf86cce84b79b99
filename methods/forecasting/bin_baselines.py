"""The per-bin baselines of Falciglia et al. (2025), doi:10.1038/s41531-025-01011-1, on scaled histograms."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.forecasting.recent_days import HORIZONS

TREES = 20


def linear_forecast(history: Floats) -> Floats:
    """Horizons × bins, from next = a·current + b fitted to each bin of the history alone.

    One day gives persistence. Two days fix only a ratio. Later horizons apply the line again.
    """
    before, after = history[:-1], history[1:]
    slope, intercept = np.ones(history.shape[1]), np.zeros(history.shape[1])
    if len(history) == 2:
        slope = np.divide(after[0], before[0], out=np.zeros_like(slope), where=before[0] > 1e-9)
        intercept = after[0] - slope * before[0]
    elif len(history) > 2:
        covariance = (before * after).mean(axis=0) - before.mean(axis=0) * after.mean(axis=0)
        slope = np.divide(covariance, before.var(axis=0), out=np.zeros_like(slope), where=before.var(axis=0) > 1e-12)
        intercept = after.mean(axis=0) - slope * before.mean(axis=0)
    days = [history[-1]]
    for _ in HORIZONS:
        days.append((slope * days[-1] + intercept).clip(0, 1))
    return np.array(days[1:])


@dataclass(frozen=True)
class BinForests:
    """A random forest for each bin, from its value on the issue day. The paper's looks one day ahead; ours, six."""

    forests: list[Any]

    @classmethod
    def fitted(cls, issue_days: Floats, later_days: Floats) -> Self:
        """Examples × bins, and examples × horizons × bins."""
        from sklearn.ensemble import RandomForestRegressor  # slow to import

        return cls(
            [
                RandomForestRegressor(TREES, random_state=0).fit(issue_days[:, [each]], later_days[:, :, each])
                for each in range(issue_days.shape[1])
            ]
        )

    def forecast(self, issue_days: Floats) -> Floats:
        return np.stack([forest.predict(issue_days[:, [each]]) for each, forest in enumerate(self.forests)], axis=-1)
