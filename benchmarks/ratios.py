"""Two programs measured in turns, and the ratio of their figures with its spread."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, field

from betabus.console.text.tables import say_table


class ResultMismatch(Exception):
    """The two did not do the same work, so their ratio means nothing."""


@dataclass
class Comparison:
    """The figures are costs, so less is better."""

    work: str
    peer: str
    unit: str
    least_speed_up: float
    ours: list[float] = field(default_factory=list)
    theirs: list[float] = field(default_factory=list)
    agreement: str = ""

    def measure(self, ours: Callable[[], float], theirs: Callable[[], float], rounds: int) -> None:
        """Who goes first alternates, so that a machine that slows down favours neither."""
        turns = [(self.ours, ours), (self.theirs, theirs)]
        for _ in range(rounds):
            for figures, run in turns:
                figures.append(run())
            turns.reverse()

    def agree(self, holds: object, evidence: str) -> None:
        if not holds:
            raise ResultMismatch(f"{self.work}: {evidence}")
        self.agreement = f"{self.agreement}; {evidence}" if self.agreement else evidence

    @property
    def speed_ups(self) -> list[float]:
        return [theirs / ours for ours, theirs in zip(self.ours, self.theirs, strict=True)]

    @property
    def holds(self) -> bool:
        return statistics.median(self.speed_ups) >= self.least_speed_up


def say_comparisons(comparisons: list[Comparison]) -> None:
    def cells(each: Comparison) -> list[str]:
        figures = (f"{statistics.median(own):.4g} {each.unit}" for own in (each.ours, each.theirs))
        ups = each.speed_ups
        ratio = f"{statistics.median(ups):.2f} ({min(ups):.2f} to {max(ups):.2f})"
        return [each.work, each.peer, *figures, ratio, f"{each.least_speed_up:.2f}{'' if each.holds else ' MISSED'}"]

    say_table(["Work", "Beside", "Ours", "Theirs", "Speed-up (range)", "Least"], map(cells, comparisons))
    for each in comparisons:
        print(f"{each.work}: {each.agreement}.")
