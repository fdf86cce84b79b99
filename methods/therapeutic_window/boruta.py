"""Select features with Boruta, which keeps those that a random forest finds more useful than shuffled copies.

Each iteration adds a shuffled copy, or shadow, of every feature that is still in the running, and grows a forest. A
feature scores a hit if it is more important than the best shadow. After n forests, its hits are tested against the
binomial distribution B(n, ½). It is confirmed if it has significantly many, and rejected if it has significantly few.

The algorithm is that of Kursa and Rudnicki (2010). Like Rassoulou et al. (2025), doi:10.1038/s41746-025-02089-w, we
repeat it on resamples, and keep the features that most repeats confirm.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.therapeutic_window.forest_importance import Bins, forest_importances, quantile_bins

ALPHA = 0.05  # the conventional level, for each of the two binomial tests
MIN_SHADOWS = 5  # so that the best shadow stays hard to beat when few features are left
RESAMPLED_SHARE = 0.8  # of the groups; our own choice
VOTE_SHARE = 0.7  # of the resamples must confirm a feature
FALLBACK_FEATURES = 3  # our own choice


class Selection(NamedTuple):
    """A `Selection` marks the confirmed features, and those that the model uses.

    They are the same unless none is confirmed. The few with the most hits are then used, so that there is a model.
    """

    used: Mask
    confirmed: Mask


def boruta(bins: Bins, target: Floats, iterations: int, random: np.random.Generator) -> tuple[Mask, Ints]:
    """Return which features are confirmed, and how often each beat the best shadow. `bins` is features × rows."""
    hits = np.zeros(len(bins), np.int64)
    confirmed = np.zeros(len(bins), np.bool_)
    undecided = np.ones(len(bins), np.bool_)
    for iteration in range(1, iterations + 1):
        remaining = np.flatnonzero(confirmed | undecided)
        copied = np.resize(remaining, max(len(remaining), MIN_SHADOWS))
        shadows = random.permuted(bins[copied], axis=1)
        importances = forest_importances(np.vstack([bins[remaining], shadows]), target, random)
        best_shadow = importances[len(remaining) :].max()
        hits[remaining] += importances[: len(remaining)] > best_shadow

        level = ALPHA / iteration  # Bonferroni's correction, for testing again after every forest
        p_so_many_hits = bdtr(iteration - hits, iteration, 0.5)
        p_so_few_hits = bdtr(hits, iteration, 0.5)
        confirmed |= undecided & (p_so_many_hits <= level)
        undecided &= ~confirmed & (p_so_few_hits > level)
        if not undecided.any():
            break
    return confirmed, hits


def stable_selection(
    features: Floats, target: Floats, groups: Ints, *, resamples: int, iterations: int, random: np.random.Generator
) -> Selection:
    """Select the features, of rows × features, that Boruta confirms in 70 % of the resamples.

    A resample is 80 % of the groups, such as patients. A bootstrap would repeat rows, which any real feature tells
    apart better than a shadow does, so noise would be confirmed.
    """
    bins = quantile_bins(features)
    group_ids = np.unique(groups)
    resample_size = math.ceil(RESAMPLED_SHARE * len(group_ids))
    votes = np.zeros(len(bins), np.int64)
    hits = np.zeros(len(bins), np.int64)
    for _ in range(resamples):
        rows = np.isin(groups, random.choice(group_ids, resample_size, replace=False))
        run_confirmed, run_hits = boruta(np.ascontiguousarray(bins[:, rows]), target[rows], iterations, random)
        votes += run_confirmed
        hits += run_hits

    confirmed = votes >= round(VOTE_SHARE * resamples)
    if confirmed.any():
        return Selection(used=confirmed, confirmed=confirmed)
    most_hit = np.argsort(-hits, kind="stable")[:FALLBACK_FEATURES]
    return Selection(used=np.isin(np.arange(len(bins)), most_hit), confirmed=confirmed)
