"""Puts something harmless in the place of marked pulses: a straight line, or noise as in Pamurthy (2025)."""

import functools

import numpy as np

from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.artifacts.blanking.trailing_box import TRAIL
from betabus.methods.artifacts.cleaned_samples import REPLACED, Flags
from betabus.methods.kernels import kernel

MARGIN = 4  # samples replaced on either side of a pulse, and averaged beyond those for a line's ends
NOISE_LENGTH = 262_139  # a prime, so the noise does not repeat with the pulses

START, STOP = range(2)  # of the pulse that is not yet filled; equal if there is none


@functools.lru_cache(maxsize=4)
def seeded_noise(seed: int | None) -> Floats:
    return np.empty(0) if seed is None else np.random.default_rng(seed).standard_normal(NOISE_LENGTH)


@kernel()
def fill_pulses(
    samples: Floats,
    flags: Flags,
    index: int,
    marks: Mask,
    first: int,
    lengths: tuple[int, int],
    noise: Floats,
    pulse: Ints,
) -> None:
    """In place. `samples` start at `index`, and `marks` at position `first` in them.

    A pulse is replaced for at least and at most `lengths`, once the samples after it are known to be no pulse.
    """
    for offset, marked in enumerate(marks):
        now = index + first + offset
        if marked:
            if pulse[START] == pulse[STOP]:
                pulse[START] = max(now - MARGIN, index)
            pulse[STOP] = min(max(now + 1 + MARGIN, pulse[START] + lengths[0]), pulse[START] + lengths[1])
        if pulse[START] < pulse[STOP] <= now + 1 - MARGIN:
            fill_pulse(samples, flags, index, noise, pulse)


@kernel()
def fill_pulse(samples: Floats, flags: Flags, index: int, noise: Floats, pulse: Ints) -> None:
    start, stop = pulse[START] - index, min(pulse[STOP] - index, len(samples))
    pulse[START] = pulse[STOP]
    before, after = samples[max(start - TRAIL, 0) : start], samples[stop : stop + MARGIN]
    before, after = before if len(before) else after, after if len(after) else before[-MARGIN:]
    if not len(before):
        return
    left, right, mean, spread = before[-MARGIN:].mean(), after.mean(), before.mean(), before.std()
    for position in range(start, stop):
        if len(noise):
            samples[position] = mean + spread * noise[(index + position) % len(noise)]
        else:
            samples[position] = left + (right - left) * (position - start + (MARGIN + 1) / 2) / (stop - start + MARGIN)
        flags[position] |= REPLACED
