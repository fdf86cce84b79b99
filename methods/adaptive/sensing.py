"""Find which pair can sense during stimulation, and which peak of its spectrum adaptive stimulation could follow.

The ADAPT-PD trial asked for a peak of at least 1.2 µVp in 8–30 Hz (Stanslaski et al. 2024,
doi:10.1038/s41531-024-00772-5). The rule for what counts as a peak is ours.
"""

import re
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from betabus.methods.adaptive.device_power import STEP_HZ, nearest_step_hz
from betabus.methods.contacts.device_spectrum import DeviceSpectrum
from betabus.methods.spectral.beta_peak import BETA_BAND_HZ, fit_log_log_line

CONTROL_BAND_HZ = (8, 30)
MIN_PEAK_UV = 1.2
FAINTEST_PEAK_UV = 0.7  # a lower bump is no peak at all; the real devices named none under 0.8 µVp
SEARCHED_HZ = (3.5, 45.0)  # wider than the band, so that a peak at its edge has both flanks; below the mains
PLAUSIBLE_UV = (0.01, 100.0)  # of the band's median; the real ones are 0.2 to 3
PEAK_BINS = 3  # averaged, so that one noisy bin is no peak
MIN_RISE_DB = 2.3  # over both flanks: the factor of 1.3 that the surveys' ranking asks for
FLANK_BINS = 12  # either way; a real peak can be 15 Hz wide
NOISE_DB = 0.7  # of a bin in a 20-s spectrum

# Stimulation cancels only between two contacts that lie on either side of it, equally far away.
STIMULATED_LEVELS = {"0-2": (1,), "1-3": (2,), "0-3": (1, 2)}
SENSING_PAIRS = tuple(STIMULATED_LEVELS)


class Peak(NamedTuple):
    frequency_hz: float  # one of the device's steps
    magnitude_uv: float

    @property
    def qualifies(self) -> bool:
        return is_in_control_band(self.frequency_hz) and self.magnitude_uv >= MIN_PEAK_UV

    @property
    def merit(self) -> tuple[bool, bool, bool, float]:
        """Return a key by which the best peak sorts highest.

        A qualifying beta peak goes before any alpha peak, because tremor and movement reach into alpha.
        """
        is_good_beta = self.qualifies and round(self.frequency_hz) >= BETA_BAND_HZ[0]
        return is_good_beta, self.qualifies, is_in_control_band(self.frequency_hz), self.magnitude_uv


def is_in_control_band(frequency_hz: float) -> bool:
    """Tell whether a frequency is in 8–30 Hz. The device's steps at 7.81 and 30.27 Hz are not."""
    return CONTROL_BAND_HZ[0] <= frequency_hz <= CONTROL_BAND_HZ[1]


def sensing_step_hz(wanted_hz: float) -> float:
    """Return the device's nearest step. For a frequency in the control band, it is the nearest one in that band."""
    if is_in_control_band(wanted_hz):
        wanted_hz = float(np.clip(wanted_hz, CONTROL_BAND_HZ[0] + STEP_HZ / 2, CONTROL_BAND_HZ[1] - STEP_HZ / 2))
    return nearest_step_hz(wanted_hz)


def pair_around(contacts: str | None) -> str | None:
    """Return the pair that can sense around stimulating contacts such as `1a- 1b- C+`, or None if none can.

    Bipolar and interleaved settings have none.
    """
    if not contacts or "/" in contacts or re.search(r"\d[abc]?\+", contacts):
        return None
    levels = tuple(sorted({int(level) for level in re.findall(r"(\d)[abc]?-", contacts)}))
    return next((pair for pair, between in STIMULATED_LEVELS.items() if between == levels), None)


def can_be_judged(spectrum: DeviceSpectrum) -> bool:
    """Tell whether a spectrum covers the band, and can be in µV, as the limit on a peak's size needs."""
    in_band = [is_in_control_band(frequency_hz) for frequency_hz in spectrum.frequencies_hz]
    return bool(PLAUSIBLE_UV[0] <= np.median(spectrum.magnitudes_uv[in_band]) <= PLAUSIBLE_UV[1])


def find_peaks(spectrum: DeviceSpectrum) -> list[Peak]:
    """Find the maxima that stand above both flanks once the 1/f slope is taken out. A shoulder does not count."""
    frequencies_hz, magnitudes_uv = spectrum
    used = (frequencies_hz >= SEARCHED_HZ[0]) & (frequencies_hz <= SEARCHED_HZ[1]) & (magnitudes_uv > 0)
    if used.sum() < 2 * FLANK_BINS:
        return []
    frequencies_hz = frequencies_hz[used]
    magnitudes_uv = magnitudes_uv[used]
    slope_db, _ = fit_log_log_line(np.log10(frequencies_hz), 20 * np.log10(magnitudes_uv), NOISE_DB)
    flattened = magnitudes_uv / frequencies_hz ** (slope_db / 20)
    flattened_db = 20 * np.log10(ndimage.uniform_filter1d(flattened, PEAK_BINS, mode="nearest"))
    _, humps = signal.find_peaks(flattened_db, prominence=MIN_RISE_DB, width=0, wlen=2 * FLANK_BINS + 1)
    tops, _ = signal.find_peaks(magnitudes_uv)

    # A hump of the flattened spectrum gives a peak at the highest maximum of the measured spectrum within its width.
    peaks = []
    for first, last in zip(humps["left_ips"], humps["right_ips"], strict=True):
        within = tops[(tops >= np.floor(first)) & (tops <= np.ceil(last))]
        if len(within) and magnitudes_uv[within].max() >= FAINTEST_PEAK_UV:
            top = within[np.argmax(magnitudes_uv[within])]
            peaks.append(Peak(nearest_step_hz(float(frequencies_hz[top])), float(magnitudes_uv[top])))
    return peaks
