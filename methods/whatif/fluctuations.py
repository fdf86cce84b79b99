"""Model the fluctuations of power that a timeline's means hide, and on which a device decides.

Their size is measured in a stream, as the spread of three-second means. They are drawn as independent gamma variates,
which is how the power of band-limited noise varies: a mean over a quarter of the time has twice the spread. A stream
is too short to show how much one minute differs from the next, so that part is an assumption, and is kept apart.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.titration.holds import SETTLE_S, find_holds
from betabus.methods.titration.pools import DEVICE_MEMORY_S

MEAN_S = 3.0  # a Percept streams means of this length
TYPICAL_SPREAD = 0.25  # of the real streams, which range from 0.19 to 0.33
MIN_MEANS = 8  # for a spread: fewer leave it uncertain by over a quarter
COHERENCE_S = 0.2  # the power in a band 5 Hz wide cannot change faster
MINUTE_S = 60.0
PATTERNS = 256  # fluctuations are drawn for this many values, and reused at random for the rest


class Fluctuation(NamedTuple):
    """A `Fluctuation` holds standard deviations of power within one logged value, as shares of its mean."""

    seconds: float = 0.0  # of three-second means
    minutes: float = 0.0  # from one minute to the next


def measure_spread(streams: Iterable[tuple[Floats, Floats, Floats]]) -> float | None:
    """Return the spread of a device's streamed power while the amplitude is held, or None if too little is held.

    Each stream is its times, power and amplitudes. The median over the holds, by their length, is taken, so that an
    artifact in one does not count.
    """
    spreads = []
    counts = []
    for times_s, power, stim_ma in streams:
        for hold in find_holds(times_s, stim_ma):
            mean_times_s = np.arange(hold.start_s - SETTLE_S + DEVICE_MEMORY_S, hold.end_s, MEAN_S)
            means = power[np.searchsorted(times_s, mean_times_s)]
            means = means[means > 0]
            if len(means) > 2:
                spreads.append(np.std(np.log(means), ddof=1))
                counts.append(len(means))
    if sum(counts) < MIN_MEANS:
        return None
    return float(np.median(np.repeat(spreads, counts)))


def draw_factors(fluctuation: Fluctuation, *, values: int, steps: int, step_s: float, interval_s: float) -> Floats:
    """Return values × steps of factors on power. Each row averages 1, so the logged means stay as they are.

    The steps may cover less than a value's `interval_s`; its minutes are then shortened alike. The draw is seeded.
    """
    random = np.random.default_rng(0)
    rows = min(values, PATTERNS)
    patterns = np.ones((rows, steps))
    if fluctuation.seconds:
        drawn_s = max(step_s, COHERENCE_S)
        shape = drawn_s / MEAN_S / fluctuation.seconds**2
        draw_of_step = np.arange(steps) // round(drawn_s / step_s)
        patterns *= random.gamma(shape, size=(rows, draw_of_step[-1] + 1))[:, draw_of_step]
    if fluctuation.minutes:
        minutes = max(round(interval_s / MINUTE_S), 1)
        minute_of_step = np.arange(steps) * minutes // steps
        patterns *= random.lognormal(0, fluctuation.minutes, (rows, minutes))[:, minute_of_step]
    patterns /= patterns.mean(axis=1, keepdims=True)
    return patterns[random.permutation(values) % rows]
