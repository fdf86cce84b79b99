"""Measure how often a ranking has the right level first, or among its first two."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from scipy import stats

from betabus.methods.contacts.clinical_prior import CLINICAL_PRIOR
from betabus.methods.contacts.decision_trees import LEVELS


@dataclass(frozen=True)
class LeadCase:
    """A `LeadCase` holds one lead's right level, each method's order of the levels, and its class of beta."""

    level: int
    orders: dict[str, list[int]]
    beta: str | None = None


@dataclass(frozen=True)
class Accuracy:
    """An `Accuracy` gives the shares of leads whose right level a method put first, and among its first two."""

    name: str
    leads: int
    top_1: float
    top_2: float
    top_2_interval: tuple[float, float] | None = None  # Wilson's, 95 %
    p_against_prior: float | None = None  # McNemar's exact test of the top two, two-sided


def method_accuracies(cases: Sequence[LeadCase]) -> list[Accuracy]:
    """Score each method on the leads that it ranked."""
    outcomes: dict[str, list[tuple[int, list[int]]]] = {}
    for case in cases:
        for method, order in case.orders.items():
            outcomes.setdefault(method, []).append((case.level, order))
    return [_accuracy(method, of_method) for method, of_method in outcomes.items()]


def baseline_accuracies(cases: Sequence[LeadCase]) -> list[Accuracy]:
    """Score the orders that need no survey.

    The cohort's own commonest order is chosen with hindsight, so no fixed order can do better.
    """
    counts = Counter(case.level for case in cases)
    commonest = [level for level, _ in counts.most_common()]
    return [
        _accuracy("clinical prior", [(case.level, CLINICAL_PRIOR) for case in cases], is_tested=False),
        _accuracy("cohort's commonest", [(case.level, commonest) for case in cases], is_tested=False),
        Accuracy("chance", len(cases), 1 / len(LEVELS), 2 / len(LEVELS)),
    ]


def _accuracy(name: str, outcomes: list[tuple[int, list[int]]], is_tested: bool = True) -> Accuracy:
    """Score pairs of a right level and an order. With `is_tested`, test them against the clinical prior too."""
    count = len(outcomes)
    # The key says whether the order, and whether the prior, has the right level among its first two.
    hits = Counter((level in order[:2], level in CLINICAL_PRIOR[:2]) for level, order in outcomes)
    wins = hits[True, False]
    losses = hits[False, True]
    top_2 = stats.binomtest(wins + hits[True, True], count)
    low, high = top_2.proportion_ci(method="wilson")
    p_value = 1.0
    if wins + losses:
        p_value = float(stats.binomtest(wins, wins + losses).pvalue)
    top_1 = sum(level == order[0] for level, order in outcomes) / count
    return Accuracy(
        name, count, top_1, float(top_2.statistic), (float(low), float(high)), p_value if is_tested else None
    )
