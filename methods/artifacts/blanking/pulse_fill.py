"""Fill in the samples of marked pulses, with a straight line or with noise as in Pamurthy (2025)."""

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
    """Return the unit noise that fills pulses. Without a seed it is empty, which stands for a straight line."""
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
    """Follow the marks, and fill each pulse in place once the samples after it are known to be no pulse.

    `samples` start at `index`, and `marks` at position `first` in them. `lengths` are the least and the most samples
    to replace for a pulse. `pulse` carries an unfinished one from call to call.
    """
    shortest, longest = lengths
    for offset, marked in enumerate(marks):
        now = index + first + offset
        if marked:
            if pulse[START] == pulse[STOP]:
                pulse[START] = max(now - MARGIN, index)
            pulse[STOP] = min(max(now + 1 + MARGIN, pulse[START] + shortest), pulse[START] + longest)
        if pulse[START] < pulse[STOP] <= now + 1 - MARGIN:
            fill_pulse(samples, flags, index, noise, pulse)


@kernel()
def fill_pulse(samples: Floats, flags: Flags, index: int, noise: Floats, pulse: Ints) -> None:
    """Replace and flag the samples of `pulse` in place, and leave it empty. `samples` start at `index`.

    Noise takes the mean and spread of the samples before the pulse. A line joins the means on its two sides.
    """
    start = pulse[START] - index
    stop = min(pulse[STOP] - index, len(samples))
    pulse[START] = pulse[STOP]
    before = samples[max(start - TRAIL, 0) : start]
    after = samples[stop : stop + MARGIN]
    # At either end of the signal, the other side stands in for the missing one.
    if not len(before):
        before = after
    elif not len(after):
        after = before[-MARGIN:]
    if not len(before):
        return
    left = before[-MARGIN:].mean()
    right = after.mean()
    mean = before.mean()
    spread = before.std()
    for position in range(start, stop):
        if len(noise):
            samples[position] = mean + spread * noise[(index + position) % len(noise)]
        else:
            from_left = position - start + (MARGIN + 1) / 2  # counted from the middle of the samples in `left`
            samples[position] = left + (right - left) * from_left / (stop - start + MARGIN)
        flags[position] |= REPLACED
