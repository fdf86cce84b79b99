"""Test whether the signal shows that a burst is coming before the burst has begun.

A warning 100 ms ahead of the detector comes about 130 ms after the burst began, so no score of warnings can answer
that. This probe is a logistic regression on the unfiltered signal, which must tell windows that end 50 to 150 ms before
a zero-phase onset from those with no onset in the next 400 ms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler

from betabus.methods.arrays import Floats, Ints
from betabus.methods.bursts.detector import UNFILTERED
from betabus.methods.bursts.input_windows import WindowGrid
from betabus.studies.bursts.examples import BurstExamples
from betabus.studies.bursts.scores import classification_metrics
from betabus.studies.bursts.traces import SpanTraces, samples_to_next_onset

WINDOW_S = 0.4
STRIDE_S = 0.04
SEGMENT_S = 0.1
BEFORE_S = (0.05, 0.15)  # a window of class 1 ends this long before an onset
CLEAR_S = 0.4  # a window of class 0 has no onset for this long
BAND_EDGES_HZ = (5, 15, 25, 35, 55, 75, 105, 205, 501)
MAX_WINDOWS = 20_000
MIN_WINDOWS = 20  # of each class


@dataclass(frozen=True)
class PrecursorProbe:
    """A `PrecursorProbe` is the fitted logistic regression."""

    classifier: Any

    @classmethod
    def fit(cls, training: Sequence[SpanTraces]) -> Self | None:
        """Fit the probe, or return None if either class has too few windows."""
        features, labels = _features_and_labels(training)
        if min(labels.sum(), (1 - labels).sum()) < MIN_WINDOWS:
            return None
        return cls(make_pipeline(RobustScaler(), LogisticRegression(C=0.01, max_iter=1000)).fit(features, labels))

    def auc_roc(self, parts: Sequence[SpanTraces]) -> float:
        features, labels = _features_and_labels(parts)
        if not len(labels):
            return np.nan
        return classification_metrics(labels, self.classifier.decision_function(features), 0)["auc_roc"]


def _before_zero_phase_onsets(traced: SpanTraces, grid: WindowGrid) -> tuple[Ints, Ints]:
    """Return the ends of the windows shortly before a zero-phase onset, and of those far from one."""
    ends = grid.ends(traced.traces)
    ends = ends[traced.outside_bursts(ends, CLEAR_S)]
    ends = ends[traced.zero_phase_bursting[ends] == 0]
    ahead_s = samples_to_next_onset(traced.zero_phase_onsets, ends + traced.span.stretch.lookahead) / traced.fs
    return ends[(ahead_s >= BEFORE_S[0]) & (ahead_s <= BEFORE_S[1])], ends[ahead_s > CLEAR_S]


def _features_and_labels(parts: Sequence[SpanTraces]) -> tuple[Floats, Floats]:
    """Return the windows' features and labels.

    A window is cut into half-overlapping segments of 100 ms. The features are each segment's mean level and its log
    power in each band.
    """
    fs = parts[0].fs
    half = round(SEGMENT_S * fs / 2)
    grid = WindowGrid(round(2 * WINDOW_S / SEGMENT_S) * half, round(STRIDE_S * fs), skips_bursts=True)
    examples = BurstExamples.from_traces(parts, grid, _before_zero_phase_onsets)
    examples = examples.sample(MAX_WINDOWS, np.random.default_rng(0))
    windows = examples.windows()[:, UNFILTERED].astype(np.float64)
    segments = np.lib.stride_tricks.sliding_window_view(windows, 2 * half, axis=1)[:, ::half]
    levels = segments.mean(axis=2, keepdims=True)
    power = np.abs(np.fft.rfft((segments - levels) * signal.windows.tukey(2 * half, 0.5))) ** 2
    band_of = np.digitize(np.fft.rfftfreq(2 * half, 1 / fs), BAND_EDGES_HZ)
    bands = [np.log(power[:, :, band_of == band].sum(axis=2) + 1e-9) for band in np.unique(band_of[band_of > 0])]
    return np.hstack([levels[:, :, 0] - levels.mean(axis=1), *bands]), examples.labels.astype(np.float64)
