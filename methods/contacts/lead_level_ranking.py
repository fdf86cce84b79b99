"""Rank a lead's levels by every method: the pattern, DETEC and the two decision trees."""

from collections.abc import Mapping
from typing import NamedTuple

from betabus.methods.contacts.decision_trees import PAIRS, DecisionTrees
from betabus.methods.contacts.leads import Lead
from betabus.methods.contacts.scores import Pair, best_first, detec_scores, pattern_scores


class LeadLevelRanking(NamedTuple):
    levels: list[int]
    scores: list[float]  # empty for a decision tree
    by_user_rule: bool = False

    @property
    def top_two(self) -> set[int]:
        return set(self.levels[:2])


def rank_lead_levels(values: Mapping[Pair, float], lead: Lead, trees: DecisionTrees) -> dict[str, LeadLevelRanking]:
    """Return each method's ranking by its name. The trees are left out without all six pairs of four levels."""
    orders = {"pattern": _by_score(pattern_scores(values)), "detec": _by_score(detec_scores(values, lead))}
    if values.keys() == set(PAIRS):
        for method, decide in (("selection", trees.select), ("elimination", trees.select_and_eliminate)):
            levels, by_user_rule = decide(values)
            orders[method] = LeadLevelRanking(levels, [], by_user_rule)
    return orders


def _by_score(scores: Mapping[int, float]) -> LeadLevelRanking:
    levels = best_first(scores)
    return LeadLevelRanking(levels, [scores[level] for level in levels])
