"""What a learned predictor sees: windows of the detector's traces, on a grid of sample indices."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from betabus.methods.arrays import Floats, Floats32, Ints
from betabus.methods.bursts.detector import LAST_PEAK

MAX_BATCH = 256

Scorer = Callable[[Floats32], Floats32]  # windows × traces × samples in, a score a window out


@dataclass(frozen=True)
class WindowGrid:
    """In samples. A window is known by its end: its last sample."""

    length: int
    stride: int
    skips_bursts: bool

    def usable(self, traces: Floats32, ends: Ints) -> Ints:
        """The ends whose whole window lies in the traces, and after the filter has settled."""
        ends = ends[(ends >= self.length - 1) & (ends < traces.shape[1])]
        return np.compress(traces[LAST_PEAK, ends - (self.length - 1)] > 0, ends)

    def ends(self, traces: Floats32, index: int = 0) -> Ints:
        """The grid's positions in traces that start at sample `index`."""
        return self.usable(traces, np.arange(-index % self.stride, traces.shape[1], self.stride))

    def cut(self, traces: Floats32, ends: Ints) -> Floats32:
        return np.ascontiguousarray(traces[:, ends[:, np.newaxis] + np.arange(1 - self.length, 1)].swapaxes(0, 1))

    def scores(self, traces: Floats32, ends: Ints, scorer: Scorer) -> Floats:
        """Minus infinity for a window that is skipped because the detector already shows a burst."""
        scores = np.full(len(ends), -np.inf)
        wanted = np.flatnonzero(traces[LAST_PEAK, ends] <= 1) if self.skips_bursts else np.arange(len(ends))
        for first in range(0, len(wanted), MAX_BATCH):
            batch = wanted[first : first + MAX_BATCH]
            scores[batch] = scorer(self.cut(traces, ends[batch]))
        return scores
