"""Define the prior of the search's Gaussian process: a fixed sample of hyperparameters, and each one's covariances.

A point is a setting in unit coordinates. It holds the frequency, pulse width and amplitude as shares of the bounds, the
contact's index, and the intensity, which is its charge per second over a typical setting's. A row of NaN is stimulation
off. With r as the distance in length scales, the effects at two points have the covariance

    common(x) · common(x′) + shape_size² · (1 + √5 r + 5 r² / 3) · exp(−√5 r) · likeness.

The first term is an effect that all settings share: common(x) = common_size · intensity ^ intensity_power. The second
is a Matérn 5/2 kernel, where the likeness is 1 on the same contact and `contact_likeness` otherwise. The level is an
unknown constant, plus a Matérn 3/2 drift over the trials, plus a random walk while each dose sets in.

The widths of the prior were chosen on simulated patients, with other seeds than the benchmark's.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from betabus.methods.arrays import Floats, Ints

PRIOR_SAMPLES = 128  # a power of two, which keeps a Sobol sequence balanced
HYPERPARAMETERS = 13  # the numbers in one member of the sample
LEVEL_VARIANCE = 1000.0  # the level itself is as good as unknown
# Levodopa is expected to lower beta by about a quarter, over some ten trials. The members differ widely about both.
DOSE_EFFECT = -0.3  # in natural log
DOSE_TRIALS = 10.0
# These are the last two columns of a point.
CONTACT = 3
INTENSITY = 4


class HyperparameterSamples(NamedTuple):
    """`HyperparameterSamples` holds sets of hyperparameters, called members, with a row for each.

    The sizes are standard deviations in units of the noise, whose own size is integrated out.
    """

    lengths: Floats  # in frequency, pulse width and amplitude, as shares of the bounds
    contact_likeness: Floats  # the correlation of the variation between two contacts
    shape_size: Floats  # of the effect's variation between settings
    common_size: Floats  # of the effect that all settings have
    intensity_power: Floats  # by which that common effect grows with the intensity
    drift_size: Floats  # of the level's drift
    drift_trials: Floats  # the drift's length scale
    dose_size: Floats  # of a dose's effect, about the expected one
    dose_trials: Floats  # in which a dose sets in
    carry_over: Floats  # the share of a trial's effect that comes from the trials before
    fading: Floats  # the factor by which that falls with each further trial

    def take(self, chosen: Ints) -> "HyperparameterSamples":
        return HyperparameterSamples(*(parameter[chosen] for parameter in self))

    def effect_covariance(self, left: Floats, right: Floats) -> Floats:
        """Return the covariance of the effects at two sets of points, as members × left × right."""
        common_left = self._common_effect(left)
        common_right = self._common_effect(right)
        covariance = common_left[:, :, np.newaxis] * common_right[:, np.newaxis]
        if not self.shape_size.any():
            return np.asarray(covariance)

        offsets = np.nan_to_num(left[:, np.newaxis, :CONTACT] - right[:, :CONTACT])
        distances = np.sqrt(np.tensordot(5 * self.lengths**-2, offsets**2, axes=(1, 2)))  # √5 r
        matern = (1 + distances * (1 + distances / 3)) * np.exp(-distances)
        are_both_on = ~np.isnan(left[:, [CONTACT]] + right[:, CONTACT])
        contacts_differ = are_both_on & (left[:, [CONTACT]] != right[:, CONTACT])
        if contacts_differ.any():
            matern *= np.where(contacts_differ, _per_member(self.contact_likeness), 1.0)
        matern[:, ~are_both_on] = 0.0
        return np.asarray(covariance + _per_member(self.shape_size) ** 2 * matern)

    def level_covariance(self, trials: Ints, doses: Ints) -> Floats:
        """Return the covariance of the level between the trials with these indices, as members × trials × trials."""
        lags = np.sqrt(3) * np.arange(trials.max() + 1) / self.drift_trials[:, np.newaxis]
        by_lag = LEVEL_VARIANCE + self.drift_size[:, np.newaxis] ** 2 * (1 + lags) * np.exp(-lags)
        covariance = by_lag[:, np.abs(trials - trials[:, np.newaxis])]
        for trials_before in doses:
            onset = dose_onset(trials, trials_before, self.dose_trials[:, np.newaxis])
            covariance += _per_member(self.dose_size) ** 2 * np.minimum(onset[:, :, np.newaxis], onset[:, np.newaxis])
        return np.asarray(covariance)

    def carry_over_weights(self, count: int) -> Floats:
        """Return the share that each applied setting has in each trial's effect, as members × trials × (1 + trials).

        The first column is for the setting that the patient arrived with. Each row adds up to 1.
        """
        carried = self.carry_over[:, np.newaxis]
        fading = self.fading[:, np.newaxis]
        from_earlier_trials = carried * (1 - fading) * fading ** np.arange(count)
        from_later_trials = np.zeros_like(carried)
        by_lag = np.hstack([1 - carried, from_earlier_trials, from_later_trials])
        lags = np.arange(count)[:, np.newaxis] - np.arange(count)
        weights = by_lag[:, lags.clip(-1)]  # every negative lag takes the last entry
        from_arrival = 1 - weights.sum(axis=2, keepdims=True)
        return np.concatenate([from_arrival, weights], axis=2)

    def _common_effect(self, points: Floats) -> Floats:
        """Return the standard deviation of the effect that all settings share, as members × points."""
        growth = np.nan_to_num(points[:, INTENSITY], nan=1.0) ** self.intensity_power[:, np.newaxis]
        is_off = np.isnan(points[:, INTENSITY])
        return np.where(is_off, 0.0, self.common_size[:, np.newaxis] * growth)


@functools.cache
def sample_hyperprior() -> HyperparameterSamples:
    """Return the fixed, quasi-random sample of the hyperprior.

    Each hyperparameter takes its own column of a Sobol sequence. Most are log-normal: `m * exp(s * normal)` has the
    median m, and the standard deviation s in natural log.
    """
    from scipy.stats import qmc  # slow to import, and only a search needs it

    uniform = qmc.Sobol(HYPERPARAMETERS, scramble=False).random(PRIOR_SAMPLES) + 0.5 / PRIOR_SAMPLES
    normal = ndtri(uniform)
    carry_over = (uniform[:, 0] - 0.35).clip(0) / 0.65 * 0.6  # none in a third of the members, and up to 60 %
    return HyperparameterSamples(
        lengths=np.array([0.28, 0.28, 0.7]) * np.exp(0.3 * normal[:, [5, 6, 8]]),
        contact_likeness=0.1 + 0.8 * uniform[:, 9],
        # Rarely small: a search that believes all settings alike stops looking, and misses a narrow optimum.
        shape_size=0.9 * np.exp(np.maximum(0.3 * normal[:, 2], normal[:, 2])),
        common_size=1.5 * np.exp(0.7 * normal[:, 7]),
        intensity_power=(1.5 * uniform[:, 3] - 0.5).clip(0),
        drift_size=0.7 * np.exp(0.8 * normal[:, 1]),
        drift_trials=28 * np.exp(0.6 * normal[:, 4]),
        dose_size=2.5 * np.exp(0.6 * normal[:, 12]),
        dose_trials=DOSE_TRIALS * np.exp(0.5 * normal[:, 10]),
        carry_over=carry_over,
        fading=carry_over * uniform[:, 11],
    )


def dose_onset(trials: Ints, trials_before: int, onset_trials: Floats | float = DOSE_TRIALS) -> Floats:
    """Return the share of a dose's effect that has set in at each trial, counted from 0."""
    since = (trials + 1 - trials_before).clip(0) / onset_trials
    return np.asarray(1 - np.exp(-(since**2)))


def _per_member(values: Floats) -> Floats:
    """Shape one value for each member so that it scales that member's matrix."""
    return values[:, np.newaxis, np.newaxis]
