"""The beta value that an AlphaDBS device stores every minute.

As described by Falciglia et al. (2025), doi:10.1038/s41531-025-01011-1: each second, the power in the
patient's band over the power in 5–34 Hz, smoothed by an exponential average with a 50 s time constant.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.welch import densities

TOTAL_BAND_HZ = (5, 34)
TIME_CONSTANT_S = 50.0
FREQUENCIES_HZ = np.arange(TOTAL_BAND_HZ[0], TOTAL_BAND_HZ[1] + 1)


def relative_powers(seconds: Floats, fs: float) -> list[Floats | None]:
    """Each row's spectrum as shares of its total. None for a second that has a gap or is flat."""
    in_band = densities(seconds, fs, slice(TOTAL_BAND_HZ[0], TOTAL_BAND_HZ[1] + 1))  # a bin is a hertz
    totals = np.add.reduce(in_band, 1).tolist()
    return [in_band[row] / total if total > 0 else None for row, total in enumerate(totals)]


@dataclass
class RelativePowerAverage:
    """Averages the whole normalised spectrum, so the band can be chosen after the seconds have passed."""

    weighted_shares: Floats = field(default_factory=lambda: np.zeros(len(FREQUENCIES_HZ)))
    last_second: int = 0

    def add(self, second: int, shares: Floats) -> None:
        decay = math.exp(-abs(second - self.last_second) / TIME_CONSTANT_S)
        self.weighted_shares = decay * self.weighted_shares + shares
        self.last_second = second

    def share(self, low_hz: float, high_hz: float) -> float:
        in_band = (round(low_hz) <= FREQUENCIES_HZ) & (round(high_hz) >= FREQUENCIES_HZ)
        return float(self.weighted_shares[in_band].sum() / self.weighted_shares.sum())
