"""Estimate the template of one heartbeat from beats whose times are known.

The plain mean of a few beats still holds LFP and tremor, which subtraction would add to every beat. So the template is
the Wiener estimate: a beat is taken to be a sharp QRS complex between slow P and T waves, and the rest of the mean to
be background. With the prior covariance K of a beat, and the covariance N of the background in the mean:

    template = K (K + N)⁻¹ mean
"""

import functools
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.ecg.background import background_autocovariance
from betabus.methods.artifacts.ecg.subtraction import subtract_spline
from betabus.methods.dsp.splines import padded_value, spline_through
from betabus.methods.kernels import kernel
from betabus.methods.order_statistics import median

BEFORE_S = 0.22  # from the start of the P wave to the R peak
AFTER_S = 0.45  # from the R peak to the end of the T wave
SHARE_BEFORE = 0.36  # of an R-R interval that is too short for both: the rest comes after the R peak
QRS_S = 0.07  # either side of the R peak
FADE_S = 0.03  # over which the QRS complex, and the whole beat, fade out
# How smooth each part of a beat is (its correlation time), and its size over the QRS complex's. They were chosen
# with the real streams in view.
QRS_SMOOTHNESS_S = 0.011
NOTCH_SMOOTHNESS_S = 0.003
NOTCH_SIZE = 0.04
WAVE_SMOOTHNESS_S = 0.035
WAVE_SIZE = 0.3
NOISY_BEAT_RATIO = 2.0  # a beat with more than this times the usual power around it counts for less
# With less than this many standard deviations of background to a beat, beta power was often over 10 % off.
CLEAR_SIGMAS = 6.0


class Beat(NamedTuple):
    """A `Beat` is one heartbeat, as a shifted and scaled copy of the template."""

    at: float  # the R peak's position in samples
    size: float  # over the template's


@dataclass
class EcgTemplate:
    """An `EcgTemplate` holds a heartbeat's shape, its size and pace of late, and the background that it lies in."""

    template: Floats  # from BEFORE_S ahead of the R peak
    noise: float  # the standard error of one beat's measured size
    interval_s: float
    size: float  # of the latest beats, over the template's
    whitening: Floats = field(default_factory=lambda: np.empty(0))  # empty in a checkpoint of release 0.1
    intervals_s: list[float] = field(default_factory=list)  # the latest, whose median is `interval_s`

    @property
    def is_faint(self) -> bool:
        """Return whether it is so faint that some beats will be missed, and some LFP taken for one."""
        return self.size < CLEAR_SIGMAS * self.noise

    @functools.cached_property
    def spline(self) -> Floats:
        """Return the coefficients of the cubic spline through the template."""
        return spline_through(self.template)

    def density(self, frequencies_hz: Floats, fs: float) -> Floats:
        """Return the one-sided power spectral density of a train of these beats. `fs` is the template's rate."""
        cosines, sines = _waves(frequencies_hz.tobytes(), fs, len(self.template))
        beat = self.template * (self.size / fs)
        return np.asarray(2 * ((cosines @ beat) ** 2 + (sines @ beat) ** 2) / self.interval_s, np.float64)


def intervals_between(beats: Sequence[Beat], fs: float) -> list[float]:
    """Return the R-R intervals of these beats, in seconds."""
    return [(later.at - earlier.at) / fs for earlier, later in pairwise(beats)]


def estimate_template(spline: Floats, fs: float, beats: Sequence[Beat], whitening: Floats) -> Floats:
    """Return the most probable beat, given a signal's `padded_spline`, its R peaks and its background's model."""
    times_s = _times_s(fs)
    extent = _extent(times_s, statistics.median(intervals_between(beats, fs)))
    within = extent.nonzero()[0]
    first = within.item(0)
    inside = slice(first, within.item(-1) + 1)

    epochs = np.empty((len(beats), len(within)))
    _cut_epochs(spline, np.array([beat.at for beat in beats]), first - round(BEFORE_S * fs), epochs)
    powers = np.empty(len(beats))
    _fill_variances(epochs - median(epochs), powers)
    weights = np.minimum(NOISY_BEAT_RATIO * statistics.median(powers.tolist()) / powers, 1.0)
    effective_beats = sum(weights.tolist())
    mean = weights @ epochs / effective_beats

    qrs = mean[np.abs(times_s[inside]) < QRS_S]
    qrs -= np.add.reduce(qrs) / len(qrs)
    qrs_power = qrs @ qrs / len(qrs)
    # The constant term lets the mean have any offset.
    noise_by_lag = background_autocovariance(whitening, len(mean)) / effective_beats + qrs_power
    scales = math.sqrt(qrs_power) * extent
    prior = _beat_covariance(fs)
    solution = np.zeros(len(times_s))
    solution[inside] = _solve_covariance(prior, scales, first, noise_by_lag, mean)
    return np.asarray(scales * (prior @ (scales * solution)), np.float64)


