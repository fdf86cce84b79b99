"""Remember enough of the days whose values have been dropped to recognise a duplicate, or to withdraw an upload."""

from bisect import bisect_left
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from betabus.agents.histogram.day import Published
from betabus.methods.arrays import Ints

NEIGHBOUR_INTERVALS = 1.5  # the longest step within a stretch: halfway between the next value and the one after it
UNUSED = -1  # in place of a layer: the upload came after the day had closed


@dataclass
class ClosedDay:
    """A `ClosedDay` is a day without its values: the uploads that it came from, and what was published of it."""

    uploads: dict[str, int]  # each one's layer, as the day had them
    published: Published

    def withdraw(self, upload: str) -> bool:
        """Forget an upload, and return whether the day's histograms rested on it."""
        layer = self.uploads.pop(upload)
        return layer != UNUSED and layer not in self.uploads.values()


@dataclass
class ClosedSpans:
    """`ClosedSpans` are the sorted, disjoint stretches of closed days that had a value at every interval."""

    spans_s: list[tuple[int, int]] = field(default_factory=list)
    reach_s: float = 0.0  # every gap between them is longer than this

    def add(self, times_s: Ints, interval_s: float) -> None:
        """Enter a closed day's times, and join the stretches that lie within reach of each other."""
        reach_s = NEIGHBOUR_INTERVALS * interval_s
        runs = _runs(times_s, reach_s)
        settled = 0
        if runs and reach_s <= self.reach_s:  # then the stretches before the new ones cannot join
            settled = max(bisect_left(self.spans_s, runs[0]) - 1, 0)
        merged: list[tuple[int, int]] = []
        for first, last in sorted(self.spans_s[settled:] + runs):
            if merged and first - merged[-1][1] <= reach_s:
                merged[-1] = (merged[-1][0], max(last, merged[-1][1]))
            else:
                merged.append((first, last))
        self.spans_s[settled:] = merged
        self.reach_s = reach_s

    def remove(self, start_s: int, stop_s: int) -> None:
        """Cut this span of time out of the stretches."""
        before = [(first, min(last, start_s - 1)) for first, last in self.spans_s if first < start_s]
        after = [(max(first, stop_s), last) for first, last in self.spans_s if last >= stop_s]
        self.spans_s = before + after

    def touch(self, start_s: int, stop_s: int) -> bool:
        """Tell whether any stretch reaches into this span of time."""
        earlier = bisect_left(self.spans_s, stop_s, key=itemgetter(0))
        return earlier > 0 and self.spans_s[earlier - 1][1] >= start_s

    def count_outside(self, times_s: Ints) -> int:
        """Count the times that lie in no stretch, and so are no duplicates of closed values."""
        firsts, lasts = np.array(self.spans_s).T
        span = np.searchsorted(firsts, times_s, side="right") - 1
        return int(((span < 0) | (times_s > lasts[span])).sum())


def _runs(times_s: Ints, reach_s: float) -> list[tuple[int, int]]:
    """Return the first and last time of each stretch in which no step is longer than `reach_s`."""
    is_gap = times_s[1:] - times_s[:-1] > reach_s
    firsts = times_s[:1].tolist() + times_s[1:][is_gap].tolist()
    lasts = times_s[:-1][is_gap].tolist() + times_s[-1:].tolist()
    return list(zip(firsts, lasts, strict=True))
