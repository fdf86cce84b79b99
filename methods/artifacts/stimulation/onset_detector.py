"""Notice several blocks in a row that are far louder than usual, as when stimulation starts.

A block's energy is the sum of its squared changes from sample to sample, in which slow waves count for little. A block
that is not loud moves the usual energy: usual = usual + gain × (energy - usual). The constants were set by trial.
"""

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.cleaned_samples import are_all_finite
from betabus.methods.kernels import kernel

ONSET_BLOCK_S = 0.125
ONSET_BLOCKS = 4  # half a second, which outlasts a QRS complex
ONSET_RATIO = 4.0  # of the usual energy, which is twice the amplitude
USUAL_GAIN = 0.05  # follows about 2.5 s
QUIET_RATIO = 4  # below the usual energy by this factor, an artifact has probably ended,
QUIET_GAIN = 0.3  # so the usual energy falls faster

# The slots of the state.
LAST, ENERGY, COUNT, USUAL, LOUD_BLOCKS = range(5)


def new_onset_state() -> Floats:
    return np.zeros(LOUD_BLOCKS + 1)


def forget_usual(state: Floats) -> None:
    """Let the next block say what is usual."""
    state[USUAL] = 0
    state[LOUD_BLOCKS] = 0


@kernel(allocates=False)
def update_onset_detector(samples: Floats, fs: float, state: Floats) -> int:
    """Update the onset detector, and return the fewest samples before it can fire.

    The next chunk must be no longer.
    """
    block = round(ONSET_BLOCK_S * fs)
    last = state[LAST]
    energy = state[ENERGY]
    count = state[COUNT]
    usual = state[USUAL]
    loud_blocks = state[LOUD_BLOCKS]
    for sample in samples:
        if count:
            energy += (sample - last) ** 2
        last = sample
        count += 1
        if count == block:
            if not usual:
                usual = energy
            if energy > ONSET_RATIO * usual:
                loud_blocks += 1
            else:
                loud_blocks = 0
                gain = QUIET_GAIN if energy < usual / QUIET_RATIO else USUAL_GAIN
                usual += gain * (energy - usual)
            energy = count = 0
    state[LAST] = last
    state[ENERGY] = energy
    state[COUNT] = count
    state[USUAL] = usual
    state[LOUD_BLOCKS] = loud_blocks
    return int((ONSET_BLOCKS - loud_blocks) * block - count)


@kernel(allocates=False)
def update_unless_onset(samples: Floats, fs: float, state: Floats) -> int:
    """Update with any number of samples. If one is not finite or it would fire, return 0 and undo that."""
    if not are_all_finite(samples):
        return 0
    before = state[LAST], state[ENERGY], state[COUNT], state[USUAL], state[LOUD_BLOCKS]
    first = missing = 0
    while first < len(samples):
        stop = first + missing
        missing = update_onset_detector(samples[first:stop], fs, state)
        first = stop
        if missing <= 0:
            state[LAST], state[ENERGY], state[COUNT], state[USUAL], state[LOUD_BLOCKS] = before
            return 0
    return missing
