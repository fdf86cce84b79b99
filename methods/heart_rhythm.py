"""The odds that spikes recur at a heart's pace, even if each is too faint to be picked out."""

import numpy as np
from scipy import ndimage

from betabus.methods.arrays import Complexes, Floats
from betabus.methods.kernels import kernel

INTERVALS_S = np.geomspace(0.42, 1.45, 14)
INTERVAL_SPREAD = 0.045
FAINT_SIGMAS = 2.2
HIGHEST_SIGMAS = 3.5  # so that a few large events cannot make the case alone
LOCAL_S = 0.6


def rhythm_log_odds(spikes: Complexes, fs: float) -> float:
    """`spikes` is the analytic output of a filter matched to a QRS complex. Noise seldom gives more than a few.

    The likelihood ratio is summed over every train of beats that lasts to the end, by the forward algorithm.
    """
    power = np.abs(spikes) ** 2 / 2
    # Beta comes in bursts, so each value is measured against its surroundings, but a lull is not blown up.
    local = ndimage.uniform_filter1d(power, round(LOCAL_S * fs))
    sigmas = spikes / np.sqrt(np.maximum(local, np.median(local)) + 1e-200)
    polarities = np.array([sigmas.real, -sigmas.real, sigmas.imag, -sigmas.imag]).clip(max=HIGHEST_SIGMAS)
    ratios = np.exp(FAINT_SIGMAS * polarities - FAINT_SIGMAS**2 / 2)
    return float(np.log(_forward(ratios, INTERVALS_S * fs) / (len(ratios) * len(INTERVALS_S)) + 1e-200))


@kernel()
def _forward(ratios: Floats, intervals: Floats) -> float:
    length, total = ratios.shape[1], 0.0
    for interval in intervals:
        shortest, longest = int(interval * (1 - 2.5 * INTERVAL_SPREAD)), int(interval * (1 + 2.5 * INTERVAL_SPREAD)) + 1
        chances = np.exp(-0.5 * ((np.arange(longest, shortest - 1, -1) / interval - 1) / INTERVAL_SPREAD) ** 2)
        chances /= chances.sum()
        earlier = np.empty(shortest)
        for polarity in range(len(ratios)):
            trains = np.zeros(longest + length)  # by the time of their last beat
            for first in range(0, length, shortest):  # no beat depends on one this close, so these go together
                count = min(shortest, length - first)
                earlier[:] = 1 / length  # a train may start anywhere
                for lag, chance in enumerate(chances):
                    for now in range(count):
                        earlier[now] += chance * trains[np.uint64(first + lag + now)]
                for now in range(count):
                    trains[longest + first + now] = ratios[polarity, first + now] * earlier[now]
            total += trains[-int(interval) :].sum()
    return total