@kernel(allocates=False, error_model="numpy")
def _cut_epochs(spline: Floats, peaks: Floats, first_offset: int, epochs: Floats) -> None:
    """Fill each row of `epochs` with the signal from `first_offset` samples after an R peak on, less its mean."""
    length = epochs.shape[1]
    for row in range(len(peaks)):
        total = 0.0
        for column in range(length):
            epochs[row, column] = padded_value(spline, peaks[row] + (first_offset + column))
            total += epochs[row, column]
        for column in range(length):
            epochs[row, column] -= total / length


@kernel(allocates=False, error_model="numpy")
def _fill_variances(rows: Floats, variances: Floats) -> None:
    """Fill in each row's variance, which is never quite 0. The rows' means must be small."""
    length = rows.shape[1]
    for row in range(len(rows)):
        total = squares = 0.0
        for column in range(length):
            total += rows[row, column]
            squares += rows[row, column] ** 2
        variances[row] = max(squares / length - (total / length) ** 2, 0.0) + 1e-200


def beat_train(template: Floats, fs: float, beats: Sequence[Beat], length: int) -> Floats:
    """Return `length` samples that hold these beats and nothing else."""
    spline = spline_through(template)
    peak = round(BEFORE_S * fs)
    train = np.zeros(length)
    for at, size in beats:
        subtract_spline(train, at - peak, 1, spline, -size)
    return train


def _extent(times_s: Floats, interval_s: float) -> Floats:
    """Return 1 within a beat, fading to 0 where it ends or its neighbour begins."""
    first_s = -min(BEFORE_S, SHARE_BEFORE * interval_s)
    last_s = min(AFTER_S, (1 - SHARE_BEFORE) * interval_s)
    return _smooth_step(np.minimum(times_s - first_s, last_s - times_s) / FADE_S)


def _solve_covariance(prior: Floats, scales: Floats, first: int, noise_by_lag: Floats, mean: Floats) -> Floats:
    """Divide the mean beat, which starts at position `first` of a template, by the covariance of beat and noise."""
    covariance = np.empty((len(mean), len(mean)))
    _fill_covariance(prior, scales, first, noise_by_lag, covariance)
    _, solution, failure = lapack.dposv(covariance.T, mean, lower=True, overwrite_a=True)
    if failure:  # rounding has made it indefinite, which Cholesky's method cannot take
        _fill_covariance(prior, scales, first, noise_by_lag, covariance)
        solution = linalg.solve(covariance, mean, assume_a="sym")
    return np.asarray(solution, np.float64)


@kernel(allocates=False)
def _fill_covariance(prior: Floats, scales: Floats, first: int, noise_by_lag: Floats, covariance: Floats) -> None:
    """Fill the upper triangle with the scaled prior from position `first` on, plus the noise's Toeplitz matrix."""
    for row in range(len(covariance)):
        at = first + row
        upper = covariance[row, row:]
        later_prior = prior[at, at:]
        later_scales = scales[at:]
        scale = scales[at]
        for lag in range(len(upper)):
            upper[lag] = scale * later_scales[lag] * later_prior[lag] + noise_by_lag[lag]


@functools.lru_cache(maxsize=8)
def _waves(frequencies_hz: bytes, fs: float, length: int) -> tuple[Floats, Floats]:
    """Return a cosine and a sine of this length at each frequency. These come as bytes, which can be a cache's key."""
    angles = 2 * np.pi * np.outer(np.frombuffer(frequencies_hz), np.arange(length) / fs)
    return np.cos(angles), np.sin(angles)


@functools.lru_cache(maxsize=8)
def _beat_covariance(fs: float) -> Floats:
    """Return the prior covariance of a whole beat whose QRS complex has unit power."""
    times_s = _times_s(fs)

    def correlations(smoothness_s: float) -> Floats:
        return np.asarray(linalg.toeplitz(np.exp(-0.5 * ((times_s - times_s[0]) / smoothness_s) ** 2)), np.float64)

    in_qrs = _smooth_step((QRS_S + FADE_S - np.abs(times_s)) / (2 * FADE_S))
    sharp = correlations(QRS_SMOOTHNESS_S) + NOTCH_SIZE**2 * correlations(NOTCH_SMOOTHNESS_S)
    waves = WAVE_SIZE**2 * correlations(WAVE_SMOOTHNESS_S)
    return np.asarray(sharp * np.outer(in_qrs, in_qrs) + waves, np.float64)


@functools.lru_cache(maxsize=8)
def _times_s(fs: float) -> Floats:
    """Return the time of each value of a template, from the R peak."""
    return np.arange(-round(BEFORE_S * fs), round(AFTER_S * fs) + 1, dtype=np.float64) / fs


def _smooth_step(values: Floats) -> Floats:
    """Return 0 for values up to 0, and 1 from 1 on, with a raised cosine between."""
    return np.asarray(np.sin(np.pi / 2 * np.minimum(np.maximum(values, 0), 1)) ** 2, np.float64)
