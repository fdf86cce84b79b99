"""Compute a lead's power spectra and its multitaper coherence with the cortex, segment by segment.

The segments are those of Rassoulou et al. (2025), doi:10.1038/s41746-025-02089-w: two seconds, overlapping by half.
"""

import functools

import numpy as np
from scipy import fft, signal

from betabus.methods.arrays import Complexes, Floats, Ints
from betabus.methods.therapeutic_window.bands import BANDS_HZ, band_masks, near_mains, whole_hertz

SEGMENT_S = 2.0
SMOOTHING_HZ = 2.0  # on either side; our own choice, since the paper gives none
TAPERS = 7  # the usual 2 NW − 1, for the time–bandwidth product NW = SEGMENT_S × SMOOTHING_HZ


def average_reference(pairs: Floats) -> Floats:
    """Return the matrix, contacts × channels, that turns the channels into each contact less the mean of all.

    A row of `pairs` is a channel: 1 at its contact, and -1 at the other if it is bipolar.
    """
    contacts = pairs.shape[1]
    return np.asarray((np.eye(contacts) - 1 / contacts) @ np.linalg.pinv(pairs))


def periodogram(contacts: Floats, fs: float) -> Floats:
    """Return one segment's power as contacts × whole hertz. The mean over the segments is Welch's spectrum."""
    length = contacts.shape[1]
    taper = _hann(length)
    spectra = fft.rfft(_centred(contacts) * taper)[:, _nearest_bins(whole_hertz(fs / 2), length, fs)]
    return np.asarray(np.abs(spectra) ** 2 * 2 / (fs * (taper @ taper)))


class CrossSpectra:
    """`CrossSpectra` sums the cross-spectra of contacts with sensors, which are cortical channels or an MEG array.

    Frequencies near the mains harmonics are left out.
    """

    def __init__(self, fs: float, mains_hz: int, contacts: int, sensors: int) -> None:
        length = round(SEGMENT_S * fs)
        frequencies_hz = whole_hertz(fs / 2)
        bands = np.array(band_masks(frequencies_hz)) & ~near_mains(frequencies_hz, mains_hz)
        self._bins = _nearest_bins(frequencies_hz[bands.any(axis=0)], length, fs)
        self.bands = bands[:, bands.any(axis=0)]
        self._tapers = signal.windows.dpss(length, SEGMENT_S * SMOOTHING_HZ, TAPERS)
        self._contact_power = np.zeros((len(self._bins), contacts))
        self._cross = np.zeros((len(self._bins), sensors, contacts), np.complex128)
        self.sensor_csd = np.zeros((len(BANDS_HZ), sensors, sensors))  # the real part, summed over each band

    def add(self, contacts: Floats, sensors: Floats) -> None:
        """Add one segment. Both arrays are channels × samples."""
        contact_spectra = self._spectra(contacts)
        sensor_spectra = self._spectra(sensors)
        self._contact_power += (np.abs(contact_spectra) ** 2).sum(axis=2)
        self._cross += sensor_spectra @ contact_spectra.conj().transpose(0, 2, 1)
        for csd, band in zip(self.sensor_csd, self.bands, strict=True):
            by_sensor = sensor_spectra[band].transpose(1, 0, 2).reshape(len(sensors), -1)
            # With the real and imaginary parts side by side, a real product gives the real part of the complex one.
            parts = by_sensor.copy().view(np.float64)
            csd += parts @ parts.T

    def coherence(self, filters: Floats) -> Floats:
        """Return contacts × sources × bands, through spatial filters of bands × sources × sensors.

        A band's value is the mean of its squared coherences, weighted by the source's power, or NaN above the Nyquist
        frequency. Summing the cross-spectrum over a band first would cancel a coupling that has a delay.
        """
        coherence = np.full((self._cross.shape[2], filters.shape[1], len(BANDS_HZ)), np.nan)
        for index, band in enumerate(self.bands):
            source_power = ((filters[index] @ self.sensor_csd[index]) * filters[index]).sum(axis=1)
            explained = np.abs(filters[index] @ self._cross[band]) ** 2 / self._contact_power[band, np.newaxis]
            np.divide(explained.sum(axis=0).T, source_power, out=coherence[:, :, index], where=source_power > 0)
        return coherence

    def _spectra(self, samples: Floats) -> Complexes:
        """Return the segment's Fourier coefficients, as frequencies × channels × tapers."""
        spectra = fft.rfft(_centred(samples)[:, np.newaxis] * self._tapers)
        return np.ascontiguousarray(spectra[..., self._bins].transpose(2, 0, 1))


def _centred(samples: Floats) -> Floats:
    return np.asarray(samples - samples.mean(axis=1, keepdims=True))


def _nearest_bins(frequencies_hz: Floats, length: int, fs: float) -> Ints:
    return np.round(frequencies_hz * length / fs).astype(np.int64)


@functools.lru_cache(maxsize=8)
def _hann(length: int) -> Floats:
    return np.asarray(signal.get_window("hann", length))
