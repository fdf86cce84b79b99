"""Model log beta across a search's trials with a Gaussian process.

The value of trial t, after the settings x(s) of all trials up to it, is

    y(t) = level(t) + Σ w(t, s) · effect(x(s)) + noise(t).

The level drifts, and falls after a dose. The effect is 0 with stimulation off. The weights w add up to 1, and describe
the carry-over from earlier trials. `hyperprior` defines the covariances of these parts, in units of the noise variance.

A few dozen trials cannot determine the length scales, the carry-over or the noise, so no single fit is trusted.
Instead, each member of a fixed sample from the hyperprior is weighted by its marginal likelihood (importance sampling),
and the posterior is the mixture of a few members. The noise variance has a scaled inverse chi-squared prior, and is
integrated out. For n trials y, and a member's covariance K with the noise, the member's log weight is then

    −½ log |K| − ½ (ν + n) · log(ν s² + yᵀ K⁻¹ y),  with s = NOISE_PRIOR and ν = NOISE_PRIOR_TRIALS.

The noise follows Student's t, so that an outlier counts for little. It is fitted by variational reweighting, which
gives each trial a factor on its noise variance. The constants are assumptions, checked on simulated patients.
docs/evidence.md says what modelling the carry-over and the outliers costs and gains.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg
from scipy.special import logsumexp

from betabus.methods.arrays import Floats, Ints
from betabus.methods.optimization.hyperprior import DOSE_EFFECT, HyperparameterSamples, dose_onset, sample_hyperprior

KEPT_MEMBERS = 8  # are resampled from the weighted hyperprior, to make up the posterior
NOISE_PRIOR = 0.2  # the standard deviation of log beta that is expected before any trial
NOISE_PRIOR_TRIALS = 2.0  # that expectation weighs as much as this many trials
NOISE_DEGREES = 4.0  # the degrees of freedom of Student's t; the usual choice for robust regression
REWEIGHTINGS = 3  # the rounds in which the trials' noise factors are estimated
MIN_VARIANCE = 1e-12  # rounding can leave a variance of zero, or just below it


@dataclass(frozen=True, kw_only=True)
class TrialSeries:
    """A `TrialSeries` holds all trials in order. One without a value still takes time, and carries over."""

    points: Floats  # in unit coordinates; NaN for stimulation off
    values: Floats  # NaN where there is none
    arrived_with: Floats  # the point that was applied before the first trial
    doses: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # the number of trials before each dose

    @property
    def measured(self) -> Ints:
        """Return the indices of the trials that have a value."""
        return np.flatnonzero(~np.isnan(self.values))

    @property
    def centred_values(self) -> Floats:
        """Return the measured values, less the expected effect of the doses and less their mean."""
        values = self.values[self.measured]
        for trials_before in self.doses:
            values = values - DOSE_EFFECT * dose_onset(self.measured, trials_before)
        return np.asarray(values - values.mean()) if len(values) else values

    def applied(self, members: HyperparameterSamples) -> tuple[Floats, Floats]:
        """Return the distinct points that were applied, and the share of each in the effect that each trial shows.

        The shares are members × trials × points. The trials are the measured ones and the next one. The next trial's
        setting is not chosen yet, so its row holds only the carry-over.
        """
        history = np.vstack([self.arrived_with, self.points])
        _, first, point_of_trial = np.unique(np.nan_to_num(history), axis=0, return_index=True, return_inverse=True)
        weights = members.carry_over_weights(len(history))[:, self.measured_and_next, :-1]
        return history[first], weights @ np.eye(len(first))[point_of_trial]

    @property
    def measured_and_next(self) -> Ints:
        return np.append(self.measured, len(self.values))

    def covariance(self, members: HyperparameterSamples) -> Floats:
        """Return the prior covariance of the measured trials and the next, without noise: members × trials × trials."""
        points, shares = self.applied(members)
        effects = shares @ members.effect_covariance(points, points) @ shares.transpose(0, 2, 1)
        return np.asarray(effects + members.level_covariance(self.measured_and_next, self.doses))


class Posterior(NamedTuple):
    """A `Posterior` is a joint normal belief in the effects of some settings, in natural log.

    It has one more entry after the effects: the level at the next trial, including the carry-over into that trial.
    """

    means: Floats
    covariance: Floats

    @property
    def effects(self) -> Floats:
        return self.means[:-1]

    @property
    def spreads(self) -> Floats:
        """Return the standard deviations of the effects."""
        return np.asarray(np.sqrt(np.diag(self.covariance)[:-1].clip(MIN_VARIANCE)))

    def against_last(self) -> "Posterior":
        """Return the belief in each setting's effect less the last setting's."""
        difference = np.eye(len(self.means))
        difference[:-1, -2] -= 1
        difference = np.delete(difference, -2, axis=0)
        return Posterior(difference @ self.means, difference @ self.covariance @ difference.T)


@dataclass(frozen=True, kw_only=True)
class GaussianProcess:
    """A `GaussianProcess` is a fit to some trials: a weighted mixture of processes with different hyperparameters."""

    series: TrialSeries
    members: HyperparameterSamples
    # These five have a row for each member.
    weights: Floats
    covariances: Floats  # as `TrialSeries.covariance` gives them
    factors: Floats  # the Cholesky factor L of the covariance of the measured trials, with their noise
    whitened: Floats  # L⁻¹ y, for the centred values y
    noise_variances: Floats

    noise_factors: Floats  # on the noise variance, for each measured trial; an outlier's is large
    log_evidence: float  # up to a constant that depends only on the number of trials and the prior's size

    @classmethod
    def fit(
        cls, series: TrialSeries, prior: HyperparameterSamples | None = None, noise_factors: Floats | None = None
    ) -> Self:
        """Fit the trials. Their noise factors are estimated, unless they are given."""
        prior = prior or sample_hyperprior()
        covariances = series.covariance(prior)
        if noise_factors is None:
            first_fit = cls._weigh(series, prior, covariances, np.ones(len(series.measured)))
            noise_factors = first_fit._robust_noise_factors()
        return cls._weigh(series, prior, covariances, noise_factors)

    @property
    def noise(self) -> float:
        """Return the standard deviation of a trial's noise, in natural log."""
        return float(np.sqrt(self.weights @ self.noise_variances))

    @property
    def carry_over(self) -> float:
        """Return the expected share of a trial's effect that comes from the trials before it."""
        return float(self.weights @ self.members.carry_over)

    def posterior(self, points: Floats) -> Posterior:
        """Return the mean and covariance of the members' mixture, for the effects at the points and the next level."""
        applied, shares = self.series.applied(self.members)
        # The prior covariance of each trial with the effects and the next level: members × trials × (points + 1).
        with_effects = shares @ self.members.effect_covariance(applied, points)
        cross_covariances = np.concatenate([with_effects, self.covariances[:, :, -1:]], axis=2)

        # The prior covariance of the effects and the next level among themselves.
        covariances = np.empty((len(self.weights), len(points) + 1, len(points) + 1))
        covariances[:, :-1, :-1] = self.members.effect_covariance(points, points)
        covariances[:, -1] = cross_covariances[:, -1]
        covariances[:, :, -1] = cross_covariances[:, -1]

        # Condition each member on the measured trials.
        means = np.zeros(covariances.shape[:2])
        for member, factor in enumerate(self.factors):
            solved = linalg.solve_triangular(factor, cross_covariances[member, :-1], lower=True, check_finite=False)
            means[member] = self.whitened[member] @ solved
            covariances[member] -= solved.T @ solved

        mean = self.weights @ means
        within_members = np.tensordot(self.weights * self.noise_variances, covariances, axes=1)
        between_members = (means - mean).T * self.weights @ (means - mean)
        return Posterior(mean, within_members + between_members)

    @classmethod
    def _weigh(
        cls, series: TrialSeries, prior: HyperparameterSamples, covariances: Floats, noise_factors: Floats
    ) -> Self:
        """Weigh the prior's members by their marginal likelihood, and keep a few that represent them all."""
        values = series.centred_values
        # With the values in place of the next trial's row and column, the Cholesky factor's last row is L⁻¹ y. So one
        # call factorises and solves for all members. The corner only has to keep the matrix positive definite.
        bordered = covariances + np.diag(np.append(noise_factors, 0))
        bordered[:, -1, :-1] = values
        bordered[:, :-1, -1] = values
        bordered[:, -1, -1] = values @ (values / noise_factors) + 1
        bordered_factors = np.linalg.cholesky(bordered)
        factors = bordered_factors[:, :-1, :-1]
        whitened = bordered_factors[:, -1, :-1]

        degrees = NOISE_PRIOR_TRIALS + len(values)
        squares = NOISE_PRIOR_TRIALS * NOISE_PRIOR**2 + (whitened**2).sum(axis=1)
        half_log_determinants = np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
        log_weights = -half_log_determinants - degrees / 2 * np.log(squares)

        # This is systematic resampling with a fixed offset, so the fit needs no random draws.
        cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
        drawn = np.searchsorted(cumulative, cumulative[-1] * (np.arange(KEPT_MEMBERS) + 0.5) / KEPT_MEMBERS)
        kept, times = np.unique(drawn, return_counts=True)
        return cls(
            series=series,
            members=prior.take(kept),
            weights=times / KEPT_MEMBERS,
            covariances=covariances[kept],
            factors=factors[kept],
            whitened=whitened[kept],
            noise_variances=squares[kept] / max(degrees - 2, 1),  # the variance of Student's t
            noise_factors=noise_factors,
            log_evidence=float(logsumexp(log_weights)),
        )

    def _robust_noise_factors(self) -> Floats:
        """Return a factor on each trial's noise variance, which grows with its expected squared error e².

        Student's t with ν degrees of freedom implies the factor (ν + e²) / (ν + 1), with e in units of the noise.
        """
        values = self.series.centred_values
        factors = self.noise_factors
        for _ in range(REWEIGHTINGS):
            precisions = np.linalg.inv(self.covariances[:, :-1, :-1] + np.diag(factors))
            solved = precisions @ values
            squares = NOISE_PRIOR_TRIALS * NOISE_PRIOR**2 + solved @ values
            noise_variances = squares / (NOISE_PRIOR_TRIALS + len(values))
            squared_residuals = (factors * solved) ** 2 / noise_variances[:, np.newaxis]
            residual_variances = factors - factors**2 * np.diagonal(precisions, axis1=1, axis2=2)
            factors = (NOISE_DEGREES + self.weights @ (squared_residuals + residual_variances)) / (NOISE_DEGREES + 1)
        return factors
