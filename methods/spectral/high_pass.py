"""Recognise a high-pass filter that reaches into the band of the aperiodic fit, and correct that fit for it.

The recording's mean spectrum so far is compared with power laws behind Butterworth filters, as Welch's windows would
show them. The limits were set with simulated filters and the real Percept recordings, which have none above 1 Hz,
in view.
"""

import functools
import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.methods.spectral.aperiodic import AperiodicFit
from betabus.methods.spectral.beta_peak import BACKGROUND_BAND_HZ, DB_PER_RELATIVE_ERROR, fit_log_log_line
from betabus.methods.spectral.welch import Psd

BINS = slice(1, round(BACKGROUND_BAND_HZ[1]) + 1)  # bins are 1 Hz apart
BINS_HZ = np.arange(float(BINS.start), BINS.stop)
HARMLESS_HZ = 2.0  # a corner up to here changes the exponent by about 0.1 or less
HARMLESS_CORNERS_HZ = (0.1, 0.5, 1.0, 1.5)
HARMLESS_ORDERS = (1, 2)
CORNERS_HZ = (3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 12.0, 14.0, 17.0, 20.0)
ORDERS = (1, 2, 3, 4, 8)
EXPONENTS = np.arange(0.0, 3.6, 0.1)
RHYTHMS_HZ = (4.0, 35.0)  # peaks here do not count against a model
PEAK_STANDARD_ERRORS = 2.0
LEVEL_FITS = 4  # each leaves out the peaks that the last one showed
ROUGHNESS_DB = 0.4  # how far a background may be from any model, however long it is measured

# The rise is from the level at 1–2 Hz to the median at 4–12 Hz. A background falls there, unless it is filtered.
RISE_FROM_BINS = slice(0, 2)
RISE_TO_BINS = slice(3, 12)
PLAIN_RISE_DB = 5.5  # real spectra with an ECG rise by up to 5 dB
# Less will do if a filter explains the whole spectrum. The lower the rise in dB, the more it must improve on the best
# harmless filter, in chi-square. A real spectrum with a knee is level, so there must be some rise.
RISES_DB = (0.7, 3.2)
LEAST_IMPROVEMENTS = (40.0, 10.0)
MOST_MISFIT = 1.3  # the mean square of the residuals outside peaks, in standard errors
JUDGED_AGAIN = 1.25  # times the segments of the last judgement, which keeps the cost of a long recording low
STEEPEST_EXPONENT = 2.6  # an ECG's spectrum looks like a steeper one behind a filter
LEAST_GAIN = 0.1  # where the filter passes less power than this, leakage and noise may be all that is left
LEAST_BINS = 8


class HighPass(NamedTuple):
    """A `HighPass` is a Butterworth high-pass filter."""

    corner_hz: float
    order: int

    def gain(self, frequencies_hz: Floats) -> Floats:
        """Return the share of the power that passes."""
        return np.asarray(1 / (1 + (self.corner_hz / frequencies_hz) ** (2 * self.order)))


class _Fit(NamedTuple):
    high_pass: HighPass
    exponent: float
    chi_square: float
    misfit: float


