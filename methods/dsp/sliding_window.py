"""Windows on a fixed grid over a stream that comes in chunks of any size, with gaps."""

import math
from dataclasses import dataclass, field

import numpy as np
from msgspec import Struct

from betabus.methods.arrays import Floats


class SampleWindow(Struct, gc=False):  # several times as quick to make as a NamedTuple
    tick: int
    end: int  # index after the last sample
    samples: Floats  # NaN where none came


@dataclass
class SlidingWindow:
    """Window number `tick` holds the `length` samples before index `origin + tick * step`.

    The grid depends on sample indices alone, so chunk sizes change nothing. Windows that would hold no
    sample are skipped.

    >>> [w.samples.tolist() for w in SlidingWindow(length=3, step=2).push(0, np.arange(5.0))]
    [[nan, 0.0, 1.0], [1.0, 2.0, 3.0]]
    """

    length: int
    step: float
    origin: float = 0.0
    tick: int = 0
    end: int = 0
    position: int = 0  # index after the newest sample
    buffer: Floats = field(default_factory=lambda: np.empty(0))

    def push(self, index: int, samples: Floats) -> list[SampleWindow]:
        stop, start = index + len(samples), self.end - self.length
        if start <= index and stop < self.end:
            self.buffer[index - start : stop - start] = samples
            self.position = stop
            return []
        if not len(self.buffer):
            self.buffer = np.full(self.length, np.nan)
            self._move_past(index)
        windows = []
        while self.end <= index:  # they end in the gap before these samples
            if holds_samples := _holds_samples(self.buffer):
                windows.append(SampleWindow(self.tick, self.end, self.buffer))
            self._move_past(self.end if holds_samples else index)
        earlier = self.buffer[: max(index - (self.end - self.length), 0)]
        joined, first = np.concatenate([earlier, samples]), index - len(earlier)
        while self.end <= stop:
            if _holds_samples(window := joined[self.end - self.length - first : self.end - first]):
                windows.append(SampleWindow(self.tick, self.end, window))
            self.tick += 1
            self.end = self.end_of(self.tick)
        self._begin_with(joined[self.end - self.length - first :])
        self.position = stop
        return windows

    def unfinished(self) -> list[SampleWindow]:
        """The window being filled, cut at the newest sample, if it has any that no window has shown."""
        shown_until = max(self.end_of(self.tick - 1), self.end - self.length)
        if not len(self.buffer) or self.position <= shown_until:
            return []
        return [SampleWindow(self.tick, self.position, self.buffer[: self.length - (self.end - self.position)])]

    def end_of(self, tick: int) -> int:
        return round(self.origin + tick * self.step)

    def _move_past(self, index: int) -> None:
        self.tick = math.floor((index - self.origin) / self.step)
        while (end := self.end_of(self.tick)) <= index:
            self.tick += 1
        self._begin_with(self.buffer[max(end - self.end, 0) :])
        self.end = end

    def _begin_with(self, kept: Floats) -> None:
        self.buffer = np.empty(self.length)
        self.buffer[: len(kept)], self.buffer[len(kept) :] = kept, np.nan


def _holds_samples(window: Floats) -> bool:
    return not (math.isnan(window[-1]) and np.isnan(window).all())
