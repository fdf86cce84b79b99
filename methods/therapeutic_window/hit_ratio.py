"""How soon a ranking reaches the contact that the clinician chose, against random rankings.

The cumulative hit ratio of Rassoulou et al. (2025), doi:10.1038/s41746-025-02089-w.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Mask

MIN_CONTACTS = 4
PERMUTATIONS = 10_000
ROUNDING = 1e-9


class HitRatio(NamedTuple):
    """The arrays have a value for each rank: the share of electrodes whose choice is ranked there or better."""

    electrodes: int
    ratio: Floats
    chance: Floats
    chance_95: Floats
    p: Floats
    curve_p: float  # of the sum over all ranks, which is one test where `p` is many


def hit_ratio(
    electrodes: Sequence[tuple[Floats, Mask]], random: np.random.Generator, permutations: int = PERMUTATIONS
) -> HitRatio | None:
    """An electrode is its contacts' scores, and which of them were chosen. Where several were, any is a hit."""
    counted = [(scores, chosen) for scores, chosen in electrodes if len(scores) >= MIN_CONTACTS and chosen.any()]
    if not counted:
        return None
    ranks = np.arange(max(len(scores) for scores, _ in counted))
    ratio, null = np.zeros(len(ranks)), np.zeros((permutations, len(ranks)))
    for scores, chosen in counted:
        ratio += _found_by_rank(scores, chosen, len(ranks)) / len(counted)
        first_hits = random.permuted(np.tile(chosen, (permutations, 1)), axis=1).argmax(axis=1)
        null += (first_hits[:, np.newaxis] <= ranks) / len(counted)
    as_good = (null >= ratio - ROUNDING).sum(axis=0)
    curves_as_good = int((null.sum(axis=1) >= ratio.sum() - ROUNDING).sum())
    return HitRatio(
        len(counted),
        ratio,
        null.mean(axis=0),
        np.quantile(null, 0.95, axis=0),
        (1 + as_good) / (1 + permutations),
        (1 + curves_as_good) / (1 + permutations),
    )


def _found_by_rank(scores: Floats, chosen: Mask, ranks: int) -> Floats:
    """Trees give equal scores often. Those are tried in random order, so the order of the rows earns nothing."""
    best = scores[chosen].max()
    ahead, tied = int((scores > best).sum()), scores == best
    left = np.arange(tied.sum(), 0, -1)
    missed = np.cumprod((1 - (tied & chosen).sum() / left).clip(0))
    return np.concatenate([np.zeros(ahead), 1 - missed, np.ones(ranks - ahead - len(missed))])
