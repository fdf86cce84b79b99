"""Cut labelled windows for the burst predictors to learn from.

A window is named by the position of its last sample, its end. Class 1 comes shortly before the onset of a burst, and
class 0 does not.

`label_sliding` and `label_fixed_lead` follow Abdi-Sargezeh et al. (2025), doi:10.1002/mds.70076.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats32, Ints
from betabus.methods.bursts.detector import TRACE_COUNT
from betabus.methods.bursts.input_windows import WindowGrid
from betabus.methods.bursts.warning_outcomes import HIT_WITHIN_S
from betabus.studies.bursts.traces import SpanTraces, samples_to_next_onset

PAPER_WINDOWS_S = {250: (0.4, 0.05), 600: (0.2, 0.03)}  # by sampling rate: length and stride
AUGMENTED_STRIDE_S = 0.005
FIXED_STRIDE_S = 0.05
COMPACT_WINDOW_S = (0.4, 0.012)  # length and stride
COMPACT_HORIZON_S = 0.16

Labelling = Callable[[SpanTraces, WindowGrid], tuple[Ints, Ints]]  # the ends of class 1, and of class 0


def paper_rate(fs: float) -> int:
    """Return the nearer of the paper's two sampling rates."""
    return min(PAPER_WINDOWS_S, key=lambda rate: abs(rate - fs))


def paper_grid(fs: float) -> WindowGrid:
    length_s, stride_s = PAPER_WINDOWS_S[paper_rate(fs)]
    return WindowGrid(round(length_s * fs), round(stride_s * fs), skips_bursts=True)


def compact_grid(fs: float) -> WindowGrid:
    length_s, stride_s = COMPACT_WINDOW_S
    return WindowGrid(round(length_s * fs), round(stride_s * fs), skips_bursts=False)


def label_sliding(traced: SpanTraces, grid: WindowGrid) -> tuple[Ints, Ints]:
    """Label as the paper's sliding windows: class 1 ends one to three strides before an onset.

    Class 1 is augmented to a window every 5 ms.
    """
    leads = np.arange(grid.stride, 3 * grid.stride, max(round(AUGMENTED_STRIDE_S * traced.fs), 1))
    others = _usable_outside_bursts(traced, grid, grid.ends(traced.traces))
    before = _usable_outside_bursts(traced, grid, np.unique(traced.onsets[:, np.newaxis] - leads))
    return before, others[samples_to_next_onset(traced.onsets, others) >= 3 * grid.stride]


def label_fixed_lead(lead_s: float, augmented: bool = False) -> Labelling:
    """Return the paper's labelling with fixed windows.

    Class 1 ends `lead_s` before an onset. Class 0 ends at least 250 ms before one, and touches no burst.
    """

    def label(traced: SpanTraces, grid: WindowGrid) -> tuple[Ints, Ints]:
        leads_s = lead_s + AUGMENTED_STRIDE_S * np.array([-1, 0, 1] if augmented else [0])
        leads = np.maximum(np.round(leads_s * traced.fs).astype(np.int64), 1)
        before = _usable_outside_bursts(traced, grid, np.unique(traced.onsets[:, np.newaxis] - leads))
        others = _usable_outside_bursts(
            traced, grid, np.arange(0, traced.known_until, round(FIXED_STRIDE_S * traced.fs))
        )
        in_bursts_before = np.append(0, np.cumsum(traced.envelope > 1))
        untouched = in_bursts_before[others + 1] == in_bursts_before[others + 1 - grid.length]
        return before, others[untouched & (samples_to_next_onset(traced.onsets, others) >= HIT_WITHIN_S * traced.fs)]

    return label


def label_continuous(traced: SpanTraces, grid: WindowGrid) -> tuple[Ints, Ints]:
    """Label a window at every sample: class 1 has an onset within the compact network's horizon.

    Windows in bursts count too, because many onsets follow the last burst too closely to wait for its end.
    """
    horizon = round(COMPACT_HORIZON_S * traced.fs)
    ends = grid.usable(traced.traces, np.arange(traced.first, traced.known_until - horizon))
    soon = samples_to_next_onset(traced.onsets, ends) <= horizon
    return ends[soon], ends[~soon]


def _usable_outside_bursts(traced: SpanTraces, grid: WindowGrid, ends: Ints) -> Ints:
    """Keep the ends of the usable windows that lie outside bursts."""
    ends = grid.usable(traced.traces, ends)
    return ends[traced.outside_bursts(ends, HIT_WITHIN_S)]


@dataclass(frozen=True)
class BurstExamples:
    """`BurstExamples` are labelled windows. They are cut on demand, since together they are 100 times the signal."""

    grid: WindowGrid
    traces: Floats32  # the parts end to end
    ends: Ints
    labels: Floats32

    @classmethod
    def from_traces(cls, parts: Sequence[SpanTraces], grid: WindowGrid, labelling: Labelling) -> Self:
        """Label the windows of each part, and join the parts. Class 1 comes first."""
        positive_ends = [np.empty(0, np.int64)]
        negative_ends = [np.empty(0, np.int64)]
        traces = [np.empty((TRACE_COUNT, 0), np.float32)]
        offset = 0
        for traced in parts:
            positive, negative = labelling(traced, grid)
            positive_ends.append(positive + offset)
            negative_ends.append(negative + offset)
            traces.append(traced.traces)
            offset += len(traced.samples)
        ends = np.concatenate(positive_ends + negative_ends)
        labels = np.zeros(len(ends), np.float32)
        labels[: sum(map(len, positive_ends))] = 1
        return cls(grid, np.concatenate(traces, axis=1), ends, labels)

    def balanced(self, random: np.random.Generator) -> Self:
        """Draw as many windows of each class as the rarer class has."""
        classes = [np.flatnonzero(self.labels == label) for label in (1, 0)]
        count = min(map(len, classes))
        return self._only(np.concatenate([random.choice(rows, count, replace=False) for rows in classes]))

    def sample(self, count: int, random: np.random.Generator) -> Self:
        """Draw at most `count` windows, in random order."""
        return self._only(random.choice(len(self.ends), min(count, len(self.ends)), replace=False))

    def windows(self, rows: slice = slice(None)) -> Floats32:
        """Return these rows' windows, as windows × traces × samples."""
        return self.grid.cut(self.traces, self.ends[rows])

    def _only(self, rows: Ints) -> Self:
        return type(self)(self.grid, self.traces, self.ends[rows], self.labels[rows])
