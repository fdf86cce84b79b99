"""Marks the samples of stimulation pulses by clustering one cycle in the plane of voltage and velocity.

After Pamurthy (2025), "Bayesian Parameter Optimization to Improve Deep Brain Stimulation for Parkinson's
Disease", thesis, Brown University. The thesis does not say how the axes are scaled; here each has unit variance.
"""

import math

import numpy as np

from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.kernels import kernel

RADIUS = 0.2
CORE_SHARE = 0.005
NEURAL_SHARE = 0.4


def mark_cycle(samples: Floats) -> Mask:
    """All but the tightest cluster that holds 40 % of the samples. With no such cluster, none."""
    plane = np.array([samples, np.diff(samples, prepend=samples[0])])
    spreads = plane.std(axis=1, keepdims=True)
    if not spreads.all():
        return np.zeros(len(samples), bool)
    plane = (plane - plane.mean(axis=1, keepdims=True)) / spreads
    labels = dbscan(plane[0], plane[1], RADIUS, max(math.ceil(CORE_SHARE * len(samples)), 2))
    large = np.flatnonzero(np.bincount(labels + 1)[1:] >= NEURAL_SHARE * len(samples)).tolist()
    if not large:
        return np.zeros(len(samples), bool)
    return np.asarray(labels != min(large, key=lambda label: float(plane[:, labels == label].var(axis=1).sum())))


@kernel()
def dbscan(x: Floats, y: Floats, radius: float, least_neighbours: int) -> Ints:
    """The labels that scikit-learn's DBSCAN gives, which is too slow to be called for every pulse."""
    count = len(x)
    is_core = np.zeros(count, np.bool_)
    for point in range(count):
        neighbours = 0
        for step in range(count):  # the next samples are the likeliest neighbours
            other = (point + step) % count
            neighbours += (x[point] - x[other]) ** 2 + (y[point] - y[other]) ** 2 <= radius**2
            if neighbours >= least_neighbours:
                is_core[point] = True
                break
    labels, queue, unlabelled = np.full(count, -1), np.empty(count, np.int64), np.arange(count)
    label, left = 0, count
    for seed in range(count):
        if labels[seed] >= 0 or not is_core[seed]:
            continue
        queue[0], waiting = seed, 1
        while waiting:
            waiting -= 1
            point, kept = queue[waiting], 0
            for other in unlabelled[:left]:
                if (x[point] - x[other]) ** 2 + (y[point] - y[other]) ** 2 > radius**2:
                    unlabelled[kept], kept = other, kept + 1
                    continue
                labels[other] = label
                if is_core[other]:
                    queue[waiting], waiting = other, waiting + 1
            left = kept
        label += 1
    return labels
