"""What the logged amplitude says about a day of adaptive stimulation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.methods.monitoring.signal_checks import share_of

OFF_MA = 0.01
LIMIT_TOLERANCE = 0.03  # of the range, because a ten-minute mean at a limit holds the odd short ramp
STEP_MA = 0.005
# Someone with a remote control changes the amplitude a few times a day, and a loop all the time.
STILL_SHARE = 0.05
ADAPTING_SHARE = 0.25
IGNORED_SHARE = 0.1


@dataclass(frozen=True)
class LimitUse:
    """The shares of time at Amin and at Amax."""

    at_min: float
    at_max: float

    @classmethod
    def of(cls, stim_ma: Floats, limits_ma: tuple[float, float]) -> Self:
        is_at_min, is_at_max = at_limits(stim_ma, limits_ma)
        return cls(share_of(is_at_min), share_of(is_at_max))


def at_limits(stim_ma: Floats, limits_ma: tuple[float, float]) -> tuple[Mask, Mask]:
    lowest_ma, highest_ma = limits_ma
    tolerance_ma = LIMIT_TOLERANCE * (highest_ma - lowest_ma)
    return stim_ma <= lowest_ma + tolerance_ma, stim_ma >= highest_ma - tolerance_ma


def moving_share(stim_ma: Floats) -> float:
    """Return the share of logged amplitudes that differ from the one before."""
    return share_of(np.abs(np.diff(stim_ma)) > STEP_MA)


def ignores_thresholds(
    stim_ma: Floats,
    asks_for_less: Mask,
    asks_for_more: Mask,
    limits_ma: tuple[float, float] | None,
    did_yesterday: bool,
) -> bool:
    """Return whether the amplitude stands still although power is beyond a threshold and it has room to move."""
    if moving_share(stim_ma) >= STILL_SHARE:
        return False
    # Once it is known to stand still, a calm day is no sign that it has begun to move.
    enough = IGNORED_SHARE / 10 if did_yesterday else IGNORED_SHARE
    if limits_ma is None:  # it may be at a limit, but not at both
        return min(share_of(asks_for_less), share_of(asks_for_more)) >= enough / 2
    is_at_min, is_at_max = at_limits(stim_ma, limits_ma)
    return share_of((asks_for_less & ~is_at_min) | (asks_for_more & ~is_at_max)) >= enough
