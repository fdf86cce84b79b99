"""Flags clipping, flat lines and movement. Nothing here rests on an absolute amplitude."""

from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.cleaned_samples import CLIPPING, FLAT, MOVEMENT, REPLACED, Flags, SampleBlock
from betabus.methods.kernels import kernel

FLAT_S = 0.1
RAIL_HITS, RAIL_SHARE = 5, 0.004  # in about a second: at least this many, and this share of the samples
MOVEMENT_BELOW_HZ = 4.0
MOVEMENT_RATIO = 8.0  # of the slow part, over the usual distance from the baseline
USUAL_S = 5.0
HOLD_S = 0.25

SEEN, LAST, SAME_FOR, LOWEST, HIGHEST, HITS, CLIPPED_FOR, BASELINE, SLOW, SLOWER, USUAL, MOVED_FOR = range(12)


@dataclass
class FaultDetector:
    fs: float
    state: Floats = field(default_factory=lambda: np.zeros(12))

    def mark(self, block: SampleBlock) -> SampleBlock:
        flags = block.copy_flags()
        faulty = _mark(block.raw, block.samples, flags, self.fs, self.state)
        return block._replace(flags=flags) if faulty else block


@kernel()
def _mark(raw: Floats, cleaned: Floats, flags: Flags, fs: float, state: Floats) -> bool:
    faulty = False
    for position, value in enumerate(raw):
        if not state[SEEN]:
            state[LOWEST] = state[HIGHEST] = value
            state[BASELINE] = cleaned[position]
        state[SEEN] += 1
        state[SAME_FOR] = state[SAME_FOR] + 1 if value == state[LAST] else 0
        state[LAST] = value
        is_flat = state[SAME_FOR] >= FLAT_S * fs

        # An amplifier at its limit gives the very same extreme again and again.
        state[HITS] *= 1 - 1 / fs
        at_rail = (value == state[LOWEST]) != (value == state[HIGHEST])
        if at_rail and not flags[position] & REPLACED:
            state[HITS] += 1
            if state[HITS] >= max(RAIL_HITS, RAIL_SHARE * fs):
                state[CLIPPED_FOR] = HOLD_S * fs
        state[LOWEST], state[HIGHEST] = min(state[LOWEST], value), max(state[HIGHEST], value)

        distance = cleaned[position] - state[BASELINE]
        state[BASELINE] += distance * max(1 / fs, 1 / state[SEEN])
        state[SLOW] += 2 * np.pi * MOVEMENT_BELOW_HZ / fs * (distance - state[SLOW])
        state[SLOWER] += 2 * np.pi * MOVEMENT_BELOW_HZ / fs * (state[SLOW] - state[SLOWER])
        if state[SEEN] < fs:
            state[USUAL] += (abs(distance) - state[USUAL]) / state[SEEN]
        elif not is_flat:
            if abs(state[SLOWER]) > MOVEMENT_RATIO * state[USUAL] > 0:
                state[MOVED_FOR] = HOLD_S * fs
            bounded = min(abs(distance), 4 * state[USUAL])
            state[USUAL] += (bounded - state[USUAL]) / (USUAL_S * fs)
        if not state[USUAL] and state[SEEN] >= fs:  # it has been flat so far
            state[SEEN] = 1

        fault = FLAT * is_flat | CLIPPING * (state[CLIPPED_FOR] > 0) | MOVEMENT * (state[MOVED_FOR] > 0)
        state[CLIPPED_FOR], state[MOVED_FOR] = max(state[CLIPPED_FOR] - 1, 0), max(state[MOVED_FOR] - 1, 0)
        flags[position] |= fault
        faulty |= fault > 0
    return faulty
