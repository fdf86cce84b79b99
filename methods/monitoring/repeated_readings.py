"""Recognise a duplicate reading that two uploads date a little differently."""

import numpy as np

from betabus.methods.arrays import Floats


def aligned_times(times_s: Floats, known_s: Floats, tolerance_s: float) -> Floats:
    """Move each time onto the nearest known one, if that is less than the tolerance away."""
    if not len(known_s):
        return times_s
    known_s = np.sort(known_s)
    following = np.searchsorted(known_s, times_s)
    before_s = known_s[np.maximum(following - 1, 0)]
    after_s = known_s[np.minimum(following, len(known_s) - 1)]
    nearest_s = np.where(times_s - before_s <= after_s - times_s, before_s, after_s)
    return np.where(np.abs(nearest_s - times_s) < tolerance_s, nearest_s, times_s)
