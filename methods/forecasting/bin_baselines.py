"""Forecast each bin of a scaled histogram on its own, by a line or by a random forest.

These are the baselines of Falciglia et al. (2025), doi:10.1038/s41531-025-01011-1.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.forecasting.recent_days import HORIZONS

TREES = 20
# A bin that is emptier or steadier than this gets a slope of zero, and not a division by rounding errors.
MIN_HEIGHT = 1e-9
MIN_VARIANCE = 1e-12


def linear_forecast(history: Floats) -> Floats:
    """Return horizons × bins, from next = a·current + b fitted to each bin of the history (days × bins) alone.

    One day gives persistence. Two days fix only a ratio. Later horizons apply the line again.
    """
    before = history[:-1]
    after = history[1:]
    slope = np.ones(history.shape[1])
    intercept = np.zeros(history.shape[1])
    if len(history) == 2:
        slope = np.divide(after[0], before[0], out=np.zeros_like(slope), where=before[0] > MIN_HEIGHT)
        intercept = after[0] - slope * before[0]
    elif len(history) > 2:
        covariance = (before * after).mean(axis=0) - before.mean(axis=0) * after.mean(axis=0)
        variance = before.var(axis=0)
        slope = np.divide(covariance, variance, out=np.zeros_like(slope), where=variance > MIN_VARIANCE)
        intercept = after.mean(axis=0) - slope * before.mean(axis=0)
    days = [history[-1]]
    for _ in HORIZONS:
        days.append((slope * days[-1] + intercept).clip(0, 1))
    return np.array(days[1:])


@dataclass(frozen=True)
class BinForests:
    """`BinForests` forecast each bin by a random forest, from its value on the issue day.

    The paper's forests look one day ahead, and these look six.
    """

    forests: list[Any]

    @classmethod
    def fitted(cls, issue_days: Floats, later_days: Floats) -> Self:
        """Fit the forests to issue days (examples × bins) and the days after them (examples × horizons × bins)."""
        from sklearn.ensemble import RandomForestRegressor  # slow to import

        forests = []
        for column in range(issue_days.shape[1]):
            forest = RandomForestRegressor(TREES, random_state=0)
            forests.append(forest.fit(issue_days[:, [column]], later_days[:, :, column]))
        return cls(forests)

    def forecast(self, issue_days: Floats) -> Floats:
        """Return examples × horizons × bins."""
        by_bin = [forest.predict(issue_days[:, [column]]) for column, forest in enumerate(self.forests)]
        return np.stack(by_bin, axis=-1)
