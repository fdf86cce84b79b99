"""Measure two programs in turns, and report the ratio of their figures with its spread."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, field

from betabus.console.text.tables import say_table


class ResultMismatch(Exception):
    """The two programs did not do the same work, so their ratio means nothing."""


@dataclass
class Comparison:
    """A `Comparison` holds our figures and a peer's for the same work. They are costs, so less is better."""

    work: str
    peer: str
    unit: str
    least_speed_up: float
    ours: list[float] = field(default_factory=list)
    theirs: list[float] = field(default_factory=list)
    agreement: str = ""

    def measure(self, ours: Callable[[], float], theirs: Callable[[], float], rounds: int) -> None:
        """Take a figure from each side in every round. They alternate at going first, so a slowdown favours neither."""
        turns = [(self.ours, ours), (self.theirs, theirs)]
        for _ in range(rounds):
            for figures, run in turns:
                figures.append(run())
            turns.reverse()

    def agree(self, holds: object, evidence: str) -> None:
        """Note evidence that both sides did the same work, or raise `ResultMismatch` if it does not hold."""
        if not holds:
            raise ResultMismatch(f"{self.work}: {evidence}")
        self.agreement = f"{self.agreement}; {evidence}" if self.agreement else evidence

    @property
    def speed_ups(self) -> list[float]:
        return [theirs / ours for ours, theirs in zip(self.ours, self.theirs, strict=True)]

    @property
    def holds(self) -> bool:
        """Tell whether the median speed-up reaches its floor."""
        return statistics.median(self.speed_ups) >= self.least_speed_up


def say_comparisons(comparisons: list[Comparison]) -> None:
    """Print the table of ratios, and then each row's evidence that both sides did the same work."""
    say_table(["Work", "Beside", "Ours", "Theirs", "Speed-up (range)", "Least"], map(_cells, comparisons))
    for comparison in comparisons:
        print(f"{comparison.work}: {comparison.agreement}.")


def _cells(comparison: Comparison) -> list[str]:
    ours = f"{statistics.median(comparison.ours):.4g} {comparison.unit}"
    theirs = f"{statistics.median(comparison.theirs):.4g} {comparison.unit}"
    speed_ups = comparison.speed_ups
    ratio = f"{statistics.median(speed_ups):.2f} ({min(speed_ups):.2f} to {max(speed_ups):.2f})"
    least = f"{comparison.least_speed_up:.2f}"
    if not comparison.holds:
        least += " MISSED"
    return [comparison.work, comparison.peer, ours, theirs, ratio, least]
