"""Boruta keeps the features that a forest finds more useful than shuffled copies of them.

After Kursa and Rudnicki (2010), as Rassoulou et al. (2025), doi:10.1038/s41746-025-02089-w, describe and repeat it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.therapeutic_window.forest_importance import Bins, forest_importances, quantile_bins

ALPHA = 0.05
MIN_SHADOWS = 5
RESAMPLED_SHARE = 0.8
VOTE_SHARE = 0.7
FALLBACK_FEATURES = 3


class Selection(NamedTuple):
    """If no feature is confirmed, the few that most often beat the shadows are used, so that there is a model."""

    used: Mask
    confirmed: Mask


def boruta(bins: Bins, target: Floats, iterations: int, random: np.random.Generator) -> tuple[Mask, Ints]:
    """The confirmed features, and how often each feature beat the best shadow."""
    hits = np.zeros(len(bins), np.int64)
    confirmed, undecided = np.zeros(len(bins), np.bool_), np.ones(len(bins), np.bool_)
    for iteration in range(1, iterations + 1):
        live = np.flatnonzero(confirmed | undecided)
        shadows = random.permuted(bins[np.resize(live, max(len(live), MIN_SHADOWS))], axis=1)
        importances = forest_importances(np.vstack([bins[live], shadows]), target, random)
        hits[live] += importances[: len(live)] > importances[len(live) :].max()
        level = ALPHA / iteration  # Bonferroni, for testing again after every forest
        confirmed |= undecided & (bdtr(iteration - hits, iteration, 0.5) <= level)
        undecided &= ~confirmed & (bdtr(hits, iteration, 0.5) > level)
        if not undecided.any():
            break
    return confirmed, hits


def stable_selection(
    features: Floats, target: Floats, groups: Ints, resamples: int, iterations: int, random: np.random.Generator
) -> Selection:
    """The features that Boruta confirms in 70 % of the resamples.

    A resample is 80 % of the groups. A bootstrap would repeat rows, which any real feature tells apart better than
    a shadow does, so noise would be confirmed.
    """
    bins, names = quantile_bins(features), np.unique(groups)
    votes, hits = np.zeros(len(bins), np.int64), np.zeros(len(bins), np.int64)
    for _ in range(resamples):
        rows = np.isin(groups, random.choice(names, math.ceil(RESAMPLED_SHARE * len(names)), replace=False))
        won, beaten = boruta(np.ascontiguousarray(bins[:, rows]), target[rows], iterations, random)
        votes, hits = votes + won, hits + beaten
    confirmed = votes >= round(VOTE_SHARE * resamples)
    best = np.isin(np.arange(len(bins)), np.argsort(-hits, kind="stable")[:FALLBACK_FEATURES])
    return Selection(confirmed if confirmed.any() else best, confirmed)
