"""A `Round` spreads a long series of small checks over many scans, and then starts it again."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

MIN_STEPS = 100  # in each scan, so that a small folder is checked whole however soon the next scan comes


@dataclass
class Round:
    """A `Round` takes `period_s` at most, and less if `min_steps_per_s` gets it done sooner."""

    start: Callable[[], Iterator[None]]  # makes the series, which yields after each check
    period_s: float
    min_steps_per_s: float
    _steps: Iterator[None] | None = None  # what is left of the series
    _advanced_s: float | None = None

    def advance(self, now_s: float, step_count: int) -> None:
        """Make the checks that have come due, of the `step_count` in a whole round."""
        if self._advanced_s is None:  # the first scan has just listed everything
            self._advanced_s = now_s
            return
        steps_per_s = max(step_count / self.period_s, self.min_steps_per_s)
        due = max(math.ceil(steps_per_s * (now_s - self._advanced_s)), MIN_STEPS)
        self._advanced_s = now_s
        if self._steps:
            due -= self._take(self._steps, due)
        if due:
            self._steps = self.start()
            self._take(self._steps, due)

    @staticmethod
    def _take(steps: Iterator[None], most: int) -> int:
        return sum(1 for _ in itertools.islice(steps, most))
