"""Cut what a learned predictor sees: windows of the detector's traces, on a grid of sample indices."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from betabus.methods.arrays import Floats, Floats32, Ints
from betabus.methods.bursts.detector import LAST_PEAK

MAX_BATCH = 256  # windows that are scored at once, which bounds the memory

Scorer = Callable[[Floats32], Floats32]  # windows × traces × samples in, a score a window out


@dataclass(frozen=True)
class WindowGrid:
    """A `WindowGrid` gives the length and spacing of the windows in samples. A window's end is its last sample."""

    length: int
    stride: int
    skips_bursts: bool

    def usable(self, traces: Floats32, ends: Ints) -> Ints:
        """Return the ends whose whole window lies in the traces, and after the filter has settled."""
        ends = ends[(ends >= self.length - 1) & (ends < traces.shape[1])]
        starts = ends - (self.length - 1)
        return np.compress(traces[LAST_PEAK, starts] > 0, ends)

    def ends(self, traces: Floats32, index: int = 0) -> Ints:
        """Return the positions of the grid's usable ends, in traces that start at sample `index`."""
        return self.usable(traces, np.arange(-index % self.stride, traces.shape[1], self.stride))

    def cut(self, traces: Floats32, ends: Ints) -> Floats32:
        """Return the windows with these ends, as windows × traces × samples."""
        positions = ends[:, np.newaxis] + np.arange(1 - self.length, 1)
        return np.ascontiguousarray(traces[:, positions].swapaxes(0, 1))

    def scores(self, traces: Floats32, ends: Ints, scorer: Scorer) -> Floats:
        """Return each window's score. It is minus infinity for one that is skipped because a burst is under way."""
        scores = np.full(len(ends), -np.inf)
        wanted = np.arange(len(ends))
        if self.skips_bursts:
            wanted = np.flatnonzero(traces[LAST_PEAK, ends] <= 1)  # the traces are in units of the threshold
        for first in range(0, len(wanted), MAX_BATCH):
            batch = wanted[first : first + MAX_BATCH]
            scores[batch] = scorer(self.cut(traces, ends[batch]))
        return scores
