"""The impurity importances of a regression forest (Breiman, 2001), without keeping its trees.

Nested Boruta grows about a hundred thousand small forests. scikit-learn spends a millisecond on setting up each tree,
and sorts at every node. This kernel splits on quantile bins; benchmarks/therapeutic_window_speed.py compares the two.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from betabus.methods.arrays import Floats, Ints
from betabus.methods.kernels import kernel

BINS = 16
DEPTH = 5
TREES = 100

Bins = NDArray[np.uint8]


def quantile_bins(features: Floats) -> Bins:
    """Rows × features become features × rows. A missing value goes with the median."""
    present = np.isfinite(features)
    ranks = rankdata(np.where(present, features, np.inf), axis=0)
    shares = np.where(present, (ranks - 0.5) / present.sum(axis=0).clip(1), 0.5)
    return np.ascontiguousarray((shares * BINS).T, np.uint8)


def forest_importances(bins: Bins, target: Floats, random: np.random.Generator) -> Floats:
    """Each feature's share of the squared error that the splits remove. A split tries √features of them."""
    tried = int(np.sqrt(len(bins)))
    rows = random.integers(len(target), size=(TREES, len(target)), dtype=np.uint32)  # unsigned indexes faster
    gains = np.zeros(len(bins))
    draws, nodes = random.random((TREES, 2**DEPTH, tried)), np.zeros((2 ** (DEPTH + 1), 2), np.int64)
    _grow(bins, target, rows, draws, np.arange(len(bins)), nodes, np.zeros(BINS), np.zeros(BINS), gains)
    return gains / (gains.sum() or 1.0)


@kernel(nogil=True, error_model="numpy")
def _grow(
    bins: Bins,
    target: Floats,
    samples: NDArray[np.uint32],
    draws: Floats,
    features: Ints,
    nodes: Ints,
    sums: Floats,
    counts: Floats,
    gains: Floats,
) -> None:
    """A node is a range of its tree's rows. The caller makes the arrays, which shortens compiling."""
    for tree in range(len(samples)):
        nodes[1, 1] = len(target)
        for node in range(1, 2**DEPTH):
            first, stop, lower, upper = nodes[node, 0], nodes[node, 1], 2 * node, 2 * node + 1
            nodes[lower, 0] = nodes[lower, 1] = nodes[upper, 0] = nodes[upper, 1] = 0
            size = stop - first
            if size < 2:
                continue
            rows, total = samples[tree, first:stop], 0.0
            for at in range(size):
                total += target[rows[at]]
            best_gain, best_feature, best_bin = 1e-12, -1, 0
            for turn in range(draws.shape[2]):
                drawn = turn + int(draws[tree, node, turn] * (len(features) - turn))
                feature = features[drawn]
                features[drawn], features[turn] = features[turn], feature
                for at in range(size):
                    place = bins[feature, rows[at]]
                    sums[place] += target[rows[at]]
                    counts[place] += 1
                left_sum = left = 0.0
                for edge in range(BINS):
                    left_sum, left = left_sum + sums[edge], left + counts[edge]
                    sums[edge] = counts[edge] = 0.0
                    excess, weight = left_sum * size - total * left, left * (size - left) * size
                    if excess * excess > best_gain * weight and weight > 0:
                        best_gain, best_feature, best_bin = excess * excess / weight, feature, edge
            if best_feature < 0:
                continue
            gains[best_feature] += best_gain
            if lower < 2**DEPTH:
                kept = 0
                for at in range(size):
                    row = rows[at]
                    rows[at], rows[np.uint32(kept)] = rows[np.uint32(kept)], row
                    kept += bins[best_feature, row] <= best_bin
                nodes[lower, 0], nodes[upper, 1] = first, stop
                nodes[lower, 1] = nodes[upper, 0] = first + kept
