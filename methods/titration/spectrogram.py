"""Compute a stream's spectrogram, whose columns are the one-second segments of Welch's method."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from betabus.methods.arrays import Floats
from betabus.methods.spectral.welch import densities

MAX_HZ = 100.0  # a Percept's low-pass filter
HOP_S = 0.5
BLOCK_SEGMENTS = 1024  # transformed at a time, which bounds the memory


class Spectrogram(NamedTuple):
    times_s: Floats  # of the segments' middles, from the first sample
    frequencies_hz: Floats
    density: Floats  # times × frequencies; NaN for a segment that lacks a sample


def spectrogram(samples: Floats, fs: float) -> Spectrogram:
    """Return the density of each one-second segment. They overlap by half."""
    length = round(fs)
    hop = length - length // 2
    frequencies_hz = np.arange(length // 2 + 1, dtype=np.float64) * (fs / length)
    frequencies_hz = frequencies_hz[frequencies_hz <= MAX_HZ]
    segments = sliding_window_view(samples, length)[::hop] if len(samples) >= length else np.empty((0, length))
    density = np.empty((len(segments), len(frequencies_hz)))
    for first in range(0, len(segments), BLOCK_SEGMENTS):
        block = slice(first, first + BLOCK_SEGMENTS)
        density[block] = densities(np.array(segments[block]), fs, slice(0, len(frequencies_hz)))
    times_s = (np.arange(len(segments), dtype=np.float64) * hop + length / 2) / fs
    return Spectrogram(times_s, frequencies_hz, density)


def coarsened(whole: Spectrogram, step_s: float) -> Spectrogram:
    """Average the segments in each `step_s` from time 0 on. A step that has no whole segment is NaN."""
    steps = (whole.times_s // step_s).astype(np.int64)
    is_whole = np.isfinite(whole.density[:, 0])
    count = int(steps.max(initial=-1)) + 1
    sums = np.zeros((count, len(whole.frequencies_hz)))
    np.add.at(sums, steps[is_whole], whole.density[is_whole])
    segments = np.bincount(steps[is_whole], minlength=count)
    means = sums / np.where(segments, segments, np.nan)[:, np.newaxis]
    return Spectrogram((np.arange(count, dtype=np.float64) + 0.5) * step_s, whole.frequencies_hz, means)
