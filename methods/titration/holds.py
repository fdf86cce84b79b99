"""Find the holds of a stream, which are the stretches in which the stimulation amplitude stayed the same.

Beta takes a moment to follow a change, and a change leaves a transient in the signal, so the start of each stretch is
left out. Nothing then remains of the brief steps that make up a ramp.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats

SETTLE_S = 3.0  # in the real streams, the transient of a change is over in 1.5 s
LEAD_S = 0.5  # a change can come this long before the value that reports it
MIN_HOLD_S = 5.0  # of what remains; a shorter stretch holds only a handful of bursts
MAX_SILENCE_S = 5.0  # in a longer pause between values, the amplitude may have changed and changed back
DECIMALS = 2  # stimulators step by 0.05 mA at the finest


class Hold(NamedTuple):
    amplitude_ma: float
    start_s: float
    end_s: float


def find_holds(times_s: Floats, stim_ma: Floats) -> list[Hold]:
    """Return the settled part of each stretch at one amplitude. Times rise, and NaN is an unknown amplitude."""
    if not len(times_s):
        return []
    amplitudes_ma = np.round(stim_ma, DECIMALS)
    is_break = (amplitudes_ma[1:] != amplitudes_ma[:-1]) | (np.diff(times_s) > MAX_SILENCE_S)
    cuts = [0, *(np.flatnonzero(is_break) + 1).tolist(), len(times_s)]
    holds = []
    for first, stop in pairwise(cuts):
        start_s = float(times_s[first]) + SETTLE_S
        end_s = float(times_s[stop - 1]) - LEAD_S
        if end_s - start_s >= MIN_HOLD_S:
            holds.append(Hold(float(amplitudes_ma[first]), start_s, end_s))
    return holds
