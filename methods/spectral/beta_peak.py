"""Find the beta peak of a spectrum, and tell whether it stands clear of the aperiodic (1/f) background.

Abdi-Sargezeh et al. (2025), doi:10.1002/mds.70076, take the largest peak in 13–30 Hz and leave out channels without a
clear one. They give no rule for "clear", so that rule and its two limits are our assumptions. The background is a
straight line in log-log, fitted to the bins that are not part of a peak.
"""

from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.methods.kernels import kernel
from betabus.methods.spectral.welch import Psd

BETA_BAND_HZ = (13.0, 30.0)
BACKGROUND_BAND_HZ = (4.0, 45.0)  # below either mains frequency
BACKGROUND_FITS = 4  # each leaves out the peaks that the last one showed
BACKGROUND_STANDARD_ERRORS = 2  # a bin further above the line is left out of the next fit
# A clear peak is above the background by at least both of these.
CLEAR_DB = 2.0
CLEAR_STANDARD_ERRORS = 4.0
DB_PER_RELATIVE_ERROR = 10 / np.log(10)  # the slope of 10 log10(x) at 1


class BetaPeak(NamedTuple):
    frequency_hz: float
    height_db: float  # above the background
    clear: bool


def find_beta_peak(psd: Psd, given_hz: float | None = None) -> BetaPeak | None:
    """Return the local maximum that is highest above the background, or the spectrum's height at `given_hz`.

    With no local maximum, the result is the band's highest point, marked as not clear. A flat signal gives None.
    """
    used = (psd.frequencies_hz >= BACKGROUND_BAND_HZ[0]) & (psd.frequencies_hz <= BACKGROUND_BAND_HZ[1])
    if not np.all(psd.density[used] > 0):
        return None
    frequencies_hz = psd.frequencies_hz[used]
    level_db = 10 * np.log10(psd.density[used])
    noise_db = DB_PER_RELATIVE_ERROR / np.sqrt(psd.segments)
    slope_db, offset_db = fit_log_log_line(np.log10(frequencies_hz), level_db, noise_db)
    excess_db = level_db - (slope_db * np.log10(frequencies_hz) + offset_db)
    needed_db = max(CLEAR_DB, CLEAR_STANDARD_ERRORS * noise_db)
    if given_hz is not None:
        height_db = float(np.interp(given_hz, frequencies_hz, excess_db))
        return BetaPeak(given_hz, height_db, bool(height_db >= needed_db))

    nearest_hz = np.round(frequencies_hz)
    in_band = np.flatnonzero((nearest_hz >= BETA_BAND_HZ[0]) & (nearest_hz <= BETA_BAND_HZ[1])).tolist()
    maxima = [i for i in in_band if excess_db[i - 1] < excess_db[i] >= excess_db[i + 1]]
    best: int = max(maxima or in_band, key=lambda i: float(excess_db[i]))
    frequency_hz = frequencies_hz[best]
    if maxima:  # a parabola through three bins places the peak between them
        before, at, after = excess_db[best - 1 : best + 2]
        parabola_top = 0.5 * (before - after) / (before - 2 * at + after)
        frequency_hz += parabola_top * (frequencies_hz[1] - frequencies_hz[0])
    return BetaPeak(
        round(float(np.clip(frequency_hz, *BETA_BAND_HZ)), 1),
        float(excess_db[best]),
        bool(maxima and excess_db[best] >= needed_db),
    )


def fit_log_log_line(log_hz: Floats, level_db: Floats, noise_db: float) -> tuple[float, float]:
    """Return the slope and intercept of a line in log-log, fitted again without what stands above it."""
    return _fit_below_peaks(log_hz, level_db, noise_db, np.ones(len(log_hz), bool), np.empty(len(log_hz)))


@kernel(allocates=False)
def _fit_below_peaks(x: Floats, y: Floats, noise: float, used: Mask, residuals: Floats) -> tuple[float, float]:
    """Fit the `used` points, and go on with those that are not far above the line. `residuals` is scratch space.

    This is written in loops, since NumPy's functions take Numba seconds to compile.
    """
    slope = intercept = 0.0
    for _ in range(BACKGROUND_FITS):
        count = 0
        x_total = y_total = 0.0
        for at in range(len(x)):
            if used[at]:
                count += 1
                x_total += x[at]
                y_total += y[at]
        x_mean = x_total / count
        products = squares = 0.0
        for at in range(len(x)):
            if used[at]:
                products += (x[at] - x_mean) * y[at]
                squares += (x[at] - x_mean) ** 2
        slope = products / squares
        intercept = y_total / count - slope * x_mean

        for at in range(len(x)):
            residuals[at] = y[at] - (slope * x[at] + intercept)
        limit = max(BACKGROUND_STANDARD_ERRORS * noise, _median_in_place(residuals))
        for at in range(len(x)):
            used[at] = y[at] - (slope * x[at] + intercept) <= limit
    return slope, intercept


@kernel(inline="always")
def _median_in_place(values: Floats) -> float:
    """Sort a few dozen values by insertion, and return their median."""
    for count in range(1, len(values)):
        value = values[count]
        at = count
        while at > 0 and values[at - 1] > value:
            values[at] = values[at - 1]
            at -= 1
        values[at] = value
    return float((values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2)
