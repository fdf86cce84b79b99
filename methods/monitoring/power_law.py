"""Power-law exponents of a timeline's spectrum, either side of 24 hours.

After Falciglia et al. (2025), doi:10.1038/s41531-025-01011-1: 0 is uncorrelated, 1 is pink noise, 2 is a
random walk.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.methods.units import DAY_S

LONGEST_BRIDGED_S = 2 * DAY_S  # a longer gap splits the timeline
BINS_A_DECADE = 8
MIN_BINS = 3


class Exponents(NamedTuple):
    """None where the timeline is too short, or flat."""

    below_24_h: float | None
    above_24_h: float | None


def power_law_exponents(times_s: Floats, values: Floats, interval_s: float) -> Exponents:
    frequencies_hz, densities = [np.empty(0)], [np.empty(0)]
    for rows in np.split(np.arange(len(times_s)), np.flatnonzero(np.diff(times_s) > LONGEST_BRIDGED_S) + 1):
        if len(rows) > 16 and np.ptp(values[rows]) > 0:
            grid_s = np.arange(times_s[rows[0]], times_s[rows[-1]], interval_s)
            # Without the taper, leakage would cap a steep spectrum's exponent at 2.
            frequency_hz, density = signal.periodogram(
                np.interp(grid_s, times_s[rows], values[rows]), 1 / interval_s, "hann"
            )
            frequencies_hz.append(frequency_hz[2:-1])
            densities.append(density[2:-1])
    frequency_hz, density = np.concatenate(frequencies_hz), np.concatenate(densities)
    fast, slow = (density > 0) & (frequency_hz > 1 / DAY_S), (density > 0) & (frequency_hz < 1 / DAY_S)
    return Exponents(_exponent(frequency_hz[fast], density[fast]), _exponent(frequency_hz[slow], density[slow]))


def _exponent(frequencies_hz: Floats, densities: Floats) -> float | None:
    """Fitted to bins equal in log frequency, or the many high frequencies would decide alone."""
    log_hz, log_density = np.log10(frequencies_hz), np.log10(densities)
    _, bins, counts = np.unique(np.floor(log_hz * BINS_A_DECADE), return_inverse=True, return_counts=True)
    if len(counts) < MIN_BINS:
        return None
    centres, levels = np.bincount(bins, log_hz) / counts, np.bincount(bins, log_density) / counts
    return -float(np.polyfit(centres, levels, 1, w=np.sqrt(counts.clip(max=30)))[0])
