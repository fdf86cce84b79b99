"""Compute amplitude spectra by Welch's method on the scale of a Medtronic Percept, in µV peak.

The device averages the power of Hann windows of 250 samples, which overlap by 150 and are padded to 256. At another
sampling rate, the windows here last as long as the device's.

The scale follows from the window. A sine of amplitude A has the power A²/2, and a one-second Hann window spreads that
over a noise bandwidth of 1.5 Hz, so A = √(2 · 1.5 Hz · density) = 1.732 √density. Real reports give 1.66 to 1.72.
That fits a device which divides its transform by the padded length and not by the window's: 1.732 · 250/256 = 1.691.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from betabus.methods.arrays import Floats

WINDOW_S = 1.0
HOP_S = 0.4
PADDED_S = 1.024


class DeviceSpectrum(NamedTuple):
    frequencies_hz: Floats
    magnitudes_uv: Floats


def device_spectrum(blocks_uv: Iterable[Floats], fs: float) -> DeviceSpectrum | None:
    """Return the spectrum of a signal that comes in blocks, or None if each of its windows has a NaN."""
    total = np.zeros(len(device_frequencies_hz(fs)))
    count = 0
    for block in blocks_uv:
        powers = window_powers(block, fs)
        complete = powers[np.isfinite(powers[:, 0])]
        total += complete.sum(axis=0)
        count += len(complete)
    if not count:
        return None
    return DeviceSpectrum(device_frequencies_hz(fs), np.sqrt(total / count))


def window_powers(samples_uv: Floats, fs: float, hop_s: float = HOP_S) -> Floats:
    """Return the squared amplitudes of each window, as windows × frequencies. A window with a NaN gives NaN."""
    length = round(WINDOW_S * fs)
    padded_length = round(PADDED_S * fs)
    if len(samples_uv) < length:
        return np.empty((0, padded_length // 2 + 1))
    windows = sliding_window_view(samples_uv, length)[:: max(round(hop_s * fs), 1)]
    hann = np.hanning(length + 1)[:-1]
    centred = windows - windows.mean(axis=1, keepdims=True)
    # One factor of 2 folds in the negative frequencies, and the other undoes the Hann window's mean of a half.
    amplitudes_uv = 4 * np.abs(np.fft.rfft(centred * hann, padded_length)) / padded_length
    return np.asarray(amplitudes_uv**2)


def device_frequencies_hz(fs: float) -> Floats:
    """Return the centres of the bins, which are 0.98 Hz apart."""
    return np.asarray(np.fft.rfftfreq(round(PADDED_S * fs), 1 / fs), np.float64)
