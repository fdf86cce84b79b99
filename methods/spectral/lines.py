"""Narrow lines in a stretch of signal, and the noise floor between them."""

import functools
import math
from typing import NamedTuple, Self

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats, Mask
from betabus.methods.kernels import kernel

MIN_GROUP_BINS = 16  # the median of fewer is too uncertain to be a floor
LINE_FLOOR_HZ = 16.0  # wide, so that a cluster of aliased harmonics does not pass for the floor
LINE_RATIO = 25.0
ROUNDING_MARGIN = 0.999  # keeps the quick test for lines on the safe side of the full one
MOST_LINES = 32
MAINS_HZ = (50.0, 60.0)
MAINS_TOLERANCE_HZ = 0.5  # a grid keeps within 0.2 Hz, and a recorder's clock adds to that
_LOG_2 = np.log(2)  # the median of a bin's power over its mean


class SpectralLines(NamedTuple):
    """Highest first."""

    frequencies_hz: Floats
    ratios: Floats  # of power to the floor


class Periodogram(NamedTuple):
    """Scaled so that white noise has its variance in every bin, on average."""

    power: Floats
    bin_hz: float

    @classmethod
    def from_samples(cls, samples: Floats, fs: float) -> Self:
        """A NaN counts as the mean."""
        if math.isnan(total := np.add.reduce(samples)):
            missing = np.isnan(samples)
            centred = np.where(missing, 0.0, samples - samples[~missing].mean())
        else:
            centred = samples - total / len(samples)
        spectrum = np.fft.rfft(centred * _taper(len(samples)))
        return cls(spectrum.real**2 + spectrum.imag**2, fs / len(samples))

    def floor(self, frequencies_hz: Floats, width_hz: float, skip_them: bool = False) -> Floats:
        """The mean power that the noise has around each frequency, from medians, which lines do not move.

        With `skip_them`, the bins at those frequencies are not used, because a fit has emptied them.
        """
        bins = np.arange(len(self.power))
        if skip_them:
            beside = [rounded(frequencies_hz / self.bin_hz).astype(int) for rounded in (np.floor, np.ceil)]
            bins = np.delete(bins, np.minimum(beside, len(bins) - 1))
        size = self._group_size(width_hz, len(bins))
        groups = bins[: len(bins) // size * size].reshape(-1, size)
        grouped = self.power[groups]
        grouped.partition(size // 2, axis=1)
        centres_hz = groups[:, size // 2] * self.bin_hz
        least = 1e-16 * self.power.max() + 1e-200  # a synthetic signal may have no noise at all
        floor = np.exp(np.interp(frequencies_hz, centres_hz, np.log(grouped[:, size // 2] / _LOG_2 + least)))
        low = frequencies_hz < centres_hz[0]  # there, take the noise to rise as an LFP's does
        floor[low] *= np.maximum(centres_hz[0] / np.maximum(frequencies_hz[low], self.bin_hz), 1.0) ** 1.5
        return np.asarray(floor, np.float64)

    def power_near(self, frequency_hz: float, within_hz: float) -> float:
        """The variance that lies this close to the frequency."""
        centre, reach = round(frequency_hz / self.bin_hz), max(round(within_hz / self.bin_hz), 2)
        return float(self.power[max(centre - reach, 0) : centre + reach + 1].sum() / len(self.power))

    def may_hold_line_above(self, lowest_hz: float) -> bool:
        """Return False only if `lines` has none above this frequency. On a clean signal, this is far quicker."""
        size = self._group_size(LINE_FLOOR_HZ, len(self.power))
        grouped = self.power[: len(self.power) // size * size].reshape(-1, size).copy()
        grouped.partition(size // 2, axis=1)
        first_bin = max(int(lowest_hz / self.bin_hz) - 1, 0)  # a line lies within a bin of its peak
        return _exceeds_least_floor(self.power, first_bin, grouped)

    def _group_size(self, width_hz: float, bin_count: int) -> int:
        return min(max(round(width_hz / self.bin_hz), MIN_GROUP_BINS), bin_count)

    def lines(self) -> SpectralLines:
        ratios = self.power / self.floor(np.arange(len(self.power), dtype=np.float64) * self.bin_hz, LINE_FLOOR_HZ)
        bins = np.flatnonzero(ratios[3:] > LINE_RATIO) + 3
        if not len(bins):
            return SpectralLines(np.empty(0), np.empty(0))
        size = np.sqrt(np.append(self.power, self.power[-2]))
        bins = bins[(size[bins] > size[bins - 1]) & (size[bins] >= size[bins + 1])]
        bins = bins[np.argsort(-size[bins], kind="stable")[:MOST_LINES]]
        before, at, after = size[bins - 1], size[bins], size[bins + 1]
        shift = 2 * (after - before) / (before + 2 * at + after)  # exact for a sinusoid under Hann's window
        return SpectralLines((bins + shift) * self.bin_hz, ratios[bins])


@kernel(allocates=False)
def _exceeds_least_floor(power: Floats, first_bin: int, grouped: Floats) -> bool:
    """Return whether a bin could be a line, given that the floor runs between the medians of the groups beside it."""
    groups, size = grouped.shape
    middle = size // 2
    for after in range(groups + 1):  # the bins from the centre of the group before to that of this one
        least_median = min(grouped[max(after - 1, 0), middle], grouped[min(after, groups - 1), middle])
        stop = len(power) if after == groups else after * size + middle
        for at in range(max((after - 1) * size + middle, first_bin), stop):
            if power[at] * _LOG_2 > ROUNDING_MARGIN * LINE_RATIO * least_median:
                return True
    return False


def apparent_hz(frequencies_hz: Floats, fs: float) -> Floats:
    """Where each frequency shows once it is sampled at `fs`.

    >>> apparent_hz(np.array([130.0, 260.0]), 250).tolist()
    [120.0, 10.0]
    """
    return np.abs(frequencies_hz - fs * np.round(frequencies_hz / fs))


def is_beside(frequencies_hz: Floats, targets_hz: Floats, within_hz: float) -> Mask:
    """Mark the frequencies that are this close to any target."""
    return np.asarray((np.abs(frequencies_hz[:, np.newaxis] - targets_hz) <= within_hz).any(axis=1))


def is_mains_frequency(frequency_hz: float) -> bool:
    """Tell whether it is 50 or 60 Hz."""
    return any(abs(frequency_hz - mains_hz) <= MAINS_TOLERANCE_HZ for mains_hz in MAINS_HZ)


@functools.lru_cache(maxsize=16)
def _taper(length: int) -> Floats:
    window = np.asarray(signal.get_window("hann", length), dtype=np.float64)
    return window / float(np.sqrt(window @ window))
