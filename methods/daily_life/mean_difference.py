"""Estimate the difference between the means of two periods, with an interval that allows for correlated days.

Days are modelled as a level that wanders, AR(1), plus each day's own noise. A few weeks cannot tell how slowly the
level wanders, and plugging in an estimate makes the interval far too narrow. So every pair of a correlation and a
share of noise on a grid gives its own Student's t, and these are mixed by their restricted likelihood (REML)
times a prior. Missing days and a pause between the periods enter through the days' distances.

The prior leans towards slow wandering. It was chosen on AR(1) series, so that at a correlation of 0.9 a 95 % interval
misses well under 10 % of the time for periods of 7 to 60 days. The price is paid in power where days are independent.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from betabus.methods.arrays import Floats, Ints

# The correlation is that of the level, from one day to the next.
CORRELATION_PRIOR = {0.3: 0.15, 0.6: 0.15, 0.8: 0.15, 0.9: 0.25, 0.95: 0.3}
NOISE_SHARE_PRIOR = {0.0: 0.4, 0.15: 0.2, 0.4: 0.15, 0.7: 0.15, 0.95: 0.1}  # of the variance
ROUNDING = 1e-9  # of the values' size; what varies less is constant


@dataclass(frozen=True)
class MeanDifference:
    """A `MeanDifference` is the second period's mean less the first's. Its error is a mixture of t distributions."""

    estimate: float
    scales: Floats  # empty if the values are constant within each period
    weights: Floats
    degrees_of_freedom: int

    @property
    def is_exact(self) -> bool:
        return not len(self.scales)

    @property
    def p_value(self) -> float:
        """Return the two-sided probability of so large a difference if nothing had changed."""
        if self.is_exact:
            return float(self.estimate == 0)
        return self._chance_beyond(abs(self.estimate))

    def interval(self, confidence: float) -> tuple[float, float]:
        if self.is_exact:
            return self.estimate, self.estimate
        miss = 1 - confidence
        widest = 2 * float(self.scales.max() * special.stdtrit(self.degrees_of_freedom, 1 - miss / 2))
        margin = optimize.brentq(lambda error: self._chance_beyond(error) - miss, 0, widest, xtol=1e-9 * widest)
        return self.estimate - margin, self.estimate + margin

    def _chance_beyond(self, error: float) -> float:
        return float(2 * self.weights @ special.stdtr(self.degrees_of_freedom, -error / self.scales))


class _Design(NamedTuple):
    """A `_Design` holds the part of the model that depends only on which days there are.

    The first axis is the correlation. In the variances, the second is the share of noise.
    """

    to_contrasts: Floats  # turns values into uncorrelated residual contrasts
    contrast_variances: Floats
    difference_variances: Floats


def mean_difference(first_days: Ints, first: Floats, second_days: Ints, second: Floats) -> MeanDifference:
    """Compare two periods of daily values. Days are distinct whole numbers, and each period needs at least two."""
    values = np.concatenate([first, second])
    residuals = np.concatenate([first - first.mean(), second - second.mean()])
    estimate = float(second.mean() - first.mean())
    degrees_of_freedom = len(values) - 2
    negligible = ROUNDING * np.abs(values).max()
    if np.abs(residuals).max() <= negligible:
        exact = estimate if abs(estimate) > negligible else 0.0
        return MeanDifference(exact, np.empty(0), np.empty(0), degrees_of_freedom)

    days = np.concatenate([first_days, second_days])
    design = _design(tuple((days - days.min()).tolist()), len(first))
    contrasts = design.to_contrasts @ residuals
    variances = (contrasts[:, np.newaxis] ** 2 / design.contrast_variances).mean(axis=2)
    log_likelihood = -(np.log(design.contrast_variances).sum(axis=2) + degrees_of_freedom * np.log(variances)) / 2
    prior = np.outer(list(CORRELATION_PRIOR.values()), list(NOISE_SHARE_PRIOR.values()))
    weights = prior * np.exp(log_likelihood - log_likelihood.max())
    scales = np.sqrt(variances * design.difference_variances)
    return MeanDifference(estimate, scales.ravel(), weights.ravel() / weights.sum(), degrees_of_freedom)


@functools.lru_cache(maxsize=4)  # a patient's measures mostly share their days
def _design(days: tuple[int, ...], first_count: int) -> _Design:
    is_second = np.arange(len(days)) >= first_count
    periods = np.column_stack([~is_second, is_second]).astype(np.float64)
    difference = periods @ (np.array([-1, 1]) / periods.sum(axis=0))
    residual_basis = np.linalg.qr(periods, mode="complete").Q[:, 2:]

    distances = np.abs(np.subtract.outer(days, days))
    level_covariances = np.array([correlation**distances for correlation in CORRELATION_PRIOR])
    # Noise adds the same to every eigenvalue, so one decomposition serves all its shares.
    eigenvalues, eigenvectors = np.linalg.eigh(residual_basis.T @ level_covariances @ residual_basis)
    noise = np.array(list(NOISE_SHARE_PRIOR))
    level_variances = level_covariances @ difference @ difference
    return _Design(
        to_contrasts=(residual_basis @ eigenvectors).transpose(0, 2, 1),
        contrast_variances=(1 - noise[:, np.newaxis]) * eigenvalues[:, np.newaxis] + noise[:, np.newaxis],
        difference_variances=np.outer(level_variances, 1 - noise) + noise * (difference @ difference),
    )
