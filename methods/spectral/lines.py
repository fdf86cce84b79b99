"""Find the narrow spectral lines in a stretch of signal, and the noise floor between them.

The floor comes from the medians of groups of bins in a periodogram, which a few lines do not move. A line is a local
maximum far above that floor.
"""

import functools
import math
from typing import NamedTuple, Self

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats, Mask
from betabus.methods.kernels import kernel

MIN_GROUP_BINS = 16  # the median of fewer is too uncertain to be a floor
LINE_FLOOR_HZ = 16.0  # wide, so that a cluster of aliased harmonics does not pass for the floor
LINE_RATIO = 25.0  # over the floor; noise exceeds a known floor by this much in one bin of e^25
FIRST_LINE_BIN = 3  # lower bins are within the window's main lobe around 0 Hz
LFP_EXPONENT = 1.5  # an assumption, for the floor below the first group of bins
ROUNDING_MARGIN = 0.999  # keeps the quick test for lines on the safe side of the full one
MOST_LINES = 32
MAINS_HZ = (50.0, 60.0)
MAINS_TOLERANCE_HZ = 0.5  # a grid keeps within 0.2 Hz, and a recorder's clock adds to that
_LOG_2 = np.log(2)  # the median of a bin's power over its mean


class SpectralLines(NamedTuple):
    """`SpectralLines` lists the lines of a periodogram, the highest first."""

    frequencies_hz: Floats
    ratios: Floats  # of power to the floor


class Periodogram(NamedTuple):
    """A `Periodogram` is the power under a Hann window, scaled so that white noise has its variance in every bin."""

    power: Floats
    bin_hz: float

    @classmethod
    def from_samples(cls, samples: Floats, fs: float) -> Self:
        """Return the periodogram of the samples without their mean. A NaN counts as the mean."""
        total = np.add.reduce(samples)
        if math.isnan(total):
            missing = np.isnan(samples)
            centred = np.where(missing, 0.0, samples - samples[~missing].mean())
        else:
            centred = samples - total / len(samples)
        spectrum = np.fft.rfft(centred * _taper(len(samples)))
        return cls(spectrum.real**2 + spectrum.imag**2, fs / len(samples))

    def floor(self, frequencies_hz: Floats, width_hz: float, skip_them: bool = False) -> Floats:
        """Return the noise's mean power around each frequency, from the medians of groups `width_hz` wide.

        With `skip_them`, the bins at those frequencies are not used, because a fit has emptied them.
        """
        bins = np.arange(len(self.power))
        if skip_them:
            positions = frequencies_hz / self.bin_hz
            beside = [np.floor(positions).astype(int), np.ceil(positions).astype(int)]
            bins = np.delete(bins, np.minimum(beside, len(bins) - 1))
        size = self._group_size(width_hz, len(bins))
        groups = bins[: len(bins) // size * size].reshape(-1, size)
        grouped = self.power[groups]
        grouped.partition(size // 2, axis=1)
        medians = grouped[:, size // 2]
        centres_hz = groups[:, size // 2] * self.bin_hz
        least = 1e-16 * self.power.max() + 1e-200  # a synthetic signal may have no noise at all
        floor = np.exp(np.interp(frequencies_hz, centres_hz, np.log(medians / _LOG_2 + least)))

        # Below the first group, take the noise to rise as an LFP's does.
        is_low = frequencies_hz < centres_hz[0]
        times_lower = centres_hz[0] / np.maximum(frequencies_hz[is_low], self.bin_hz)
        floor[is_low] *= np.maximum(times_lower, 1.0) ** LFP_EXPONENT
        return np.asarray(floor, np.float64)

    def power_near(self, frequency_hz: float, within_hz: float) -> float:
        """Return the variance that lies this close to the frequency, or within two bins if that is wider."""
        centre = round(frequency_hz / self.bin_hz)
        reach = max(round(within_hz / self.bin_hz), 2)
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
        """Return the highest lines, with their frequencies interpolated between the bins."""
        frequencies_hz = np.arange(len(self.power), dtype=np.float64) * self.bin_hz
        ratios = self.power / self.floor(frequencies_hz, LINE_FLOOR_HZ)
        bins = np.flatnonzero(ratios[FIRST_LINE_BIN:] > LINE_RATIO) + FIRST_LINE_BIN
        if not len(bins):
            return SpectralLines(np.empty(0), np.empty(0))
        magnitudes = np.sqrt(np.append(self.power, self.power[-2]))  # mirrored, so that the last bin has two neighbours
        is_maximum = (magnitudes[bins] > magnitudes[bins - 1]) & (magnitudes[bins] >= magnitudes[bins + 1])
        bins = bins[is_maximum]
        bins = bins[np.argsort(-magnitudes[bins], kind="stable")[:MOST_LINES]]
        before = magnitudes[bins - 1]
        at = magnitudes[bins]
        after = magnitudes[bins + 1]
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
    """Return where each frequency shows once it is sampled at `fs`, which is its alias if it is above half of that.

    >>> apparent_hz(np.array([130.0, 260.0]), 250).tolist()
    [120.0, 10.0]
    """
    return np.abs(frequencies_hz - fs * np.rint(frequencies_hz / fs))


def is_beside(frequencies_hz: Floats, targets_hz: Floats, within_hz: float) -> Mask:
    """Mark the frequencies that are this close to any target."""
    return np.asarray((np.abs(frequencies_hz[:, np.newaxis] - targets_hz) <= within_hz).any(axis=1))


def is_mains_frequency(frequency_hz: float) -> bool:
    """Tell whether a frequency is 50 or 60 Hz, within the tolerance."""
    return any(abs(frequency_hz - mains_hz) <= MAINS_TOLERANCE_HZ for mains_hz in MAINS_HZ)


@functools.lru_cache(maxsize=16)
def _taper(length: int) -> Floats:
    """Return a Hann window of unit energy."""
    window = np.asarray(signal.get_window("hann", length), dtype=np.float64)
    return window / float(np.sqrt(window @ window))