@dataclass
class HighPassDetector:
    """A `HighPassDetector` averages a channel's spectra, as one of ten seconds is too noisy to show a gentle filter."""

    total_db: Floats = field(default_factory=lambda: np.zeros(len(BINS_HZ)))  # weighted by the segments
    segments: float = 0.0
    judged_segments: float = 0.0
    found: HighPass | None = None

    def add(self, psd: Psd, new_share: float) -> None:
        """Take in a spectrum with power in every bin. `new_share` of its window was not in the last one."""
        weight = psd.segments * new_share if self.segments else psd.segments
        self.total_db = self.total_db + weight * 10 * np.log10(psd.density[BINS] + 1e-300)
        self.segments += weight

    def find(self, known_hz: float | None) -> HighPass | None:
        """Return the filter if it matters. Where the device states its corner, only the order is fitted."""
        if known_hz is not None and known_hz <= HARMLESS_HZ:
            return None
        if self.segments > JUDGED_AGAIN * self.judged_segments:
            self.judged_segments = self.segments
            if known_hz:
                self.found = self._best_fit((known_hz,), ORDERS).high_pass
            else:
                self.found = self._find_unknown()
        if known_hz and not self.found:
            return HighPass(known_hz, 1)
        return self.found

    def _find_unknown(self) -> HighPass | None:
        """Return the best filter if the spectrum rises at its low end, and no harmless filter explains that."""
        mean_db = self.total_db / self.segments
        rise_db = float(np.median(mean_db[RISE_TO_BINS]) - mean_db[RISE_FROM_BINS].mean())
        if rise_db < RISES_DB[0]:
            return None
        fit = self._best_fit(CORNERS_HZ, ORDERS)
        improvement = self._best_fit(HARMLESS_CORNERS_HZ, HARMLESS_ORDERS).chi_square - fit.chi_square
        if improvement < np.interp(rise_db, RISES_DB, LEAST_IMPROVEMENTS):
            return None
        is_explained = fit.misfit < MOST_MISFIT and fit.exponent <= STEEPEST_EXPONENT
        return fit.high_pass if is_explained or rise_db > PLAIN_RISE_DB else None

    def _best_fit(self, corners_hz: tuple[float, ...], orders: tuple[int, ...]) -> _Fit:
        """Return the filter and exponent, of all combinations, whose spectrum is closest to the mean one."""
        models, models_db = _models(corners_hz, orders)
        error_db = math.hypot(DB_PER_RELATIVE_ERROR / math.sqrt(self.segments), ROUGHNESS_DB)
        residuals = (self.total_db / self.segments - models_db) / error_db
        among_rhythms = (RHYTHMS_HZ[0] <= BINS_HZ) & (RHYTHMS_HZ[1] >= BINS_HZ)
        is_peak = np.zeros(residuals.shape, bool)
        for _ in range(LEVEL_FITS):  # the level is fitted without the peaks, which are those above that level
            residuals -= residuals.mean(axis=1, keepdims=True, where=~is_peak)
            is_peak = among_rhythms & (residuals > PEAK_STANDARD_ERRORS)
        chi_squares = (np.where(is_peak, PEAK_STANDARD_ERRORS, residuals) ** 2).sum(axis=1)
        best = int(chi_squares.argmin())
        misfit = np.mean(residuals[best, ~is_peak[best]] ** 2)
        return _Fit(*models[best], float(chi_squares[best]), float(misfit))


def fit_behind_high_pass(psd: Psd, high_pass: HighPass) -> AperiodicFit | None:
    """Fit the background that the signal had before the filter. Returns None if too little of it passed."""
    frequencies_hz = psd.frequencies_hz[BINS]
    density = psd.density[BINS]
    gain = high_pass.gain(frequencies_hz)
    used = (BACKGROUND_BAND_HZ[0] <= BINS_HZ) & (gain >= LEAST_GAIN) & (density > 0)
    if used.sum() < LEAST_BINS:
        return None
    level_db = 10 * np.log10(density[used] / gain[used])
    noise_db = DB_PER_RELATIVE_ERROR / math.sqrt(psd.segments)
    slope_db, offset_db = fit_log_log_line(np.log10(frequencies_hz[used]), level_db, noise_db)
    return AperiodicFit(offset_db / 10, -slope_db / 10)


@functools.lru_cache(maxsize=8)
def _models(corners_hz: tuple[float, ...], orders: tuple[int, ...]) -> tuple[list[tuple[HighPass, float]], Floats]:
    """List each filter with each exponent, and the spectrum in dB that Welch's method would give of it."""
    filters = [HighPass(corner_hz, order) for corner_hz, order in itertools.product(corners_hz, orders)]
    models = list(itertools.product(filters, EXPONENTS.tolist()))
    true_hz, leakage = _leakage()
    densities = np.array([high_pass.gain(true_hz) / true_hz**exponent for high_pass, exponent in models])
    return models, 10 * np.log10(densities @ leakage + 1e-300)


@functools.cache
def _leakage() -> tuple[Floats, Floats]:
    """Return fine frequencies, and the power that a sinusoid at each gives each bin of a centred Hamming window."""
    true_hz = np.arange(0.125, 60, 0.125)
    times_s = np.arange(250) / 250  # any sampling rate gives the same
    waves = np.exp(2j * np.pi * np.outer(true_hz, times_s))
    tapered = (waves - waves.mean(axis=1, keepdims=True)) * signal.get_window("hamming", len(times_s))
    powers = np.abs(np.fft.fft(tapered)) ** 2
    return true_hz, powers[:, BINS] + powers[:, -BINS_HZ.astype(int)]
