"""Estimate the band power that a Medtronic Percept would log at any sensing frequency, from raw signal or a spectrum.

The device's power is taken to be the sum of the squared amplitudes of the five bins around the sensing frequency, in a
window every half second, averaged over three seconds, times a scale. The scale and the timing were fitted to 14 real
streams of three patients in dual-threshold sensing. Single-threshold mode has a shorter transform, and is not modelled.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from betabus.methods.arrays import Floats
from betabus.methods.contacts.device_spectrum import PADDED_S, WINDOW_S, DeviceSpectrum, window_powers

STEP_HZ = 1 / PADDED_S  # between bins, and so between the frequencies that can be chosen
BAND_BINS = 5
UNITS_PER_UV2 = 75.0  # the median over the real streams
HOP_S = 0.5
AVERAGING_S = 3.0  # as all the real streams state
SENSING_RANGE_HZ = (2.5, 97.0)  # the band must lie above 0 Hz and under the device's low-pass filter at 100 Hz
UV2_PER_DENSITY = 3 * (WINDOW_S / PADDED_S) ** 2  # derived in `device_spectrum`


class DevicePower(NamedTuple):
    times_s: Floats  # from the first sample to the end of each average
    values: Floats  # in the device's units; NaN where a sample is missing


def nearest_step_hz(frequency_hz: float) -> float:
    """Return the nearest frequency that the device offers, as its tablet writes it."""
    step_hz = round(frequency_hz / STEP_HZ) * STEP_HZ
    return math.floor(100 * step_hz + 0.5) / 100  # a half goes up, so 15.625 is 15.63


def is_in_sensed_band(frequency_hz: float, sensing_hz: float) -> bool:
    """Tell whether a frequency falls in one of the bins that are summed."""
    return abs(round(frequency_hz / STEP_HZ) - round(sensing_hz / STEP_HZ)) <= BAND_BINS // 2


def device_power(
    samples_uv: Floats, fs: float, sensing_hz: float, averaging_s: float = AVERAGING_S, *, hop_s: float = HOP_S
) -> DevicePower:
    """Return the device's power every `hop_s`. For the power without ECG, pass `assess_ecg(...).cleaned`."""
    if not SENSING_RANGE_HZ[0] <= sensing_hz <= SENSING_RANGE_HZ[1]:
        raise ValueError(f"a device senses from {SENSING_RANGE_HZ[0]:g} to {SENSING_RANGE_HZ[1]:g} Hz")
    first_bin = round(sensing_hz / STEP_HZ) - BAND_BINS // 2
    band_uv2 = window_powers(samples_uv, fs, hop_s)[:, first_bin : first_bin + BAND_BINS].sum(axis=1)
    averaged = max(round(averaging_s / hop_s), 1)
    if len(band_uv2) < averaged:
        return DevicePower(np.empty(0), np.empty(0))
    window_ends_s = WINDOW_S + np.arange(len(band_uv2), dtype=np.float64) * round(hop_s * fs) / fs
    means_uv2 = sliding_window_view(band_uv2, averaged).mean(axis=1)
    return DevicePower(window_ends_s[averaged - 1 :], UNITS_PER_UV2 * means_uv2)


def on_device_bins(frequencies_hz: Floats, magnitudes_uv: Floats) -> DeviceSpectrum:
    """Interpolate an amplitude spectrum to the device's bins, from 0 Hz on. Bins that it does not cover are NaN."""
    bins_hz = STEP_HZ * np.arange(math.ceil(SENSING_RANGE_HZ[1] / STEP_HZ) + BAND_BINS // 2 + 1, dtype=np.float64)
    is_covered = (bins_hz > frequencies_hz[0] - STEP_HZ / 2) & (bins_hz < frequencies_hz[-1] + STEP_HZ / 2)
    powers_uv2 = np.interp(bins_hz, frequencies_hz, magnitudes_uv**2)
    return DeviceSpectrum(bins_hz, np.sqrt(np.where(is_covered, powers_uv2, np.nan)))


def spectrum_of_density(frequencies_hz: Floats, density_uv2_hz: Floats) -> DeviceSpectrum:
    """Convert a power density to the device's amplitudes and bins."""
    return on_device_bins(frequencies_hz, np.sqrt(UV2_PER_DENSITY * density_uv2_hz))


def power_by_frequency(spectrum: DeviceSpectrum) -> Floats:
    """Return the mean power that the device would log with each bin as its sensing frequency."""
    padded_uv2 = np.pad(spectrum.magnitudes_uv**2, BAND_BINS // 2, constant_values=np.nan)
    return np.asarray(UNITS_PER_UV2 * sliding_window_view(padded_uv2, BAND_BINS).sum(axis=1))


def power_at(spectrum: DeviceSpectrum, sensing_hz: float) -> float:
    """Return the mean power that the device would log at one sensing frequency, or NaN beyond the spectrum."""
    powers = power_by_frequency(spectrum)
    sensed_bin = round(sensing_hz / STEP_HZ)
    return float(powers[sensed_bin]) if sensed_bin < len(powers) else math.nan
