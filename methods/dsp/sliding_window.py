"""Cut windows on a fixed grid from a stream that comes in chunks of any size, with gaps."""

import math
from dataclasses import dataclass, field

import numpy as np
from msgspec import Struct

from betabus.methods.arrays import Floats


class SampleWindow(Struct, gc=False):  # several times as quick to make as a NamedTuple
    """A `SampleWindow` is one finished window."""

    tick: int  # its number on the grid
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
    tick: int = 0  # of the window being filled
    end: int = 0  # index after that window's last sample
    position: int = 0  # index after the newest sample
    buffer: Floats = field(default_factory=lambda: np.empty(0))  # that window's samples

    def push(self, index: int, samples: Floats) -> list[SampleWindow]:
        """Take the samples from `index` on, and return the windows that they complete."""
        stop = index + len(samples)
        windows = []
        if index >= self.end:
            windows = self._skip_to(index)
        start = self.end - self.length
        self.position = stop
        if start <= index and stop < self.end:
            self.buffer[index - start : stop - start] = samples
            return windows

        joined = samples
        joined_start = index
        if start < index:
            joined = np.concatenate((self.buffer[: index - start], samples))
            joined_start = start
        while self.end <= stop:
            window = joined[start - joined_start : self.end - joined_start]
            if _holds_samples(window):
                windows.append(SampleWindow(self.tick, self.end, window))
            self.tick += 1
            self.end = self.end_of(self.tick)
            start = self.end - self.length
        self._begin_with(joined[start - joined_start :])
        return windows

    def _skip_to(self, index: int) -> list[SampleWindow]:
        """Move on to the first window that ends after `index`, and return those that end in the gap before it."""
        if not len(self.buffer):
            self.buffer = np.full(self.length, np.nan)
        windows = []
        while self.end <= index:
            if _holds_samples(self.buffer):
                windows.append(SampleWindow(self.tick, self.end, self.buffer))
                self._move_past(self.end)
            else:
                self._move_past(index)
        return windows

    def unfinished(self) -> list[SampleWindow]:
        """Return the window being filled, cut at the newest sample, if it has any sample that no window has shown."""
        shown_until = max(self.end_of(self.tick - 1), self.end - self.length)
        if not len(self.buffer) or self.position <= shown_until:
            return []
        return [SampleWindow(self.tick, self.position, self.buffer[: self.length - (self.end - self.position)])]

    def end_of(self, tick: int) -> int:
        return round(self.origin + tick * self.step)

    def _move_past(self, index: int) -> None:
        """Go on to the first window that ends after `index`."""
        self.tick = math.floor((index - self.origin) / self.step)
        while self.end_of(self.tick) <= index:
            self.tick += 1
        end = self.end_of(self.tick)
        self._begin_with(self.buffer[max(end - self.end, 0) :])
        self.end = end

    def _begin_with(self, kept: Floats) -> None:
        """Start the next window's buffer with the samples that it shares with the last."""
        self.buffer = np.empty(self.length)
        self.buffer.fill(np.nan)
        self.buffer[: len(kept)] = kept


def _holds_samples(window: Floats) -> bool:
    """Return whether any value is not NaN. The last one usually settles it."""
    return not (math.isnan(window[-1]) and np.isnan(window).all())
