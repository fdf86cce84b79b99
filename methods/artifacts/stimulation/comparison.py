"""Measure what a canceller leaves of a stretch of signal, so that two can be compared."""

from typing import NamedTuple, Self

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.stimulation.half_rate import without_half_rate_lines
from betabus.methods.artifacts.stimulation.proof import RHYTHMS_BELOW_HZ
from betabus.methods.spectral.beta_peak import BETA_BAND_HZ
from betabus.methods.spectral.entrained_gamma import PEAK_HALF_WIDTH_HZ
from betabus.methods.spectral.lines import Periodogram, is_beside

BETA_MARGIN_HZ = 1.5  # either side of the band, for lines that leak into it

# Gains are ratios of the power left. The limits were set on simulated artifacts.
WORTHWHILE_GAIN = 1.05
CHANCE_GAIN = 4  # times the share of noise that the new one fits, which it must gain on top
YOUNG_GAIN = 0.8  # a fit to the first moments after a change gives way to one that has seen more, even at a small loss
MISSED_GAIN = 8.0  # the samples before such a gain still held an artifact
MISSED_BETA_GAIN = 1.2


class Comparison(NamedTuple):
    """A `Comparison` says how much less a new canceller leaves of the history than the one in use did."""

    gain: float
    beta_gain: float
    fitted_share: float  # the new one's parameters for each sample, which is the share of noise that it fits

    @classmethod
    def of(cls, left: Floats, cleaned: Floats, fs: float, harmonics: int, halves_hz: Floats) -> Self:
        """Compare what the old one `left` with what the new one `cleaned`. Taking a line at a half rate is no merit."""
        lines_hz = Periodogram.from_samples(cleaned, fs).lines().frequencies_hz
        spared_hz = halves_hz[is_beside(halves_hz, lines_hz, PEAK_HALF_WIDTH_HZ)]
        if len(spared_hz):
            old_power = _recent_power_apart_from(left, fs, spared_hz)
            new_power = _recent_power_apart_from(cleaned, fs, spared_hz)
        else:
            old_power = _recent_power(left)
            new_power = _recent_power(cleaned)
        # The new one has seen these samples, which flatters it.
        fitted_share = 2 * harmonics / len(cleaned)
        gain = old_power / (new_power * (1 + 2 * fitted_share) + 1e-200)
        return cls(gain, _recent_beta(left, fs) / _recent_beta(cleaned, fs), fitted_share)

    def favours_new(self, is_old_young: bool) -> bool:
        """Tell whether to change cancellers."""
        if is_old_young:
            return self.gain > YOUNG_GAIN
        return self.gain > WORTHWHILE_GAIN + CHANCE_GAIN * self.fitted_share

    def shows_missed_artifact(self) -> bool:
        """Tell whether the old one left enough to spoil a measure of beta."""
        has_beta_fallen = self.beta_gain > MISSED_BETA_GAIN + 2 * self.fitted_share
        return self.gain > MISSED_GAIN or (self.gain > MISSED_BETA_GAIN and has_beta_fallen)


def is_useless(given: Floats, left: Floats) -> bool:
    """Tell whether a canceller leaves about as much as it is given."""
    return _recent_power(given) < WORTHWHILE_GAIN * _recent_power(left)


def has_artifact_lines(samples: Floats, fs: float, halves_hz: Floats) -> bool:
    """Tell whether a line is left that no rhythm explains."""
    periodogram = Periodogram.from_samples(samples, fs)
    lines = without_half_rate_lines(periodogram.lines(), halves_hz, fs, periodogram.bin_hz)
    return bool((lines.frequencies_hz > RHYTHMS_BELOW_HZ).any())


def _recent_power(samples: Floats) -> float:
    """Measure the changes from sample to sample, in which slow waves count for little, over the last half."""
    changes = np.diff(samples)
    changes = changes[~np.isnan(changes)]
    return float(np.mean(changes[len(changes) // 2 :] ** 2)) if len(changes) else np.inf


def _recent_power_apart_from(samples: Floats, fs: float, spared_hz: Floats) -> float:
    """Measure as `_recent_power` does, without the peaks at these frequencies."""
    changes = np.diff(samples)[len(samples) // 2 :]
    if np.isnan(changes).all():
        return np.inf
    power, bin_hz = Periodogram.from_samples(changes, fs)
    within_hz = max(PEAK_HALF_WIDTH_HZ, 2 * bin_hz)  # the main lobe of Hann's window
    is_spared = is_beside(np.arange(float(len(power))) * bin_hz, spared_hz, within_hz)
    return float(power[~is_spared].sum() / len(power))


def _recent_beta(samples: Floats, fs: float) -> float:
    """Measure the power in and just around the beta band over the last half."""
    recent = samples[len(samples) // 2 :]
    if np.isnan(recent).all():
        return 1.0
    low_hz, high_hz = BETA_BAND_HZ
    within_hz = (high_hz - low_hz) / 2 + BETA_MARGIN_HZ
    return Periodogram.from_samples(recent, fs).power_near((low_hz + high_hz) / 2, within_hz) + 1e-200
