"""Welch's spectrum with one-second Hamming windows that overlap by half, around gaps.

The windows are those of Abdi-Sargezeh et al. (2025), doi:10.1002/mds.70076.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats


class Psd(NamedTuple):
    frequencies_hz: Floats
    density: Floats
    segments: int


def welch(samples: Floats, fs: float) -> Psd | None:
    """The mean over the segments without a NaN, or None if there is no such segment."""
    length = round(fs)
    if len(samples) < length:
        return None
    hop, samples = length - length // 2, np.ascontiguousarray(samples)
    shape, strides = ((len(samples) - length) // hop + 1, length), (hop * samples.itemsize, samples.itemsize)
    powers = _powers(np.ndarray(shape, samples.dtype, samples, strides=strides))
    powers = powers[~np.isnan(powers[:, 0])]
    if not len(powers):
        return None
    density = powers.sum(axis=0) / len(powers) / _divisors(fs)
    return Psd(np.arange(len(density), dtype=np.float64) * (fs / length), density, len(powers))


def densities(segments: Floats, fs: float) -> Floats:
    """Of each row, which is one second. A row with a NaN gives NaN."""
    return _powers(segments) / _divisors(fs)


def _powers(segments: Floats) -> Floats:
    length = segments.shape[1]
    spectra = np.fft.rfft((segments - segments.sum(axis=1, keepdims=True) / length) * _hamming(length))
    return np.asarray(spectra.real**2 + spectra.imag**2)


@functools.lru_cache(maxsize=32)
def _divisors(fs: float) -> Floats:
    taper = _hamming(round(fs))
    divisors = np.full(len(taper) // 2 + 1, fs * (taper @ taper))
    divisors[1 : (len(taper) + 1) // 2] /= 2  # folds in the negative frequencies
    return divisors


@functools.lru_cache(maxsize=32)
def _hamming(length: int) -> Floats:
    return np.asarray(signal.get_window("hamming", length), dtype=np.float64)
