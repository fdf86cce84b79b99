"""Compute the impurity importances of a random forest for regression (Breiman, 2001), without keeping its trees.

Nested Boruta grows about a hundred thousand small forests. scikit-learn spends a millisecond on setting up each tree,
and sorts at every node. This kernel splits on quantile bins; benchmarks/therapeutic_window_speed.py compares the two.

A node has n rows whose targets add up to S. A split that sends m of them, with the sum L, to the left removes the
squared error (L n − S m)² / (m (n − m) n). That is its gain, and a feature's importance is its share of all gains.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from betabus.methods.arrays import Floats, Ints
from betabus.methods.kernels import kernel

BINS = 16
DEPTH = 5
TREES = 100
MIN_GAIN = 1e-12  # a smaller gain is a rounding error

Bins = NDArray[np.uint8]


def quantile_bins(features: Floats) -> Bins:
    """Turn rows × features into features × rows of bin numbers. A missing value goes into the median's bin."""
    present = np.isfinite(features)
    ranks = rankdata(np.where(present, features, np.inf), axis=0)
    shares = np.where(present, (ranks - 0.5) / present.sum(axis=0).clip(1), 0.5)
    return np.ascontiguousarray((shares * BINS).T, np.uint8)


def forest_importances(bins: Bins, target: Floats, random: np.random.Generator) -> Floats:
    """Return each feature's share of the squared error that the splits remove. A split tries √features of them."""
    tried_per_split = int(np.sqrt(len(bins)))
    # Each tree has a bootstrap sample of the rows. Numba indexes faster with unsigned numbers.
    samples = random.integers(len(target), size=(TREES, len(target)), dtype=np.uint32)
    draws = random.random((TREES, 2**DEPTH, tried_per_split))
    nodes = np.zeros((2 ** (DEPTH + 1), 2), np.int64)
    gains = np.zeros(len(bins))
    _grow(bins, target, samples, draws, np.arange(len(bins)), nodes, np.zeros(BINS), np.zeros(BINS), gains)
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
    """Grow every tree, and add the gain of each split to its feature in `gains`.

    The root is node 1, and node k has the children 2k and 2k + 1. `nodes[k]` is the start and stop of the node's rows
    in its tree's sample, which is reordered in place. `sums` and `counts` are scratch space for the targets in each
    bin. The caller makes the arrays, which shortens compiling.
    """
    for tree in range(len(samples)):
        nodes[1, 1] = len(target)
        for node in range(1, 2**DEPTH):
            first = nodes[node, 0]
            stop = nodes[node, 1]
            left_child = 2 * node
            right_child = 2 * node + 1
            nodes[left_child, 0] = nodes[left_child, 1] = 0
            nodes[right_child, 0] = nodes[right_child, 1] = 0
            size = stop - first
            if size < 2:
                continue
            rows = samples[tree, first:stop]
            total = 0.0
            for index in range(size):
                total += target[rows[index]]

            best_gain = MIN_GAIN
            best_feature = -1
            best_bin = 0
            for turn in range(draws.shape[2]):
                # A step of the Fisher–Yates shuffle draws a feature that this node has not tried yet.
                drawn = turn + int(draws[tree, node, turn] * (len(features) - turn))
                feature = features[drawn]
                features[drawn] = features[turn]
                features[turn] = feature
                for index in range(size):
                    row_bin = bins[feature, rows[index]]
                    sums[row_bin] += target[rows[index]]
                    counts[row_bin] += 1
                left_sum = 0.0
                left_count = 0.0
                for last_left_bin in range(BINS):
                    left_sum += sums[last_left_bin]
                    left_count += counts[last_left_bin]
                    sums[last_left_bin] = counts[last_left_bin] = 0.0
                    excess = left_sum * size - total * left_count
                    divisor = left_count * (size - left_count) * size
                    if excess * excess > best_gain * divisor and divisor > 0:
                        best_gain = excess * excess / divisor
                        best_feature = feature
                        best_bin = last_left_bin
            if best_feature < 0:
                continue
            gains[best_feature] += best_gain

            if left_child < 2**DEPTH:
                # Move the left child's rows to the front. Every row is swapped, so that the loop has no branch.
                left_size = 0
                for index in range(size):
                    row = rows[index]
                    rows[index] = rows[np.uint32(left_size)]
                    rows[np.uint32(left_size)] = row
                    left_size += bins[best_feature, row] <= best_bin
                nodes[left_child, 0] = first
                nodes[left_child, 1] = nodes[right_child, 0] = first + left_size
                nodes[right_child, 1] = stop
