"""Read from a day's logged amplitude whether adaptive stimulation was adapting, and where it rested.

The limits are judgements. They have not been checked on real adaptive therapy.
"""

from typing import NamedTuple, Self

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.methods.monitoring.signal_checks import share_of

OFF_MA = 0.01  # a Percept logs amplitudes to this, so anything less is no current
LIMIT_TOLERANCE = 0.03  # of the range, because a ten-minute mean at a limit holds the odd short ramp
STEP_MA = 0.005  # half of the log's resolution, so a larger difference is a real step
# Someone with a remote control changes the amplitude a few times a day, and a loop all the time.
STILL_SHARE = 0.05
ADAPTING_SHARE = 0.25
IGNORED_SHARE = 0.1  # an amplitude that stands still for this share of the time does not do so by chance


class LimitUse(NamedTuple):
    """A `LimitUse` is the shares of time at Amin and at Amax. The order of its fields is a checkpoint's."""

    at_min: float
    at_max: float

    @classmethod
    def of(cls, stim_ma: Floats, limits_ma: tuple[float, float]) -> Self:
        is_at_min, is_at_max = at_limits(stim_ma, limits_ma)
        return cls(share_of(is_at_min), share_of(is_at_max))


def at_limits(stim_ma: Floats, limits_ma: tuple[float, float]) -> tuple[Mask, Mask]:
    """Mark the amplitudes that are at Amin, and those at Amax."""
    lowest_ma, highest_ma = limits_ma
    tolerance_ma = LIMIT_TOLERANCE * (highest_ma - lowest_ma)
    return stim_ma <= lowest_ma + tolerance_ma, stim_ma >= highest_ma - tolerance_ma


def limits_in_effect(
    stim_ma: Floats, stated_ma: tuple[float, float], seen_ma: tuple[float, float] | None
) -> tuple[float, float]:
    """Return the limits, each moved in to where an adapting amplitude has always stopped, if it rests there today.

    A limit on record can be out of date or mistyped. `seen_ma` is the range in which earlier days adapted.
    """
    if len(stim_ma) == 0 or (seen_ma is None and moving_share(stim_ma) < ADAPTING_SHARE):
        return stated_ma
    reached_ma = np.append(stim_ma, seen_ma or ())
    lowest_ma = round(float(reached_ma.min()), 3)
    highest_ma = round(float(reached_ma.max()), 3)
    is_at_min, is_at_max = at_limits(reached_ma, stated_ma)
    rests_low = not is_at_min.any() and share_of(stim_ma <= lowest_ma + STEP_MA) >= IGNORED_SHARE
    rests_high = not is_at_max.any() and share_of(stim_ma >= highest_ma - STEP_MA) >= IGNORED_SHARE
    min_ma, max_ma = stated_ma
    if rests_low:
        min_ma = lowest_ma
    if rests_high:
        max_ma = highest_ma
    return min_ma, max_ma


def moving_share(stim_ma: Floats) -> float:
    """Return the share of logged amplitudes that differ from the one before."""
    return share_of(np.abs(stim_ma[1:] - stim_ma[:-1]) > STEP_MA)


def ignored_requests(stim_ma: Floats, asks_for_less: Mask, asks_for_more: Mask, limits_ma: tuple[float, float]) -> Mask:
    """Mark the values at which the amplitude stands still, although power is beyond a threshold and it has room."""
    is_step = np.abs(np.diff(stim_ma)) > STEP_MA
    is_still = ~np.append(is_step, False) & ~np.append(False, is_step)
    is_at_min, is_at_max = at_limits(stim_ma, limits_ma)
    return np.asarray(is_still & ((asks_for_less & ~is_at_min) | (asks_for_more & ~is_at_max)))
