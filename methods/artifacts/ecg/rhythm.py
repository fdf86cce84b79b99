"""The odds that spikes recur at a heart's pace, even if each is too faint to be picked out."""

import numpy as np
from scipy import ndimage

from betabus.methods.arrays import Complexes, Floats
from betabus.methods.kernels import kernel
from betabus.methods.order_statistics import median

INTERVALS_S = np.geomspace(0.42, 1.45, 14)
INTERVAL_SPREAD = 0.045
FAINT_SIGMAS = 2.2
HIGHEST_SIGMAS = 3.5  # so that a few large events cannot make the case alone
LOCAL_S = 0.6
POLARITIES = 4  # either sign, of the spike and of its quadrature


def rhythm_log_odds(spikes: Complexes, fs: float) -> float:
    """`spikes` is the analytic output of a filter matched to a QRS complex. Noise seldom gives more than a few.

    The likelihood ratio is summed over every train of beats that lasts to the end, by the forward algorithm.
    """
    power = np.abs(spikes) ** 2 / 2
    # Beta comes in bursts, so each value is measured against its surroundings, but a lull is not blown up.
    local = ndimage.uniform_filter1d(power, round(LOCAL_S * fs))
    sigmas = (spikes / np.sqrt(np.maximum(local, median(local)) + 1e-200)).view(np.float64)
    polarities = np.empty(2 * len(sigmas))
    polarities[::2], polarities[1::2] = sigmas, -sigmas
    ratios = np.exp(FAINT_SIGMAS * np.minimum(polarities, HIGHEST_SIGMAS) - FAINT_SIGMAS**2 / 2)
    return float(np.log(_forward(ratios, INTERVALS_S * fs) / (POLARITIES * len(INTERVALS_S)) + 1e-200))


@kernel()
def _forward(ratios: Floats, intervals: Floats) -> float:
    """`ratios` has the polarities of each moment side by side, so that all four are summed in one sweep."""
    length, total = len(ratios) // POLARITIES, 0.0
    for interval in intervals:
        shortest, longest = int(interval * (1 - 2.5 * INTERVAL_SPREAD)), int(interval * (1 + 2.5 * INTERVAL_SPREAD)) + 1
        chances = np.exp(-0.5 * ((np.arange(longest, shortest - 1, -1) / interval - 1) / INTERVAL_SPREAD) ** 2)
        chances /= chances.sum()
        earlier = np.empty(POLARITIES * shortest)
        trains = np.zeros(POLARITIES * (longest + length))  # by the time of their last beat
        for first in range(0, len(ratios), len(earlier)):  # no beat depends on one this close, so these go together
            count = min(len(earlier), len(ratios) - first)
            earlier[:] = 1 / length  # a train may start anywhere
            _add_lagged(earlier[:count], trains[first:], chances)
            for now in range(count):
                trains[np.uint64(POLARITIES * longest + first + now)] = ratios[np.uint64(first + now)] * earlier[now]
        for polarity in range(POLARITIES):
            total += trains[-POLARITIES * int(interval) + polarity :: POLARITIES].sum()
    return total


@kernel()
def _add_lagged(sums: Floats, trains: Floats, chances: Floats) -> None:
    """Four lags a sweep, since storing the sums costs more than making them. Unsigned indices need no check."""
    step, whole = np.uint64(POLARITIES), len(chances) // 4 * 4
    for lag in range(0, whole, 4):
        a, b, c, d, first = chances[lag], chances[lag + 1], chances[lag + 2], chances[lag + 3], POLARITIES * lag
        for now in range(len(sums)):
            at = np.uint64(first + now)
            half = sums[now] + a * trains[at] + b * trains[at + step]
            sums[now] = half + c * trains[at + step + step] + d * trains[at + step + step + step]
    for lag in range(whole, len(chances)):
        for now in range(len(sums)):
            sums[now] += chances[lag] * trains[np.uint64(POLARITIES * lag + now)]
