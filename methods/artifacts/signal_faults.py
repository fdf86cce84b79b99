"""Flag clipping, flat lines and movement artifacts. No test rests on an absolute amplitude.

A flat line repeats one value, and clipping repeats the lowest or the highest value so far. Movement is found with
four exponential averages, which each cleaned sample `x` updates:

    distance = x - baseline
    baseline += distance / fs                        a high-pass with a time constant of 1 s
    slow += gain * (distance - slow)                 two low-pass stages, where gain = 2π MOVEMENT_BELOW_HZ / fs
    slower += gain * (slow - slower)
    usual += (|distance| - usual) / (USUAL_S * fs)   with |distance| capped, so that an artifact barely moves it

There is movement where `|slower| > MOVEMENT_RATIO * usual`. In the first second, `baseline` and `usual` are plain
means. All the limits are assumptions.
"""

from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.cleaned_samples import CLIPPING, FLAT, MOVEMENT, REPLACED, Flags, SampleBlock
from betabus.methods.kernels import kernel

FLAT_S = 0.1  # of equal samples
# Clipping needs this many samples at an extreme within about a second, and this share of that second's samples.
RAIL_HITS = 5
RAIL_SHARE = 0.004
MOVEMENT_BELOW_HZ = 4.0
MOVEMENT_RATIO = 8.0  # of the slow part, over the usual distance from the baseline
USUAL_S = 5.0  # the time constant of the usual distance
MOST_USUAL_RATIO = 4  # a sample's distance counts for at most this many usual ones
HOLD_S = 0.25  # clipping and movement stay flagged for this long

# The entries of `FaultDetector.state`. SEEN and those that end in FOR count samples, and HITS decays within a second.
SEEN, LAST, SAME_FOR, LOWEST, HIGHEST, HITS, CLIPPED_FOR, BASELINE, SLOW, SLOWER, USUAL, MOVED_FOR = range(12)


@dataclass
class FaultDetector:
    """A `FaultDetector` follows one channel, and flags its faulty samples."""

    fs: float
    state: Floats = field(default_factory=lambda: np.zeros(12))

    def mark(self, block: SampleBlock) -> SampleBlock:
        """Return the block with its faults flagged. Flags that it already has are added to in place."""
        if block.flags is not None:
            _mark(block.raw, block.samples, block.flags, self.fs, self.state)
            return block
        flags = block.copy_flags()
        is_faulty = _mark(block.raw, block.samples, flags, self.fs, self.state)
        return block.with_flags(flags) if is_faulty else block


@kernel(allocates=False, error_model="numpy")
def _mark(raw: Floats, cleaned: Floats, flags: Flags, fs: float, state: Floats) -> bool:
    """Add each sample's faults to its flags, and return whether there were any."""
    seen = state[SEEN]
    baseline = state[BASELINE]
    slow = state[SLOW]
    slower = state[SLOWER]
    usual = state[USUAL]
    slow_gain = 2 * np.pi * MOVEMENT_BELOW_HZ / fs
    faults = 0
    for position in range(len(raw)):
        value = raw[position]
        if not seen:
            state[LOWEST] = state[HIGHEST] = value
            baseline = cleaned[position]
        seen += 1
        state[SAME_FOR] = state[SAME_FOR] + 1 if value == state[LAST] else 0
        state[LAST] = value
        is_flat = state[SAME_FOR] >= FLAT_S * fs
        fault = FLAT if is_flat else 0

        # An amplifier at its limit gives the very same extreme again and again.
        state[HITS] *= 1 - 1 / fs
        at_rail = (value == state[LOWEST]) != (value == state[HIGHEST])  # a signal that is both has only been flat
        if at_rail and not flags[position] & REPLACED:
            state[HITS] += 1
            if state[HITS] >= max(RAIL_HITS, RAIL_SHARE * fs):
                state[CLIPPED_FOR] = HOLD_S * fs
        state[LOWEST] = min(state[LOWEST], value)
        state[HIGHEST] = max(state[HIGHEST], value)
        if state[CLIPPED_FOR] > 0:
            fault |= CLIPPING
            state[CLIPPED_FOR] = max(state[CLIPPED_FOR] - 1, 0)

        # A movement is a slow wave, through two low-pass stages, that dwarfs the usual distance from the baseline.
        distance = cleaned[position] - baseline
        baseline += distance * (1 / min(seen, fs))
        slow += slow_gain * (distance - slow)
        slower += slow_gain * (slow - slower)
        if seen < fs:
            usual += (abs(distance) - usual) / seen
        elif not is_flat:
            if abs(slower) > MOVEMENT_RATIO * usual > 0:
                state[MOVED_FOR] = HOLD_S * fs
            bounded = min(abs(distance), MOST_USUAL_RATIO * usual)
            usual += (bounded - usual) / (USUAL_S * fs)
        if not usual and seen >= fs:  # it has been flat so far
            seen = 1
        if state[MOVED_FOR] > 0:
            fault |= MOVEMENT
            state[MOVED_FOR] = max(state[MOVED_FOR] - 1, 0)

        flags[position] |= fault
        faults |= fault
    state[SEEN] = seen
    state[BASELINE] = baseline
    state[SLOW] = slow
    state[SLOWER] = slower
    state[USUAL] = usual
    return faults > 0
