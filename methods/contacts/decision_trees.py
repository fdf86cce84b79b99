"""The selection and elimination trees for a lead of four levels.

Muller et al. (see survey_features.py) describe them in section 2.3.3a, and give their tables in a supplement that we do
not have. These rules are our reconstruction from the geometry, so the paper's accuracy is not theirs.
"""

import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from betabus.methods.contacts.scores import Pair

LEVELS = (0, 1, 2, 3)
PAIRS = tuple(itertools.combinations(LEVELS, 2))
DEPTH = 3

Branch = tuple[Pair, ...]
RuleTable = Mapping[Branch, tuple[int, ...]]


class Decision(NamedTuple):
    levels: list[int]  # all four, best first
    by_user_rule: bool


@dataclass(frozen=True)
class DecisionTrees:
    """A user's tables. The longest branch that fits decides, and where none does, the reconstruction."""

    selection: RuleTable = field(default_factory=dict)
    elimination: RuleTable = field(default_factory=dict)

    def select(self, values: Mapping[Pair, float]) -> Decision:
        strongest = tuple(sorted(PAIRS, key=lambda pair: -values[pair])[:DEPTH])
        own = _look_up(self.selection, strongest)
        chosen = own or selection_rule(strongest)
        others = sorted(set(LEVELS) - set(chosen), key=lambda level: (abs(level - chosen[0]), _off_centre(level)))
        return Decision([*chosen, *others], own is not None)

    def select_and_eliminate(self, values: Mapping[Pair, float]) -> Decision:
        """Eliminated levels go last. Our own rules never overturn the selection's first choice."""
        levels, by_user_rule = self.select(values)
        weakest = tuple(sorted(PAIRS, key=lambda pair: values[pair])[:DEPTH])
        own = _look_up(self.elimination, weakest)
        dropped = set(elimination_rule(weakest)) - {levels[0]} if own is None else set(own)
        return Decision(sorted(levels, key=lambda level: level in dropped), by_user_rule or own is not None)


@functools.cache
def selection_rule(strongest: Branch) -> tuple[int, ...]:
    """Two neighbouring levels within the strongest pair's span."""
    (lower, upper), *later = strongest
    span = set(range(lower, upper + 1))
    first = _narrowed(_points_to((lower, upper)) if len(span) == 3 else span, later)
    # A pair that points to the first choice is explained by it, so the others are heard before it.
    unexplained_first = sorted(later, key=lambda pair: first in _points_to(pair))
    return first, _narrowed(span & {first - 1, first + 1}, unexplained_first)


def elimination_rule(weakest: Branch) -> tuple[int, ...]:
    """The level that the two weakest pairs share, or else the weakest pair's levels at the ends of the lead."""
    return tuple(sorted(set(weakest[0]) & set(weakest[1]) or set(weakest[0]) & {LEVELS[0], LEVELS[-1]}))


def as_table(rule: Callable[[Branch], tuple[int, ...]], branch: Branch = ()) -> RuleTable:
    """A rule written out, with each branch as short as it can be."""
    rest = [pair for pair in PAIRS if pair not in branch]
    outcomes = {rule(branch + ending) for ending in itertools.permutations(rest, DEPTH - len(branch))}
    if len(outcomes) == 1:
        return {branch: outcomes.pop()}
    return {longer: levels for pair in rest for longer, levels in as_table(rule, (*branch, pair)).items()}


def _points_to(pair: Pair) -> set[int]:
    """The one level that it surrounds, or else its own two."""
    return {pair[0] + 1} if pair[1] - pair[0] == 2 else set(pair)


def _narrowed(candidates: set[int], pairs: list[Pair]) -> int:
    for pair in pairs:
        candidates = candidates & _points_to(pair) or candidates
    return min(sorted(candidates), key=_off_centre)


def _off_centre(level: int) -> float:
    return abs(level - 1.5)


def _look_up(table: RuleTable, branch: Branch) -> tuple[int, ...] | None:
    return next((table[branch[:depth]] for depth in range(DEPTH, 0, -1) if branch[:depth] in table), None)
