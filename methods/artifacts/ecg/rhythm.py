"""Compute the odds that spikes recur at a heart's pace, even if each is too faint to be picked out.

A spike of height a at a moment with the standardised value z has the likelihood ratio r = exp(a z - a²/2) against
noise. The sum over all trains of beats whose last is at moment t follows from those before it:

    trains[t] = r[t] × (chance of starting + Σ chance(spacing) × trains[t - spacing])

This is the forward algorithm of a hidden Markov model. It runs for each usual interval and polarity, and the odds are
the mean of the results.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Complexes, Floats
from betabus.methods.kernels import kernel
from betabus.methods.order_statistics import median_by_partition

INTERVALS_S = np.geomspace(0.41, 1.45, 14)  # 146 to 41 a minute, in steps of about twice the spread
INTERVAL_SPREAD = 0.045  # of the interval, from beat to beat at rest
SPREADS_REACHED = 2.5  # either side of the usual interval, which holds 99 % of the beats
FAINT_SIGMAS = 2.2  # the height of spike that the odds are tuned to: about the least that 16 s can show
HIGHEST_SIGMAS = 3.5  # so that a few large events cannot make the case alone
LOCAL_S = 0.6  # longer than most beta bursts, and many times as long as a QRS complex
LAGS_A_SWEEP = 4  # a matter of speed only; see `_add_lagged`
POLARITIES = 4  # either sign, of the spike and of its quadrature


class Rhythm(NamedTuple):
    """A `Rhythm` says how strongly a stretch's spikes recur at a heart's pace, and at which."""

    log_odds: float  # against noise, which seldom gives more than a few
    interval_s: float  # the likeliest


def standardise_spikes(spikes: Complexes, fs: float) -> Complexes:
    """Express the analytic output of a filter for QRS complexes in standard deviations of its surroundings.

    Beta comes in bursts, so the surroundings are brief. But a lull is not blown up.
    """
    local = np.empty(len(spikes))
    _local_power(spikes, round(LOCAL_S * fs), local)
    standardised = spikes.copy()
    _divide_by_spread(standardised, local, median_by_partition(local))
    return standardised


@kernel(allocates=False, error_model="numpy")
def _local_power(spikes: Complexes, width: int, local: Floats) -> None:
    """Fill `local` with the power of each part, in a centred moving mean that is reflected at the ends."""
    total = 0.0
    for step in range(1 - width, len(spikes)):
        entering = step + (width - 1) // 2
        total += _reflected_power(spikes, entering)
        if step >= 0:
            local[step] = total / (2 * width)
            total -= _reflected_power(spikes, entering - width + 1)


@kernel(inline="always")
def _reflected_power(spikes: Complexes, position: int) -> float:
    reflected = max(position, -1 - position)
    spike = spikes[min(reflected, 2 * len(spikes) - 1 - reflected)]
    return float(spike.real**2 + spike.imag**2)


@kernel(allocates=False, error_model="numpy")
def _divide_by_spread(spikes: Complexes, local: Floats, least: float) -> None:
    for position in range(len(spikes)):
        spikes[position] *= 1 / math.sqrt(max(local[position], least) + 1e-200)


def find_rhythm(standardised: Complexes, fs: float) -> Rhythm:
    """Sum the likelihood ratio over every train of beats that lasts to the end, by the forward algorithm."""
    growths = np.exp(FAINT_SIGMAS * standardised.view(np.float64))
    ratios = np.empty(2 * len(growths))
    _fill_ratios(growths, ratios)
    trains = np.empty(POLARITIES * int(2 * INTERVALS_S[-1] * fs) + len(ratios))
    by_interval = [_forward(ratios, *spacing, trains) for spacing in _spacings(fs)]
    log_odds = math.log(sum(by_interval) / (POLARITIES * len(INTERVALS_S)) + 1e-200)
    return Rhythm(log_odds, INTERVALS_S.item(by_interval.index(max(by_interval))))


@kernel(allocates=False, error_model="numpy")
def _fill_ratios(growths: Floats, ratios: Floats) -> None:
    """Fill in the likelihood ratios of a faint spike of either sign. A growth is exp(FAINT_SIGMAS × the value)."""
    highest = math.exp(FAINT_SIGMAS * HIGHEST_SIGMAS)
    scale = math.exp(-(FAINT_SIGMAS**2) / 2)
    for position in range(len(growths)):
        ratios[2 * position] = scale * min(growths[position], highest)
        ratios[2 * position + 1] = scale * min(1 / growths[position], highest)


@functools.lru_cache(maxsize=16)
def _spacings(fs: float) -> list[tuple[int, int, Floats]]:
    """List each usual interval in samples, its longest spacing of beats, and the spacings' chances, longest first."""
    spacings = []
    for interval in INTERVALS_S * fs:
        shortest = int(interval * (1 - SPREADS_REACHED * INTERVAL_SPREAD))
        longest = int(interval * (1 + SPREADS_REACHED * INTERVAL_SPREAD)) + 1
        chances = np.exp(-0.5 * ((np.arange(longest, shortest - 1, -1) / interval - 1) / INTERVAL_SPREAD) ** 2)
        spacings.append((int(interval), longest, chances / chances.sum()))
    return spacings


@kernel(allocates=False, error_model="numpy")
def _forward(ratios: Floats, interval: int, longest: int, chances: Floats, trains: Floats) -> float:
    """Return the summed ratio of the trains at one usual interval whose last beat is within an interval of the end.

    `ratios` has the polarities of each moment side by side, so that all four are summed in one sweep. `trains` is
    scratch space for the sums by the time of their last beat, from `longest` moments before the first on.
    """
    lead = POLARITIES * longest
    sweep = POLARITIES * (longest - len(chances) + 1)  # no beat depends on one this close, so these go together
    trains[:lead] = 0.0
    for first in range(0, len(ratios), sweep):
        given = ratios[first : first + sweep]
        sums = trains[lead + first : lead + first + len(given)]
        sums[:] = POLARITIES / len(ratios)  # a train may start anywhere
        _add_lagged(sums, trains[first:], chances)
        for now in range(len(sums)):
            sums[now] *= given[now]
    total = 0.0
    for now in range(lead + len(ratios) - POLARITIES * interval, lead + len(ratios)):
        total += trains[now]
    return total


@kernel(allocates=False, fastmath={"contract"})
def _add_lagged(sums: Floats, trains: Floats, chances: Floats) -> None:
    """Add to each sum the earlier trains, weighted by the chance of their spacing.

    Storing the sums costs more than making them, so each sweep takes several lags. Unsigned indices need no check.
    """
    whole = len(chances) // LAGS_A_SWEEP * LAGS_A_SWEEP
    for lag in range(0, whole, LAGS_A_SWEEP):
        weights = chances[lag], chances[lag + 1], chances[lag + 2], chances[lag + 3]
        for now in range(len(sums)):
            total = sums[now]
            for later in range(LAGS_A_SWEEP):
                total += weights[later] * trains[np.uint64(POLARITIES * (lag + later) + now)]
            sums[now] = total
    for lag in range(whole, len(chances)):
        chance = chances[lag]
        for now in range(len(sums)):
            sums[now] += chance * trains[np.uint64(POLARITIES * lag + now)]
