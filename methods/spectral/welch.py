"""Welch's spectrum with one-second Hamming windows that overlap by half, around gaps.

The windows are those of Abdi-Sargezeh et al. (2025), doi:10.1002/mds.70076.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import signal

from betabus.methods.arrays import Complexes, Floats
from betabus.methods.kernels import kernel


class Psd(NamedTuple):
    frequencies_hz: Floats
    density: Floats
    segments: int


def welch(samples: Floats, fs: float) -> Psd | None:
    """The mean over the segments without a NaN, or None if there is no such segment."""
    length = round(fs)
    if len(samples) < length:
        return None
    hop, samples = length - length // 2, np.ascontiguousarray(samples, np.float64)
    shape, strides = ((len(samples) - length) // hop + 1, length), (hop * samples.itemsize, samples.itemsize)
    density = np.zeros(length // 2 + 1)
    count = _mean_density(_spectra(np.ndarray(shape, np.float64, samples, strides=strides)), _divisors(fs), density)
    return Psd(_frequencies_hz(fs), density, count) if count else None


def densities(segments: Floats, fs: float, bins: slice) -> Floats:
    """Of each row, which is one second. A row with a NaN gives NaN."""
    found = np.empty((len(segments), bins.stop - bins.start))
    _each_density(_spectra(segments), bins.start, _divisors(fs), found)
    return found


def _spectra(segments: Floats) -> Complexes:
    rows, length = segments.shape
    tapered = np.empty((rows, length))
    _centre_and_taper(segments, np.add.reduce(segments, 1), _hamming(length), tapered)
    return np.fft.rfft(tapered, out=np.empty((rows, length // 2 + 1), np.complex128))


@kernel(allocates=False)
def _centre_and_taper(segments: Floats, sums: Floats, taper: Floats, tapered: Floats) -> None:
    for row in range(len(segments)):
        mean = sums[row] / len(taper)
        for at in range(len(taper)):
            tapered[row, at] = (segments[row, at] - mean) * taper[at]


@kernel(allocates=False)
def _each_density(spectra: Complexes, first: int, divisors: Floats, densities: Floats) -> None:
    for row, column in np.ndindex(densities.shape):
        value = spectra[row, first + column]
        densities[row, column] = (value.real**2 + value.imag**2) / divisors[first + column]


@kernel(allocates=False, error_model="numpy")
def _mean_density(spectra: Complexes, divisors: Floats, density: Floats) -> int:
    """Returns the number of segments that had no NaN."""
    count = 0
    for row in range(len(spectra)):
        if not math.isnan(spectra[row, 0].real):
            count += 1
            for at in range(len(density)):
                density[at] += spectra[row, at].real ** 2 + spectra[row, at].imag ** 2
    for at in range(len(density)):
        density[at] = density[at] / count / divisors[at]
    return count


@functools.lru_cache(maxsize=32)
def _frequencies_hz(fs: float) -> Floats:
    """Shared by all spectra of that rate, so not to be written to."""
    return np.arange(round(fs) // 2 + 1, dtype=np.float64) * (fs / round(fs))


@functools.lru_cache(maxsize=32)
def _divisors(fs: float) -> Floats:
    taper = _hamming(round(fs))
    divisors = np.full(len(taper) // 2 + 1, fs * (taper @ taper))
    divisors[1 : (len(taper) + 1) // 2] /= 2  # folds in the negative frequencies
    return divisors


@functools.lru_cache(maxsize=32)
def _hamming(length: int) -> Floats:
    return np.asarray(signal.get_window("hamming", length), dtype=np.float64)
