"""Compute a contact's periodic power in seven bands, after removing the mains lines and the aperiodic background.

The steps and the bands follow Fig. 3 of Rassoulou et al. (2025), doi:10.1038/s41746-025-02089-w. A spectrum here is
the power at 1, 2, 3 … Hz, so the index of a frequency is one less than the frequency.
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
REPAIRED_HZ = 7  # are interpolated on either side of each mains harmonic
LINE_RATIO = 2.0  # a line at 60 Hz must be this many times the power beside it; an assumption
LINE_FLANK_HZ = 3  # the distance at which the power beside a line is read


def whole_hertz(limit_hz: float) -> Floats:
    """Return 1, 2, 3 … Hz up to below the limit, and no further than the repair of the last harmonic needs."""
    return np.arange(1.0, min(limit_hz, TOP_HZ + REPAIRED_HZ + 2))


def near_mains(frequencies_hz: Floats, mains_hz: int) -> Mask:
    harmonics_hz = np.maximum(np.round(frequencies_hz / mains_hz), 1) * mains_hz
    return np.asarray(np.abs(frequencies_hz - harmonics_hz) <= REPAIRED_HZ)


def find_mains_hz(power: Floats) -> int:
    """Return the mains frequency of contacts × whole hertz: the paper's 50 Hz, unless 60 Hz has a clearer line."""
    if power.shape[1] < max(MAINS_HZ) + LINE_FLANK_HZ:
        return MAINS_HZ[0]
    is_60_hz = _line_ratio(power, 60) > max(_line_ratio(power, 50), LINE_RATIO)
    return 60 if is_60_hz else 50


def _line_ratio(power: Floats, frequency_hz: int) -> float:
    """Return the power at a frequency over the mean of its two flanks, as the median over the contacts."""
    index = frequency_hz - 1
    flanks = power[:, index - LINE_FLANK_HZ] + power[:, index + LINE_FLANK_HZ]
    return float(np.median(2 * power[:, index] / flanks))


def interpolate_mains(power: Floats, mains_hz: int) -> Floats:
    """Replace the power around each mains harmonic with a straight line."""
    frequencies_hz = np.arange(1.0, len(power) + 1)
    kept = ~near_mains(frequencies_hz, mains_hz)
    return np.asarray(np.interp(frequencies_hz, frequencies_hz[kept], power[kept]))


def band_masks(frequencies_hz: Floats) -> list[Mask]:
    """Return a mask for each band. It is empty if the frequencies end early, since part of a band is not the band."""
    return [
        (low <= frequencies_hz) & (frequencies_hz <= high) & (high <= frequencies_hz[-1])
        for low, high in BANDS_HZ.values()
    ]


def band_power(power: Floats, mains_hz: int) -> Floats:
    """Return each band's mean log10 ratio of the power to the background, which has no unit.

    The background is FOOOF's aperiodic fit up to 90 Hz, and a straight line above. A band beyond the spectrum is NaN.
    """
    power = interpolate_mains(power, mains_hz)[:TOP_HZ]
    frequencies_hz = np.arange(1.0, len(power) + 1)
    is_fitted = frequencies_hz <= APERIODIC_TOP_HZ
    periodic = np.log10(power)
    background = fit_aperiodic(frequencies_hz, power, (1, APERIODIC_TOP_HZ))
    if background:
        periodic[is_fitted] -= np.log10(background.at(frequencies_hz[is_fitted]))
    else:
        periodic[is_fitted] = np.nan
    if not is_fitted.all():
        periodic[~is_fitted] = signal.detrend(periodic[~is_fitted])
    return np.array([periodic[band].mean() if band.any() else np.nan for band in band_masks(frequencies_hz)])
