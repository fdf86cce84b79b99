"""A Gaussian process for log beta: a slowly drifting level, plus the setting's effect, plus noise.

Baselines show the level alone. A few dozen trials cannot pin down length scales or the noise, so no single
fit is trusted: a fixed sample from the prior is weighted by how well each member explains the trials.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg
from scipy.special import logsumexp, ndtri

from betabus.methods.arrays import Floats

PRIOR_SAMPLES = 128
KEPT_MEMBERS = 8
NOISE_PRIOR, NOISE_PRIOR_TRIALS = 0.2, 2.0  # in natural log
LEVEL_VARIANCE = 1000.0  # the level itself is as good as unknown


class HyperparameterSamples(NamedTuple):
    """A row for each. Sizes are standard deviations in units of the noise, whose own size is integrated out."""

    lengths: Floats  # in frequency, pulse width and amplitude, as shares of the bounds
    contact_likeness: Floats
    shape_size: Floats  # of the effect's variation between settings
    common_size: Floats  # of the effect that all settings have
    drift_size: Floats
    drift_trials: Floats

    def take(self, chosen: np.typing.NDArray[np.intp]) -> "HyperparameterSamples":
        return HyperparameterSamples(*(each[chosen] for each in self))

    def effect_covariance(self, left: Floats, right: Floats) -> Floats:
        """Members × left × right, by Matérn 5/2."""
        squares = (left[:, np.newaxis, :3] - right[np.newaxis, :, :3]) ** 2
        distances = np.sqrt(5 * np.tensordot(self.lengths**-2, squares, axes=(1, 2)))
        shape = (1 + distances * (1 + distances / 3)) * np.exp(-distances)
        if (differ := left[:, np.newaxis, 3] != right[np.newaxis, :, 3]).any():
            shape *= np.where(differ, _each(self.contact_likeness), 1.0)
        return np.asarray(_each(self.common_size) ** 2 + _each(self.shape_size) ** 2 * shape)

    def drift_covariance(self, count: int) -> Floats:
        """Members × trials × trials, by Matérn 3/2."""
        lags = np.sqrt(3) * np.arange(count) / self.drift_trials[:, np.newaxis]
        by_lag = LEVEL_VARIANCE + self.drift_size[:, np.newaxis] ** 2 * (1 + lags) * np.exp(-lags)
        return np.asarray(by_lag[:, np.abs(np.arange(count) - np.arange(count)[:, np.newaxis])])


class Posterior(NamedTuple):
    """Effects in natural log, at some settings. The last entry is the level at the next trial."""

    means: Floats
    covariance: Floats

    @property
    def effects(self) -> Floats:
        return self.means[:-1]

    @property
    def spreads(self) -> Floats:
        return np.asarray(np.sqrt(np.diag(self.covariance)[:-1].clip(1e-12)))


@dataclass(frozen=True)
class GaussianProcess:
    points: Floats  # the trials' settings in unit coordinates; NaN for a baseline
    members: HyperparameterSamples
    weights: Floats
    factors: Floats  # Cholesky's, of each member's covariance of the trials
    whitened: Floats
    noise_variances: Floats
    log_evidence: float  # up to a constant that depends only on the number of trials and the prior's size

    @classmethod
    def fit(cls, points: Floats, log_beta: Floats, prior: HyperparameterSamples | None = None) -> Self:
        prior, count = prior or sample_hyperprior(), len(log_beta)
        values = log_beta - (log_beta.mean() if count else 0.0)
        on = np.flatnonzero(~np.isnan(points[:, 0]))
        # With the values as one more row, the factor's last row is the whitened values.
        bordered = prior.drift_covariance(count + 1) + np.eye(count + 1)
        bordered[:, on[:, np.newaxis], on] += prior.effect_covariance(points[on], points[on])
        bordered[:, -1, :-1] = bordered[:, :-1, -1] = values
        bordered[:, -1, -1] = values @ values + 1
        factors = np.linalg.cholesky(bordered)
        factors, whitened = factors[:, :-1, :-1], factors[:, -1, :-1]

        degrees = NOISE_PRIOR_TRIALS + count
        squares = NOISE_PRIOR_TRIALS * NOISE_PRIOR**2 + (whitened**2).sum(axis=1)
        log_weights = -np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1) - degrees / 2 * np.log(squares)
        shares = np.cumsum(np.exp(log_weights - log_weights.max()))
        drawn = np.searchsorted(shares, shares[-1] * (np.arange(KEPT_MEMBERS) + 0.5) / KEPT_MEMBERS)
        kept, times = np.unique(drawn, return_counts=True)
        noise_variances = squares[kept] / max(degrees - 2, 1)  # the variance of Student's t
        members, evidence = prior.take(kept), float(logsumexp(log_weights))
        return cls(points, members, times / KEPT_MEMBERS, factors[kept], whitened[kept], noise_variances, evidence)

    @property
    def noise(self) -> float:
        return float(np.sqrt(self.weights @ self.noise_variances))

    def posterior(self, points: Floats) -> Posterior:
        """The mean and covariance of the members' mixture."""
        count, on = len(self.points), np.flatnonzero(~np.isnan(self.points[:, 0]))
        levels = self.members.drift_covariance(count + 1)
        covariances = np.zeros((len(self.weights), len(points) + 1, len(points) + 1))
        covariances[:, :-1, :-1] = self.members.effect_covariance(points, points)
        covariances[:, -1, -1] = levels[:, -1, -1]
        links = np.zeros((len(self.weights), count, len(points) + 1))
        links[:, on, :-1] = self.members.effect_covariance(self.points[on], points)
        links[:, :, -1] = levels[:, :-1, -1]
        means = np.zeros(covariances.shape[:2])
        for member in range(len(self.weights)):
            solved = linalg.solve_triangular(self.factors[member], links[member], lower=True)
            means[member] = self.whitened[member] @ solved
            covariances[member] -= solved.T @ solved
        mean = self.weights @ means
        between = (means - mean).T * self.weights @ (means - mean)
        return Posterior(mean, np.tensordot(self.weights * self.noise_variances, covariances, axes=1) + between)


@functools.cache
def sample_hyperprior() -> HyperparameterSamples:
    from scipy.stats import qmc  # slow to import, and only a search needs it

    uniform = qmc.Sobol(8, scramble=False).random(PRIOR_SAMPLES) + 0.5 / PRIOR_SAMPLES
    normal = ndtri(uniform)
    return HyperparameterSamples(
        lengths=np.array([0.28, 0.28, 0.7]) * np.exp(0.3 * normal[:, [1, 2, 6]]),
        contact_likeness=0.1 + 0.8 * uniform[:, 7],
        # Rarely small: a search that believes all settings alike stops looking, and misses a narrow optimum.
        shape_size=0.9 * np.exp(np.maximum(0.3 * normal[:, 0], normal[:, 0])),
        common_size=1.5 * np.exp(0.7 * normal[:, 4]),
        drift_size=0.5 * np.exp(0.8 * normal[:, 3]),
        drift_trials=40 * np.exp(0.6 * normal[:, 5]),
    )


def _each(values: Floats) -> Floats:
    return values[:, np.newaxis, np.newaxis]
