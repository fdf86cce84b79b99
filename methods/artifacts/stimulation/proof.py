"""Decide whether a fitted waveform is an artifact, or may be the body's own.

The limits were set on simulated artifacts and on PyPARRM's two recordings.
"""

from collections.abc import Sequence

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.stimulation.harmonic_fit import Waveform
from betabus.methods.artifacts.stimulation.mains import is_distorted_mains
from betabus.methods.spectral.lines import LINE_RATIO, Periodogram

RHYTHMS_BELOW_HZ = 35.0  # a line down there may be the brain's, so it alone proves nothing
TREMOR_HZ = (3.0, 8.0)  # a steady tremor has as many harmonics as pulses do, and few rates alias to here
# The clear harmonics that prove an artifact. The more its first could be a rhythm or chance, the more it takes.
PROOF_HARMONICS = 3
PROOF_AMONG_RHYTHMS = 5
PROOF_WITHOUT_FIRST = 10
LONE_LINE_RATIO = 300.0  # one line will do if it stands this high,
LONE_LINE_S = 1.4  # and lasts this long, which is longer than a burst
# A line's power over what its fit leaves within STEADY_WITHIN_HZ. The mains needs less, as its frequency is known.
STEADY_STIMULATION = 5.0
STEADY_MAINS = 1.0
STEADY_WITHIN_HZ = 1.5
LEFTOVER_SHARE = 0.1  # of another artifact's amplitude; less than this on one of its harmonics is its leftover


def proves_nominal(waveform: Waveform) -> bool:
    """Tell whether a fit at an announced rate found anything."""
    is_clear = waveform.ratios > LINE_RATIO
    return bool(is_clear[0] or is_clear.sum() >= PROOF_HARMONICS)


def proves_mains(waveform: Waveform, samples: Floats, fs: float) -> bool:
    """Tell whether a fit at 50 or 60 Hz found a steady line."""
    return bool(waveform.ratios[0] > LINE_RATIO) and _steadiness(waveform, samples, fs) > STEADY_MAINS


def proves_unannounced(waveform: Waveform, samples: Floats, fs: float, others: Sequence[Waveform]) -> bool:
    """Tell whether it is more regular than anything that a body makes, and no leftover of the `others`."""
    duration_s = len(samples) / fs
    if TREMOR_HZ[0] < waveform.apparent_hz(fs)[0] < TREMOR_HZ[1]:
        return False
    if not _has_enough_lines(waveform, fs, duration_s):
        return False
    if any(_is_leftover(waveform, other, fs, duration_s) for other in others):
        return False
    return _steadiness(waveform, samples, fs) > STEADY_STIMULATION


def _has_enough_lines(waveform: Waveform, fs: float, duration_s: float) -> bool:
    """Tell whether enough harmonics stand out, given where the first lies and how high it is."""
    clear = int((waveform.ratios > LINE_RATIO).sum())
    if waveform.ratios[0] < LINE_RATIO:
        is_notched_mains = clear > 1 and is_distorted_mains(waveform, fs)
        return is_notched_mains or clear >= PROOF_WITHOUT_FIRST
    if waveform.apparent_hz(fs)[0] < RHYTHMS_BELOW_HZ:
        return clear >= PROOF_AMONG_RHYTHMS
    is_lone_line = waveform.ratios[0] > LONE_LINE_RATIO and duration_s >= LONE_LINE_S
    return bool(is_lone_line or clear >= PROOF_HARMONICS)


def _is_leftover(waveform: Waveform, other: Waveform, fs: float, duration_s: float) -> bool:
    """Tell whether it is a small line within two bins of another artifact's harmonic."""
    is_on_harmonic = np.abs(other.apparent_hz(fs) - waveform.apparent_hz(fs)[0]).min() < 2 / duration_s
    is_small = np.abs(waveform.amplitudes[0]) <= LEFTOVER_SHARE * np.abs(other.amplitudes).max()
    return bool(is_on_harmonic and is_small)


def _steadiness(waveform: Waveform, samples: Floats, fs: float) -> float:
    """Divide the clearest harmonics' power by what they leave around them. Bursts and heartbeats leave much."""
    left = Periodogram.from_samples(samples - waveform.samples(len(samples), fs), fs)
    at_hz = waveform.apparent_hz(fs)
    clearest = np.argsort(-waveform.ratios)[:PROOF_HARMONICS]
    return max(float(waveform.powers[k]) / (left.power_near(at_hz[k], STEADY_WITHIN_HZ) + 1e-200) for k in clearest)
