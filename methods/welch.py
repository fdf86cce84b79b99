"""Welch's spectrum with one-second Hamming windows that overlap by half, around gaps.

The windows are those of Abdi-Sargezeh et al. (2025), doi:10.1002/mds.70076.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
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
    segments = sliding_window_view(samples, length)[:: length - length // 2]
    segments = segments[~np.isnan(segments).any(axis=1)]
    if not len(segments):
        return None
    taper = _hamming(length)
    spectra = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * taper)
    density = (spectra.real**2 + spectra.imag**2).mean(axis=0) / (fs * (taper @ taper))
    density[1 : (length + 1) // 2] *= 2  # fold in the negative frequencies
    return Psd(np.arange(len(density), dtype=np.float64) * (fs / length), density, len(segments))


@functools.lru_cache(maxsize=32)
def _hamming(length: int) -> Floats:
    return np.asarray(signal.get_window("hamming", length), dtype=np.float64)
