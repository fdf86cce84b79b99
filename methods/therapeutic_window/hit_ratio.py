"""Measure how soon a ranking reaches the contact that the clinician chose, and test that against random rankings.

This is the cumulative hit ratio of Rassoulou et al. (2025), doi:10.1038/s41746-025-02089-w, with a permutation test.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Mask

MIN_CONTACTS = 4
PERMUTATIONS = 10_000
ROUNDING = 1e-9  # two ratios that differ by less are equal


class HitRatio(NamedTuple):
    """A `HitRatio` holds, for each rank, the share of electrodes whose chosen contact is ranked there or better."""

    electrodes: int
    ratio: Floats
    chance: Floats  # the mean over random rankings
    chance_95: Floats  # their 95th percentile
    p: Floats
    curve_p: float  # of the sum over all ranks, which is one test where `p` is many


def hit_ratio(
    electrodes: Sequence[tuple[Floats, Mask]], random: np.random.Generator, permutations: int = PERMUTATIONS
) -> HitRatio | None:
    """Return the hit ratio, or None if no electrode has enough contacts and a chosen one.

    An electrode is given as its contacts' scores, and a mask of the chosen ones. If several were chosen, any is a hit.
    """
    counted = [(scores, chosen) for scores, chosen in electrodes if len(scores) >= MIN_CONTACTS and chosen.any()]
    if not counted:
        return None
    ranks = np.arange(max(len(scores) for scores, _ in counted))
    ratio = np.zeros(len(ranks))
    null = np.zeros((permutations, len(ranks)))  # the ratio under each random ranking
    for scores, chosen in counted:
        ratio += _hit_chance_by_rank(scores, chosen, len(ranks)) / len(counted)
        first_hits = random.permuted(np.tile(chosen, (permutations, 1)), axis=1).argmax(axis=1)
        null += (first_hits[:, np.newaxis] <= ranks) / len(counted)
    as_good = (null >= ratio - ROUNDING).sum(axis=0)
    curves_as_good = int((null.sum(axis=1) >= ratio.sum() - ROUNDING).sum())
    return HitRatio(
        electrodes=len(counted),
        ratio=ratio,
        chance=null.mean(axis=0),
        chance_95=np.quantile(null, 0.95, axis=0),
        p=(1 + as_good) / (1 + permutations),
        curve_p=(1 + curves_as_good) / (1 + permutations),
    )


def _hit_chance_by_rank(scores: Floats, chosen: Mask, ranks: int) -> Floats:
    """Return the probability that a chosen contact has been reached by each rank.

    Trees often give equal scores. Such contacts are taken in random order, so the order of the rows earns nothing.
    """
    best = scores[chosen].max()
    ahead = int((scores > best).sum())
    tied = scores == best
    tied_remaining = np.arange(tied.sum(), 0, -1)
    still_missed = np.cumprod((1 - (tied & chosen).sum() / tied_remaining).clip(0))
    return np.concatenate([np.zeros(ahead), 1 - still_missed, np.ones(ranks - ahead - len(still_missed))])
