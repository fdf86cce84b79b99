"""Tell the waveform of the mains from that of a stimulator."""

import numpy as np

from betabus.methods.artifacts.stimulation.half_rate import CERTAIN_HARMONICS, without_outstanding
from betabus.methods.artifacts.stimulation.harmonic_fit import Waveform
from betabus.methods.spectral.lines import (
    LINE_RATIO,
    MAINS_HZ,
    MAINS_TOLERANCE_HZ,
    apparent_hz,
    is_beside,
    is_mains_frequency,
)

PLAIN_SHARE = 0.5  # of the power, in one line
PLAIN_HARMONICS = 7  # ordinary mains shows next to nothing above the seventh
# Brief pulses spread their power over odd and even harmonics alike, so about half is in the even ones. The mains
# is nearly symmetric, and favours the odd ones however distorted it is.
PULSE_EVEN_SHARE = 0.3  # simulated pulses have 0.34 to 0.51, and a sawtooth has 0.25
PULSE_HARMONICS = 3  # clear ones above the plain mains's, at the least
LOCKED_HZ = 0.03  # between the fundamentals of two fits to one source, as a grid wanders by about that
HARMONIC_OVER_FUNDAMENTAL = 30.0  # in power; a line that outweighs the mains by more is taken for stimulation


def is_plain_mains(waveform: Waveform, fs: float) -> bool:
    """Tell whether it is mostly one sinusoid near 50 or 60 Hz, which a train of pulses is not."""
    powers = waveform.powers
    strongest_hz = waveform.apparent_hz(fs)[powers.argmax()]
    is_one_line = powers.max() > PLAIN_SHARE * powers.sum()
    return bool(is_mains_frequency(strongest_hz) and is_one_line) and not _has_high_harmonics(waveform)


def is_distorted_mains(waveform: Waveform, fs: float) -> bool:
    """Tell whether it repeats at 50 or 60 Hz, with harmonics unlike those of a train of pulses."""
    powers = waveform.powers
    has_even_harmonics = powers[1::2].sum() > PULSE_EVEN_SHARE * powers.sum()
    is_pulse_train = has_even_harmonics and _has_high_harmonics(waveform)
    return is_mains_frequency(waveform.apparent_hz(fs)[0]) and not is_pulse_train


def is_mains_harmonic(waveform: Waveform, mains: Waveform, fs: float) -> bool:
    """Tell whether it is a harmonic of `mains` that was fitted by itself."""
    orders = np.arange(2.0, PLAIN_HARMONICS + 1)
    distances_hz = np.abs(apparent_hz(orders * mains.rate_hz, fs) - waveform.apparent_hz(fs)[0])
    is_locked = (distances_hz < orders * LOCKED_HZ).any()
    return bool(is_locked and waveform.powers.sum() < HARMONIC_OVER_FUNDAMENTAL * mains.powers[0])


def without_absorbed_mains(waveform: Waveform, fs: float) -> Waveform:
    """Empty the high harmonics that alias onto 50 or 60 Hz and tower over their neighbours, as they hold the mains.

    A fit that kept it would steer the pulses' phase by the grid's.
    """
    at_mains = is_beside(waveform.apparent_hz(fs), np.array(MAINS_HZ), MAINS_TOLERANCE_HZ)
    at_mains[:CERTAIN_HARMONICS] = False
    return waveform._replace(amplitudes=without_outstanding(waveform, at_mains))


def _has_high_harmonics(waveform: Waveform) -> bool:
    return bool((waveform.ratios[PLAIN_HARMONICS:] > LINE_RATIO).sum() >= PULSE_HARMONICS)
