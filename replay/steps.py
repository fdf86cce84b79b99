"""Look up a value that changes at given times."""

from bisect import bisect_right
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Steps(Generic[Value]):
    """`Steps` hold each value from its time until the next change.

    Changes are given oldest first, and the first value also holds before its time.
    """

    def __init__(self, changes: list[tuple[float, Value]]) -> None:
        self.times_s = [time_s for time_s, _ in changes]
        self.values = [value for _, value in changes]

    def at(self, time_s: float) -> Value:
        return self.values[max(bisect_right(self.times_s, time_s) - 1, 0)]
