"""Rank the levels of a four-level lead by the selection and elimination decision trees.

The selection tree chooses two levels from the three strongest bipolar pairs. The elimination tree then moves levels to
the end, by the weakest pairs. A pair "points to" the one level that it surrounds, as 0-2 does to 1. Any other pair
points to its own two levels.

Muller et al. (see survey_features.py) describe the trees in section 2.3.3a, and give their tables in a supplement that
we do not have. These rules are our reconstruction from the geometry, so the paper's accuracy does not apply to them.
"""

import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from betabus.methods.contacts.scores import Pair

LEVELS = (0, 1, 2, 3)
PAIRS = tuple(itertools.combinations(LEVELS, 2))
DEPTH = 3  # the number of pairs that a tree looks at

Branch = tuple[Pair, ...]  # the strongest pairs in order, or the weakest
RuleTable = Mapping[Branch, tuple[int, ...]]  # the levels that each branch selects or eliminates


class Decision(NamedTuple):
    levels: list[int]  # all four, best first
    by_user_rule: bool


@dataclass(frozen=True)
class DecisionTrees:
    """`DecisionTrees` applies a user's tables. The longest matching branch decides, or our rule if none matches."""

    selection: RuleTable = field(default_factory=dict)
    elimination: RuleTable = field(default_factory=dict)

    def select(self, values: Mapping[Pair, float]) -> Decision:
        """Put the selected levels first, and the others after them by their distance from the first choice."""
        strongest = tuple(sorted(PAIRS, key=lambda pair: -values[pair])[:DEPTH])
        by_user = _look_up(self.selection, strongest)
        chosen = by_user or selection_rule(strongest)
        others = sorted(set(LEVELS) - set(chosen), key=lambda level: (abs(level - chosen[0]), _off_centre(level)))
        return Decision([*chosen, *others], by_user_rule=by_user is not None)

    def select_and_eliminate(self, values: Mapping[Pair, float]) -> Decision:
        """Move the eliminated levels to the end of the selection. Only a user's rule can overturn its first choice."""
        levels, by_user_rule = self.select(values)
        weakest = tuple(sorted(PAIRS, key=lambda pair: values[pair])[:DEPTH])
        by_user = _look_up(self.elimination, weakest)
        if by_user is None:
            eliminated = set(elimination_rule(weakest)) - {levels[0]}
        else:
            eliminated = set(by_user)
            by_user_rule = True
        return Decision(sorted(levels, key=lambda level: level in eliminated), by_user_rule)


@functools.cache
def selection_rule(strongest: Branch) -> tuple[int, ...]:
    """Return the first and the second choice, which are neighbours within the strongest pair's span."""
    strongest_pair, *next_pairs = strongest
    lower, upper = strongest_pair
    span = set(range(lower, upper + 1))
    surrounds_one_level = len(span) == 3
    candidates = _points_to(strongest_pair) if surrounds_one_level else span
    first = _narrow_down(candidates, next_pairs)
    # The first choice already explains a pair that points to it, so such a pair is considered last.
    unexplained_first = sorted(next_pairs, key=lambda pair: first in _points_to(pair))
    second = _narrow_down(span & {first - 1, first + 1}, unexplained_first)
    return first, second


def elimination_rule(weakest: Branch) -> tuple[int, ...]:
    """Return the level that the two weakest pairs share, or else the weakest pair's levels at the lead's ends."""
    shared = set(weakest[0]) & set(weakest[1])
    at_ends = set(weakest[0]) & {LEVELS[0], LEVELS[-1]}
    return tuple(sorted(shared or at_ends))


def as_table(rule: Callable[[Branch], tuple[int, ...]], branch: Branch = ()) -> RuleTable:
    """Write a rule out as a table, in which each branch is as short as it can be."""
    rest = [pair for pair in PAIRS if pair not in branch]
    outcomes = {rule(branch + ending) for ending in itertools.permutations(rest, DEPTH - len(branch))}
    if len(outcomes) == 1:
        return {branch: outcomes.pop()}
    table: dict[Branch, tuple[int, ...]] = {}
    for pair in rest:
        table.update(as_table(rule, (*branch, pair)))
    return table


def _points_to(pair: Pair) -> set[int]:
    """Return the one level that the pair surrounds, or else its own two."""
    lower, upper = pair
    return {lower + 1} if upper - lower == 2 else {lower, upper}


def _narrow_down(candidates: set[int], pairs: list[Pair]) -> int:
    """Keep the candidates that each pair in turn points to, if there are any. A tie goes to the lead's middle."""
    for pair in pairs:
        remaining = candidates & _points_to(pair)
        if remaining:
            candidates = remaining
    return min(sorted(candidates), key=_off_centre)


def _off_centre(level: int) -> float:
    return abs(level - 1.5)


def _look_up(table: RuleTable, branch: Branch) -> tuple[int, ...] | None:
    """Return the table's levels for the longest beginning of the branch that it has."""
    for depth in range(DEPTH, 0, -1):
        if branch[:depth] in table:
            return table[branch[:depth]]
    return None
