"""Compute the relative beta power that an AlphaDBS device stores every minute.

Falciglia et al. (2025), doi:10.1038/s41531-025-01011-1, describe it. Each second, the power in the patient's band is
divided by the power in 5–34 Hz, and that is smoothed by an exponential average with a 50 s time constant.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel
from betabus.methods.spectral.welch import densities

TOTAL_BAND_HZ = (5, 34)
TIME_CONSTANT_S = 50.0
FREQUENCIES_HZ = np.arange(TOTAL_BAND_HZ[0], TOTAL_BAND_HZ[1] + 1)


def band_densities(seconds: Floats, fs: float) -> tuple[Floats, list[float]]:
    """Return each second's spectrum in 5–34 Hz, and its total. That is NaN if it has a gap, and 0 if it is flat."""
    in_band = densities(seconds, fs, slice(TOTAL_BAND_HZ[0], TOTAL_BAND_HZ[1] + 1))  # a bin is a hertz
    return in_band, np.add.reduce(in_band, 1).tolist()


@dataclass
class RelativePowerAverage:
    """A `RelativePowerAverage` smooths the whole normalised spectrum, so that the band can be chosen afterwards.

    Each second, `weighted_shares = exp(-seconds since the last / TIME_CONSTANT_S) * weighted_shares + density / total`.
    """

    weighted_shares: Floats = field(default_factory=lambda: np.zeros(len(FREQUENCIES_HZ)))
    last_second: int = 0

    def add(self, second: int, density: Floats, total: float) -> None:
        decay = math.exp(-abs(second - self.last_second) / TIME_CONSTANT_S)
        _blend(self.weighted_shares, decay, density, total)
        self.last_second = second

    def share(self, low_hz: float, high_hz: float) -> float:
        """Return the band's share of the smoothed power. Both of its edges are included."""
        in_band = (round(low_hz) <= FREQUENCIES_HZ) & (round(high_hz) >= FREQUENCIES_HZ)
        return float(self.weighted_shares[in_band].sum() / self.weighted_shares.sum())


@kernel(allocates=False)
def _blend(weighted_shares: Floats, decay: float, density: Floats, total: float) -> None:
    for at in range(len(density)):
        weighted_shares[at] = decay * weighted_shares[at] + density[at] / total
