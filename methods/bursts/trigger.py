"""Turn a predictor's scores into warnings: one as the score rises through a level, and then a pause."""

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.methods.kernels import kernel

REFRACTORY_S = 0.2  # the least time between two warnings

# The slots of a trigger's memory.
ARMED, QUIET_UNTIL = range(2)


def new_trigger() -> Ints:
    """Return a trigger that is not armed, since a score that starts high has not risen."""
    return np.zeros(2, np.int64)


@kernel(inline="always")
def update_trigger(
    trigger: Ints, index: int, score: float, fire_above: float, arm_below: float, refractory: int
) -> bool:
    """Take the score at sample `index`, and return whether it raises a warning.

    A rise during the pause warns at its end if the score is still high, because bursts often come in quick pairs.
    """
    if score <= arm_below:
        trigger[ARMED] = 1
    elif score > fire_above and trigger[ARMED] and index >= trigger[QUIET_UNTIL]:
        trigger[ARMED] = 0
        trigger[QUIET_UNTIL] = index + refractory
        return True
    return False


@kernel()
def trigger_positions(
    trigger: Ints, indices: Ints, scores: Floats, fire_above: float, arm_below: float, refractory: int
) -> Ints:
    """Return the positions of the scores that raise a warning."""
    fired = np.zeros(len(scores), np.bool_)
    for position in range(len(scores)):
        fired[position] = update_trigger(
            trigger, indices[position], scores[position], fire_above, arm_below, refractory
        )
    return np.flatnonzero(fired)
