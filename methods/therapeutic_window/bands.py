"""The periodic power of a contact in seven bands.

After Rassoulou et al. (2025), doi:10.1038/s41746-025-02089-w, Fig. 3.
"""

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats, Mask
from betabus.methods.spectral.aperiodic import fit_aperiodic

# Both limits belong to a band.
BANDS_HZ = {
    "theta": (3, 7),
    "alpha": (8, 12),
    "low_beta": (13, 20),
    "high_beta": (21, 35),
    "low_gamma": (36, 60),
    "high_gamma": (60, 90),
    "hfo": (200, 300),
}
TOP_HZ = 300
APERIODIC_TOP_HZ = 90
MAINS_HZ = (50, 60)
REPAIRED_HZ = 7  # either side of a harmonic
LINE_RATIO = 2.0


def whole_hertz(limit_hz: float) -> Floats:
    """From 1 Hz to below the limit, and no further than the last repair needs."""
    return np.arange(1.0, min(limit_hz, TOP_HZ + REPAIRED_HZ + 2))


def near_mains(frequencies_hz: Floats, mains_hz: int) -> Mask:
    harmonics_hz = np.maximum(np.round(frequencies_hz / mains_hz), 1) * mains_hz
    return np.asarray(np.abs(frequencies_hz - harmonics_hz) <= REPAIRED_HZ)


def find_mains_hz(power: Floats) -> int:
    """From contacts × whole hertz. The paper's 50 Hz, unless a clear and higher line stands at 60 Hz."""
    if power.shape[1] < max(MAINS_HZ) + 3:
        return MAINS_HZ[0]
    at_50, at_60 = (np.median(2 * power[:, hz - 1] / (power[:, hz - 4] + power[:, hz + 2])) for hz in MAINS_HZ)
    return 60 if at_60 > max(at_50, LINE_RATIO) else 50


def interpolate_mains(power: Floats, mains_hz: int) -> Floats:
    """A straight line in place of the power around each harmonic."""
    frequencies_hz = np.arange(1.0, len(power) + 1)
    kept = ~near_mains(frequencies_hz, mains_hz)
    return np.asarray(np.interp(frequencies_hz, frequencies_hz[kept], power[kept]))


def band_masks(frequencies_hz: Floats) -> list[Mask]:
    """Empty for a band that the frequencies do not span: a part of it would be another feature."""
    return [
        (low <= frequencies_hz) & (frequencies_hz <= high) & (high <= frequencies_hz[-1])
        for low, high in BANDS_HZ.values()
    ]


def band_power(power: Floats, mains_hz: int) -> Floats:
    """From the power at 1, 2, 3 … Hz: each band's mean log10 ratio to the background, so no unit matters.

    The background is fooof's aperiodic fit up to 90 Hz, and a straight line above. A band beyond the spectrum is NaN.
    """
    power = interpolate_mains(power, mains_hz)[:TOP_HZ]
    frequencies_hz = np.arange(1.0, len(power) + 1)
    slow = frequencies_hz <= APERIODIC_TOP_HZ
    periodic = np.log10(power)
    background = fit_aperiodic(frequencies_hz, power, (1, APERIODIC_TOP_HZ))
    periodic[slow] -= np.log10(background.at(frequencies_hz[slow])) if background else np.nan
    if not slow.all():
        periodic[~slow] = signal.detrend(periodic[~slow])
    return np.array([periodic[band].mean() if band.any() else np.nan for band in band_masks(frequencies_hz)])
