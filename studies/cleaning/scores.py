"""Measure how well a recording was cleaned. The spectra are scipy's, so that they are independent of ours."""

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.methods.spectral.beta_peak import BETA_BAND_HZ
from betabus.methods.spectral.lines import apparent_hz


def relative_error(cleaned: Floats, truth: Floats) -> float:
    """Return the RMS of the error over the RMS of the truth, ignoring NaNs."""
    return float(np.sqrt(np.nanmean((cleaned - truth) ** 2) / np.nanmean(truth**2)))


def beta_power(samples: Floats, fs: float) -> float:
    frequencies_hz, density = signal.welch(samples, fs, nperseg=round(fs))
    return float(density[(frequencies_hz >= BETA_BAND_HZ[0]) & (frequencies_hz <= BETA_BAND_HZ[1])].sum())


def harmonic_height_db(samples: Floats, fs: float, true_hz: float, segment_s: float = 1.0) -> float:
    """Return how far the highest of the first three stimulation harmonics stands above its surroundings.

    That is the highest bin within 2 Hz of the harmonic, over the median of the bins 8 to 20 Hz away.
    """
    frequencies_hz, density = signal.welch(samples, fs, nperseg=round(segment_s * fs))
    heights = []
    for harmonic_hz in apparent_hz(true_hz * np.arange(1.0, 4.0), fs):
        away_hz = np.abs(frequencies_hz - harmonic_hz)
        heights.append(density[away_hz <= 2].max() / np.median(density[(away_hz >= 8) & (away_hz <= 20)]))
    return float(10 * np.log10(max(heights)))
