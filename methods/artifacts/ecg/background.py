"""Fit an autoregressive model to what the ECG lies in: the LFP, with its beta and any tremor.

The model is the whitening filter w, for which Σ w[lag] x[n - lag] is white noise of unit variance. Its spectrum is
therefore 1 / |W|². The shares and the limits for outliers were set by trial.
"""

import functools
import math

import numpy as np
from scipy import fft, ndimage, signal

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel

MEMORY_S = 0.26  # a cycle of the slowest tremor, so that its harmonics are predicted; less than any R-R interval
# Beyond this many median deviations (over 5 standard ones) a sample is a movement or a large QRS complex.
OUTLIER_DEVIATIONS = 8.0
OUTLIER_REACH_S = 0.2  # the stretch that is turned down with it, which covers a QRS complex
# White noise is added at this share of the density in FLOOR_BAND_HZ. Without it, the empty band above a device's
# low-pass filter would count the most.
FLOOR_SHARE = 0.05
FLOOR_BAND_HZ = (20.0, 40.0)
LEAST_FLOOR = 1e-9  # of the variance: keeps the equations solvable for a pure tone
SPECTRUM_OVERSAMPLING = 16  # bins for each lag: fine enough to resolve a tremor's line
TAPERED_SHARE = 0.2  # keeps a large tremor from leaking over the spectrum


def fit_whitening_filter(samples: Floats, fs: float) -> Floats:
    """Return the causal FIR filter that turns these samples into white noise of unit variance (Yule-Walker)."""
    order = round(MEMORY_S * fs)
    length = fft.next_fast_len(len(samples) + order, real=True)
    spectrum = np.fft.rfft(_without_outliers(samples, fs) * _taper(len(samples)), length)
    power = spectrum.real**2 + spectrum.imag**2
    autocovariance = np.fft.irfft(power, length)[: order + 1]

    low, high = (round(edge_hz * length / fs) for edge_hz in FLOOR_BAND_HZ)
    autocovariance[0] += FLOOR_SHARE * _middle(power[low:high]) + LEAST_FLOOR * autocovariance[0] + 1e-200
    whitening = np.empty(len(autocovariance))
    _levinson_durbin(autocovariance, whitening)
    return whitening


def background_autocovariance(whitening: Floats, count: int) -> Floats:
    """Return the model's autocovariance at the first `count` lags."""
    length = fft.next_fast_len(SPECTRUM_OVERSAMPLING * count, real=True)
    response = np.fft.rfft(whitening, length)
    return np.fft.irfft(1 / (response.real**2 + response.imag**2), length)[:count]


@kernel(allocates=False, error_model="numpy")
def _levinson_durbin(autocovariance: Floats, whitening: Floats) -> None:
    """Solve the Yule-Walker equations, and fill `whitening` with the filter whose output has unit variance."""
    whitening[0] = 1.0
    error_variance = autocovariance[0]
    for order in range(1, len(whitening)):
        unexplained = 0.0
        for lag in range(order):
            unexplained += whitening[lag] * autocovariance[order - lag]
        reflection = -unexplained / error_variance
        whitening[order] = 0.0
        for low in range(order // 2 + 1):
            at_low = whitening[low]
            at_high = whitening[order - low]
            whitening[low] = at_low + reflection * at_high
            whitening[order - low] = at_high + reflection * at_low
        error_variance *= 1 - reflection * reflection
    for lag in range(len(whitening)):
        whitening[lag] /= math.sqrt(error_variance)


def _without_outliers(samples: Floats, fs: float) -> Floats:
    """Centre the samples, and smoothly turn down the stretches that would otherwise decide the whole spectrum."""
    centred = samples - _middle(samples)
    deviations = np.abs(centred)
    limit = OUTLIER_DEVIATIONS * _middle(deviations)
    if not 0 < limit < deviations.max():
        return centred
    reach = round(OUTLIER_REACH_S * fs)
    gains = limit / np.maximum(ndimage.maximum_filter1d(deviations, reach), limit)
    return np.asarray(centred * ndimage.uniform_filter1d(gains, reach // 2), np.float64)


def _middle(values: Floats) -> float:
    """Return the upper median, which is several times as quick to find as NumPy's."""
    parted = values.copy()
    parted.partition(len(values) // 2)
    return parted.item(len(values) // 2)


@functools.lru_cache(maxsize=16)
def _taper(length: int) -> Floats:
    window = np.asarray(signal.windows.tukey(length, TAPERED_SHARE), np.float64)
    return window / float(np.sqrt(window @ window))
