"""Track the frequency of the peak in a device's spectra, and tell whether it has left the sensed band for good.

An event's spectrum is half a minute long and coarsely rounded, and often holds a broad shoulder of ECG or movement.
A shoulder stands above a 1/f line too. So a bump is measured against the straight line between its two flanks, and is a
clear peak only if the spectrum also rises towards it.
The constants are judgements, made with one real patient's event spectra and the real surveys in view.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from betabus.methods.arrays import Floats

SEARCHED_HZ = (8.0, 35.0)  # alpha and beta
GRID_STEP_HZ = 0.25
SMOOTHING_HZ = 3.0  # the base of a triangular window, which evens out single bins
FLANK_HZ = 5.0  # from the peak; most beta peaks have fallen off by then
CLEAR_DB = 2.5  # above the flanks, after half a step of the device's rounding is taken off
RISE_DB = 1.0  # from the lowest point of the lower flank
SENSED_HALF_WIDTH_HZ = 2.5  # a Percept senses 5 Hz
MARGIN_HZ = 0.5  # half a bin, by which a peak must miss the band
RUNNING_SPECTRA = 7
RECENT_DAYS = 5  # with a clear peak, by which the present frequency is judged
MIN_DAYS_OUTSIDE = 3
SHARE_OUTSIDE = 0.8
MIN_CLEAR_SHARE = 0.25  # of the spectra since those days began; rarer peaks may be noise


class Peak(NamedTuple):
    frequency_hz: float
    height_db: float  # above its flanks, beyond what rounding can give
    is_clear: bool


class Departure(NamedTuple):
    """A `Departure` says that the recent peaks lie on one side of the sensed band, and around which frequency."""

    frequency_hz: float
    days_outside: int
    days: int


def find_peak(frequencies_hz: Floats, magnitudes: Floats, sensing_hz: float | None = None) -> Peak | None:
    """Return the highest bump of an amplitude spectrum, however weak, or None if the spectrum is empty or too narrow.

    A clear peak in the band around `sensing_hz` goes before a higher one elsewhere, as it is the one being sensed.
    """
    usable = (frequencies_hz > 0) & (magnitudes > 0)
    frequencies_hz, rows = np.unique(frequencies_hz[usable], return_index=True)
    magnitudes = magnitudes[usable][rows]
    is_searched = (frequencies_hz >= SEARCHED_HZ[0]) & (frequencies_hz <= SEARCHED_HZ[1])
    if is_searched.sum() < (SEARCHED_HZ[1] - SEARCHED_HZ[0]) / SMOOTHING_HZ or np.ptp(magnitudes) == 0:
        return None

    grid_hz = np.arange(SEARCHED_HZ[0], SEARCHED_HZ[1] + GRID_STEP_HZ / 2, GRID_STEP_HZ)
    level_db = 20 * np.log10(magnitudes)
    lower_db, centre_db, upper_db = (
        _smoothed(grid_hz + offset_hz, frequencies_hz, level_db) for offset_hz in (-FLANK_HZ, 0, FLANK_HZ)
    )
    # The line is straight in log-log, as a 1/f background is.
    position = np.log(grid_hz / (grid_hz - FLANK_HZ)) / np.log((grid_hz + FLANK_HZ) / (grid_hz - FLANK_HZ))
    flanks_db = lower_db + position * (upper_db - lower_db)
    rounding = np.diff(np.unique(magnitudes)).min()
    height_db = centre_db - 20 * np.log10(10 ** (flanks_db / 20) + rounding / 2)
    below_db = [_smoothed(grid_hz - offset_hz, frequencies_hz, level_db) for offset_hz in np.arange(1, FLANK_HZ + 1)]
    is_clear = (height_db >= CLEAR_DB) & (centre_db - np.min(below_db, axis=0) >= RISE_DB)

    is_top = np.zeros(len(grid_hz), bool)
    is_top[1:-1] = (height_db[1:-1] > height_db[:-2]) & (height_db[1:-1] >= height_db[2:])
    is_clear &= is_top
    is_sensed = np.zeros(len(grid_hz), bool)
    if sensing_hz is not None:
        is_sensed = np.abs(grid_hz - sensing_hz) <= SENSED_HALF_WIDTH_HZ
    # The last key counts most: clear and sensed, then clear, then a local maximum, then the height.
    best = np.lexsort((height_db, is_top, is_clear, is_clear & is_sensed))[-1]
    return Peak(float(grid_hz[best]), float(height_db[best]), bool(is_clear[best]))


def find_departure(days: Sequence[int], peaks: Sequence[Peak], sensing_hz: float) -> Departure | None:
    """Judge whether the peak has left the sensed band. A day counts once, by the median of its clear peaks."""
    day_numbers = np.array(days)
    frequencies_hz = np.array([peak.frequency_hz for peak in peaks])
    is_clear = np.array([peak.is_clear for peak in peaks], bool)
    recent_days = np.unique(day_numbers[is_clear])[-RECENT_DAYS:]
    if len(recent_days) < MIN_DAYS_OUTSIDE or is_clear[day_numbers >= recent_days[0]].mean() < MIN_CLEAR_SHARE:
        return None
    daily_hz = np.array([np.median(frequencies_hz[is_clear & (day_numbers == day)]) for day in recent_days])
    present_hz = float(np.median(daily_hz))
    is_outside = np.sign(present_hz - sensing_hz) * (daily_hz - sensing_hz) > SENSED_HALF_WIDTH_HZ + MARGIN_HZ
    # Scattered bumps are noise, even if all of them miss the band.
    is_outside &= np.abs(daily_hz - present_hz) <= SENSED_HALF_WIDTH_HZ
    if is_outside.mean() < SHARE_OUTSIDE or not is_outside[-1]:
        return None
    return Departure(present_hz, int(is_outside.sum()), len(recent_days))


def running_frequency_hz(peaks: Sequence[Peak]) -> Floats:
    """Return the running median of successive peaks, clear or not, which passes over single stray ones."""
    return np.asarray(ndimage.median_filter([peak.frequency_hz for peak in peaks], RUNNING_SPECTRA, mode="mirror"))


def _smoothed(at_hz: Floats, frequencies_hz: Floats, level_db: Floats) -> Floats:
    """Return the spectrum's level at some frequencies, averaged under a triangular window."""
    offsets_hz = np.linspace(-SMOOTHING_HZ / 2, SMOOTHING_HZ / 2, 9)
    window = np.bartlett(len(offsets_hz))
    around_db = np.interp(np.log(at_hz[:, np.newaxis] + offsets_hz), np.log(frequencies_hz), level_db)
    return np.asarray(around_db @ window / window.sum())
