"""Estimate a power spectral density by Welch's method, with one-second Hamming windows that overlap by half.

The windows are those of Abdi-Sargezeh et al. (2025), doi:10.1002/mds.70076. One that touches a gap is left out.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import signal

from betabus.methods.arrays import Complexes, Floats
from betabus.methods.kernels import kernel


class Psd(NamedTuple):
    """A `Psd` is a one-sided power spectral density, averaged over `segments` windows."""

    frequencies_hz: Floats
    density: Floats
    segments: int


def welch(samples: Floats, fs: float) -> Psd | None:
    """Return the mean density of the segments that have no NaN, or None if there is no such segment."""
    length = round(fs)
    if len(samples) < length:
        return None
    samples = np.ascontiguousarray(samples, np.float64)
    hop = length - length // 2
    # The overlapping segments are the rows of a view, so nothing is copied.
    shape = ((len(samples) - length) // hop + 1, length)
    segments = np.ndarray(shape, np.float64, samples, strides=(hop * samples.itemsize, samples.itemsize))
    density = np.zeros(length // 2 + 1)
    count = _mean_density(_spectra(segments), _divisors(fs), density)
    return Psd(_frequencies_hz(fs), density, count) if count else None


def densities(segments: Floats, fs: float, bins: slice) -> Floats:
    """Return the density in these bins of each row, which is one second. A row with a NaN gives NaN."""
    by_row = np.empty((len(segments), bins.stop - bins.start))
    _each_density(_spectra(segments), bins.start, _divisors(fs), by_row)
    return by_row


def _spectra(segments: Floats) -> Complexes:
    """Return the Fourier transform of each row, without its mean and under a Hamming window."""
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
    """Fill `densities` with each spectrum's density from bin `first` on."""
    for row, column in np.ndindex(densities.shape):
        value = spectra[row, first + column]
        densities[row, column] = (value.real**2 + value.imag**2) / divisors[first + column]


@kernel(allocates=False, error_model="numpy")
def _mean_density(spectra: Complexes, divisors: Floats, density: Floats) -> int:
    """Fill the zeroed `density` with the mean of the segments that had no NaN, and return their number."""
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
    """Return the bins' frequencies. All spectra of that rate share the array, so it must not be written to."""
    return np.arange(round(fs) // 2 + 1, dtype=np.float64) * (fs / round(fs))


@functools.lru_cache(maxsize=32)
def _divisors(fs: float) -> Floats:
    """Return what each bin's squared magnitude is divided by to give a one-sided density."""
    taper = _hamming(round(fs))
    divisors = np.full(len(taper) // 2 + 1, fs * (taper @ taper))
    divisors[1 : (len(taper) + 1) // 2] /= 2  # folds in the negative frequencies
    return divisors


@functools.lru_cache(maxsize=32)
def _hamming(length: int) -> Floats:
    return np.asarray(signal.get_window("hamming", length), dtype=np.float64)
