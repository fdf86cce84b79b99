"""Fit power-law exponents to a timeline's spectrum, for periods below and above 24 hours.

The measure is that of Falciglia et al. (2025), doi:10.1038/s41531-025-01011-1. An exponent of 0 is uncorrelated noise,
1 is pink noise, and 2 is a random walk.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.methods.units import DAY_S

LONGEST_BRIDGED_S = 2 * DAY_S  # a longer gap splits the timeline
BINS_A_DECADE = 8
MIN_BINS = 3  # the fewest that a line does not fit exactly
MAX_SHORT_VALUES = 16  # a stretch with no more values than this is left out
MAX_BIN_WEIGHT = 30  # a bin counts by its frequencies up to so many, or the highest bins would decide alone
USED_FREQUENCIES = slice(2, -1)  # the taper smears the mean over the first two, and the last is at the Nyquist limit


class Exponents(NamedTuple):
    """`Exponents` are the slopes of a spectrum, negated. One is None if the timeline is too short for it, or flat."""

    below_24_h: float | None
    above_24_h: float | None


def power_law_exponents(times_s: Floats, values: Floats, interval_s: float) -> Exponents:
    """Return the exponents of a timeline. Short gaps are interpolated, and the stretches between long ones pooled."""
    frequencies_hz = [np.empty(0)]
    densities = [np.empty(0)]
    after_long_gaps = np.flatnonzero(np.diff(times_s) > LONGEST_BRIDGED_S) + 1
    for rows in np.split(np.arange(len(times_s)), after_long_gaps):
        if len(rows) > MAX_SHORT_VALUES and np.ptp(values[rows]) > 0:
            grid_s = np.arange(times_s[rows[0]], times_s[rows[-1]], interval_s)
            evenly_spaced = np.interp(grid_s, times_s[rows], values[rows])
            # Without the taper, leakage would cap a steep spectrum's exponent at 2.
            frequency_hz, density = signal.periodogram(evenly_spaced, 1 / interval_s, "hann")
            frequencies_hz.append(frequency_hz[USED_FREQUENCIES])
            densities.append(density[USED_FREQUENCIES])
    frequency_hz = np.concatenate(frequencies_hz)
    density = np.concatenate(densities)
    fast = (density > 0) & (frequency_hz > 1 / DAY_S)
    slow = (density > 0) & (frequency_hz < 1 / DAY_S)
    return Exponents(_exponent(frequency_hz[fast], density[fast]), _exponent(frequency_hz[slow], density[slow]))


def _exponent(frequencies_hz: Floats, densities: Floats) -> float | None:
    """Fit a line to the log spectrum, in bins equal in log frequency so that the many high ones do not decide."""
    log_hz = np.log10(frequencies_hz)
    log_density = np.log10(densities)
    _, bins, counts = np.unique(np.floor(log_hz * BINS_A_DECADE), return_inverse=True, return_counts=True)
    if len(counts) < MIN_BINS:
        return None
    centres = np.bincount(bins, log_hz) / counts
    levels = np.bincount(bins, log_density) / counts
    slope, _ = np.polyfit(centres, levels, 1, w=np.sqrt(counts.clip(max=MAX_BIN_WEIGHT)))
    return -float(slope)
