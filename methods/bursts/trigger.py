"""Turns a predictor's scores into warnings: one as the score rises through a level, then a pause."""

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.methods.kernels import kernel

REFRACTORY_S = 0.2

# The slots of a trigger's memory.
ARMED, QUIET_UNTIL = range(2)


def new_trigger() -> Ints:
    """Not armed: a score that starts high has not risen."""
    return np.zeros(2, np.int64)


@kernel(inline="always")
def update_trigger(
    trigger: Ints, index: int, score: float, fire_above: float, arm_below: float, refractory: int
) -> bool:
    """A rise during the pause warns at its end, if the score is still high: bursts often come in quick pairs."""
    if score <= arm_below:
        trigger[ARMED] = 1
    elif score > fire_above and trigger[ARMED] and index >= trigger[QUIET_UNTIL]:
        trigger[ARMED], trigger[QUIET_UNTIL] = 0, index + refractory
        return True
    return False


@kernel()
def trigger_positions(
    trigger: Ints, indices: Ints, scores: Floats, fire_above: float, arm_below: float, refractory: int
) -> Ints:
    """The positions of the scores that raise a warning."""
    fired = np.zeros(len(scores), np.bool_)
    for position in range(len(scores)):
        fired[position] = update_trigger(
            trigger, indices[position], scores[position], fire_above, arm_below, refractory
        )
    return np.flatnonzero(fired)
