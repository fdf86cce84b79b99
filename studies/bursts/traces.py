"""Run the live burst detector over a span, to get what the predictors see and the bursts that then followed."""

import bisect
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft, signal

from betabus.methods.arrays import Floats, Floats32, Ints
from betabus.methods.bursts.detector import TRACE_COUNT, BurstDetector, beta_filter
from betabus.methods.dsp.surrogates import phase_randomised
from betabus.studies.bursts.splits import Span

RUN_IN_S = 1.0  # for the filter to settle and a window to fill; nothing in it is scored
NEVER = 1 << 40  # a position beyond any signal


@dataclass(frozen=True)
class SpanTraces:
    """`SpanTraces` holds the detector's output for one span. Positions count from the start of the run-in."""

    span: Span
    warning_lead_s: float
    samples: Floats
    first: int  # the first position after the run-in
    known_until: int  # up to here, the detector has decided what is a burst
    traces: Floats32
    envelope: Floats  # in units of the threshold
    onsets: Ints
    burst_lengths: Ints

    @classmethod
    def from_span(cls, span: Span, warning_lead_s: float) -> Self:
        run_in = round(RUN_IN_S * span.stretch.fs)
        samples = span.stretch.samples[max(span.first - run_in, 0) : span.stop].astype(np.float64)
        return cls._detect(span, warning_lead_s, samples, span.stretch.threshold)

    def surrogate(self, random: np.random.Generator) -> Self:
        """Return a phase-randomised copy, whose threshold keeps it in bursts for the same share of the time."""
        samples = phase_randomised(self.samples, random)
        envelope = self._detect(self.span, self.warning_lead_s, samples, 1.0).envelope
        return self._detect(self.span, self.warning_lead_s, samples, self._matching_threshold(envelope))

    @property
    def fs(self) -> float:
        return self.span.stretch.fs

    @property
    def index(self) -> int:
        """Return the first sample's index in its recording, so that windows fall where they do live."""
        return self.span.stretch.index + self.span.stop - len(self.samples)

    @property
    def duration_s(self) -> float:
        return max(self.known_until - self.first, 0) / self.fs

    @cached_property
    def zero_phase_bursting(self) -> Ints:
        """Mark the samples in bursts with 1, using the filter forwards and backwards to remove its delay."""
        filtered = signal.sosfiltfilt(beta_filter(self.span.stretch.beta_hz, self.fs), self.samples)
        envelope = np.abs(signal.hilbert(filtered, fft.next_fast_len(len(filtered))))[: len(filtered)]
        return (envelope > self._matching_threshold(envelope)).astype(np.int64)

    @cached_property
    def zero_phase_onsets(self) -> Ints:
        return np.flatnonzero(np.diff(self.zero_phase_bursting) == 1) + 1

    def outside_bursts(self, ends: Ints, margin_s: float) -> Ints:
        """Return the rows of `ends` that lie outside bursts and whose next `margin_s` are known."""
        known = (ends >= self.first) & (ends + margin_s * self.fs <= self.known_until)
        return np.flatnonzero(known & (self.envelope[ends] <= 1))

    def _matching_threshold(self, envelope: Floats) -> float:
        """Return the threshold that another envelope exceeds as often as this span's exceeds its own."""
        share_below = np.mean(self.envelope[self.first :] <= 1)
        return float(np.quantile(envelope[self.first :], share_below)) or np.inf

    @classmethod
    def _detect(cls, span: Span, warning_lead_s: float, samples: Floats, threshold: float) -> Self:
        fs = span.stretch.fs
        detector = BurstDetector.for_band(span.stretch.beta_hz, fs, warning_lead_s)
        detector.set_threshold(threshold)
        detected = detector.push(0, samples, with_traces=True)
        envelope = np.zeros(len(samples))
        envelope[detected.envelope_index :][: len(detected.envelope)] = detected.envelope / threshold
        bursts = np.array([burst[:2] for burst in detected.bursts + detector.interrupt()], np.int64).reshape(-1, 2)
        traces = detected.traces
        if span.stretch.provisional:
            traces = _provisional_traces(span, samples, threshold, warning_lead_s)
        return cls(
            span=span,
            warning_lead_s=warning_lead_s,
            samples=samples,
            first=round(RUN_IN_S * fs),
            known_until=detector.known_until,
            traces=traces,
            envelope=envelope,
            onsets=bursts[:, 0],
            burst_lengths=bursts[:, 1] - bursts[:, 0],
        )


def _provisional_traces(span: Span, samples: Floats, threshold: float, warning_lead_s: float) -> Floats32:
    """Return the traces that the live predictors saw under an ECG. A surrogate gets the same errors of cleaning."""
    detector = BurstDetector.for_band(span.stretch.beta_hz, span.stretch.fs, warning_lead_s)
    detector.set_threshold(threshold)
    traces = np.zeros((TRACE_COUNT, len(samples)), np.float32)
    start = span.stop - len(samples)
    blocks = span.stretch.provisional
    for block in blocks[bisect.bisect_right(blocks, start, key=lambda block: block.stop) :]:
        held = len(block.errors) - (block.stop - block.first)
        first = max(block.first - start, 0)
        stop = min(block.stop - start, len(samples) - held)
        if first >= stop:
            break
        errors = block.errors[first + start - block.first :][: stop + held - first]
        provisional = samples[first : stop + held] + errors
        detected = detector.push(first, samples[first:stop], with_traces=True, provisional=provisional)
        traces[:, first + held : stop + held] = detected.traces
    return traces


def samples_to_next_onset(onsets: Ints, positions: Ints) -> Ints:
    """Return the number of samples from each position to the first onset after it."""
    return np.append(onsets, NEVER)[np.searchsorted(onsets, positions, side="right")] - positions
