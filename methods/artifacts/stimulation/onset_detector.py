"""The onset detector notices several blocks in a row that are far louder than usual, as when stimulation starts."""

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.cleaned_samples import are_all_finite
from betabus.methods.kernels import kernel

ONSET_BLOCK_S, ONSET_BLOCKS, ONSET_RATIO = 0.125, 4, 4.0

# The slots of the state.
LAST, ENERGY, COUNT, USUAL, LOUD_BLOCKS = range(5)


@kernel(allocates=False)
def update_onset_detector(samples: Floats, fs: float, state: Floats) -> int:
    """Update the onset detector, and return the fewest samples before it can fire.

    The next chunk must be no longer.
    """
    block = round(ONSET_BLOCK_S * fs)
    last, energy, count, usual, loud_blocks = state[LAST], state[ENERGY], state[COUNT], state[USUAL], state[LOUD_BLOCKS]
    for sample in samples:
        energy += (sample - last) ** 2 if count else 0.0
        last = sample
        count += 1
        if count == block:
            if not usual:
                usual = energy
            if energy > ONSET_RATIO * usual:
                loud_blocks += 1
            else:
                loud_blocks = 0
                usual += (0.3 if energy < usual / 4 else 0.05) * (energy - usual)
            energy = count = 0
    state[LAST], state[ENERGY], state[COUNT], state[USUAL], state[LOUD_BLOCKS] = last, energy, count, usual, loud_blocks
    return int((ONSET_BLOCKS - loud_blocks) * block - count)


@kernel(allocates=False)
def update_unless_onset(samples: Floats, fs: float, state: Floats) -> int:
    """Update with any number of samples. If one is not finite or it would fire, return 0 and undo that."""
    if not are_all_finite(samples):
        return 0
    before = state[LAST], state[ENERGY], state[COUNT], state[USUAL], state[LOUD_BLOCKS]
    first = missing = 0
    while first < len(samples):
        first, missing = first + missing, update_onset_detector(samples[first : first + missing], fs, state)
        if missing <= 0:
            state[LAST], state[ENERGY], state[COUNT], state[USUAL], state[LOUD_BLOCKS] = before
            return 0
    return missing
