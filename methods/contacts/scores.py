"""Score each contact from one feature of the bipolar pairs, such as the height of the beta peak.

The pattern-based method is section 2.3.3b of Muller et al. (see survey_features.py). DETEC is that paper's equation 1,
after Strelow et al. (2022).
"""

from collections.abc import Mapping
from statistics import fmean
from typing import TypeVar

from betabus.methods.contacts.leads import Lead

Pair = tuple[int, int]  # levels, the lower first
ContactT = TypeVar("ContactT", int, str)


def pattern_scores(values: Mapping[Pair, float]) -> dict[int, float]:
    """Score each level by the mean of the pairs that include it, or by the pair that surrounds it if that is higher."""
    means = mean_scores(values)
    return {level: max(mean, values.get((level - 1, level + 1), mean)) for level, mean in means.items()}


def detec_scores(values: Mapping[Pair, float], lead: Lead) -> dict[int, float]:
    """Score each level by the mean of the pairs that include it, each weighted by one over its length."""
    weights = {(lower, upper): 1 / (lead.depth_mm(upper) - lead.depth_mm(lower)) for lower, upper in values}
    scores = {}
    for level, pairs in _pairs_by_contact(values).items():
        scores[level] = fmean([values[pair] for pair in pairs], [weights[pair] for pair in pairs])
    return scores


def mean_scores(values: Mapping[tuple[ContactT, ContactT], float]) -> dict[ContactT, float]:
    """Score each level or segment by the mean of the pairs that include it."""
    scores = {}
    for contact, pairs in _pairs_by_contact(values).items():
        scores[contact] = fmean([values[pair] for pair in pairs])
    return scores


def best_first(scores: Mapping[ContactT, float]) -> list[ContactT]:
    """Order the contacts by falling score. A tie goes to the contact nearer the tip."""
    return sorted(scores, key=lambda contact: (-scores[contact], contact))


def _pairs_by_contact(
    values: Mapping[tuple[ContactT, ContactT], float],
) -> dict[ContactT, list[tuple[ContactT, ContactT]]]:
    pairs: dict[ContactT, list[tuple[ContactT, ContactT]]] = {}
    for pair in values:
        for contact in pair:
            pairs.setdefault(contact, []).append(pair)
    return pairs
