"""Mark the samples of stimulation pulses by clustering one cycle in the plane of voltage and velocity.

The neural signal forms one tight cluster there, and a pulse's samples lie far from it. The method and its constants
follow Pamurthy (2025), "Bayesian Parameter Optimization to Improve Deep Brain Stimulation for Parkinson's Disease",
thesis, Brown University. The thesis does not say how the axes are scaled; here each has unit variance.
"""

import math

import numpy as np

from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.kernels import kernel

RADIUS = 0.2  # of a point's neighbourhood: DBSCAN's epsilon
CORE_SHARE = 0.005  # of the cycle's samples, which a core point must have as neighbours
NEURAL_SHARE = 0.4  # of the cycle's samples, which the neural cluster must hold


def mark_cycle(samples: Floats) -> Mask:
    """Mark all samples outside the tightest cluster that holds 40 % of them. Mark none if there is no such cluster."""
    plane = np.array([samples, np.diff(samples, prepend=samples[0])])
    spreads = plane.std(axis=1, keepdims=True)
    if not spreads.all():
        return np.zeros(len(samples), bool)
    plane = (plane - plane.mean(axis=1, keepdims=True)) / spreads
    least_neighbours = max(math.ceil(CORE_SHARE * len(samples)), 2)
    labels = dbscan(plane[0], plane[1], RADIUS, least_neighbours)
    cluster_sizes = np.bincount(labels + 1)[1:]  # without the noise, whose label is -1
    large_clusters = np.flatnonzero(cluster_sizes >= NEURAL_SHARE * len(samples)).tolist()
    if not large_clusters:
        return np.zeros(len(samples), bool)
    neural = min(large_clusters, key=lambda label: float(plane[:, labels == label].var(axis=1).sum()))
    return np.asarray(labels != neural)


@kernel()
def dbscan(x: Floats, y: Floats, radius: float, least_neighbours: int) -> Ints:
    """Return each point's cluster, or -1 for noise.

    The labels are those of scikit-learn's DBSCAN, which is too slow to be called for every pulse.
    """
    count = len(x)
    is_core = np.zeros(count, np.bool_)
    for point in range(count):
        neighbours = 0
        for step in range(count):  # the next samples are the likeliest neighbours
            other = (point + step) % count
            if (x[point] - x[other]) ** 2 + (y[point] - y[other]) ** 2 <= radius**2:
                neighbours += 1
            if neighbours >= least_neighbours:
                is_core[point] = True
                break

    # Each core point that has no label yet seeds a cluster, which grows through the core points within reach.
    labels = np.full(count, -1)
    label = 0
    unlabelled = np.arange(count)
    unlabelled_count = count
    stack = np.empty(count, np.int64)  # the core points whose neighbours are still to be labelled
    for seed in range(count):
        if labels[seed] >= 0 or not is_core[seed]:
            continue
        stack[0] = seed
        stack_size = 1
        while stack_size:
            stack_size -= 1
            point = stack[stack_size]
            kept_count = 0
            for other in unlabelled[:unlabelled_count]:
                if (x[point] - x[other]) ** 2 + (y[point] - y[other]) ** 2 > radius**2:
                    unlabelled[kept_count] = other
                    kept_count += 1
                    continue
                labels[other] = label
                if is_core[other]:
                    stack[stack_size] = other
                    stack_size += 1
            unlabelled_count = kept_count
        label += 1
    return labels
