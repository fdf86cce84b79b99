"""Replaces stimulation pulses in a high-rate stream, for as long as there are any."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats, Ints
from betabus.methods.artifacts.blanking.phase_space import mark_cycle
from betabus.methods.artifacts.blanking.pulse_fill import MARGIN, START, STOP, fill_pulse, fill_pulses, seeded_noise
from betabus.methods.artifacts.blanking.trailing_box import LONGEST_PULSE_S, TRAIL, TrailingBox
from betabus.methods.artifacts.cleaned_samples import FOUND_LATE, DelayLine, SampleBlock
from betabus.methods.dsp.ring_buffer import RingBuffer

REVIEW_S = 0.25
PULSE_SIGMAS = 25.0
SHORTEST_PERIOD_S = 0.003
SPARE_LENGTH = 1.6
MOST_STEADY_SHARE = 0.45  # of a period


@dataclass
class PulseBlanker:
    box: TrailingBox
    history: RingBuffer
    method: Literal["box", "dbscan"] = "box"
    noise_seed: int | None = None  # None: a straight line takes each pulse's place
    voltage: float | None = None
    velocity: float | None = None
    period: float = 0.0  # in samples; 0 while there are no pulses
    steady_length: int = 0
    review_at: int = 0
    marked_to: int = 0
    found_at: int = -1
    pulse: Ints = field(default_factory=lambda: np.zeros(2, np.int64))
    held: DelayLine = field(default_factory=DelayLine)

    @property
    def delay(self) -> int:
        """The longest pulse and the samples that its fill is made from. Clustering waits for a whole cycle too."""
        if not self.period:
            return 0
        return self._longest + MARGIN + TRAIL + (round(self.period) if self.method == "dbscan" else 0)

    @property
    def _longest(self) -> int:
        return round(LONGEST_PULSE_S * self.box.fs)

    def push(self, block: SampleBlock) -> Iterator[SampleBlock]:
        if block.index != self.history.position or not self.review_at:
            self.review_at, self.marked_to = block.index + self.history.length, block.index
        while len(block.samples):
            if block.index >= self.review_at:
                yield from self._redetect(block.index)
            part, block = block.part(0, self.review_at - block.index), block.part(self.review_at - block.index)
            self.history.write(part.index, part.samples)
            if not self.period:
                yield part
                continue
            self.held.add(part)
            if part.index == self.found_at:
                self.held.flags[part.index - self.held.index] |= FOUND_LATE
            self._blank(at_end=False)
            if released := self.held.release(self.delay, 0):
                yield released

    def flush(self) -> Iterator[SampleBlock]:
        if len(self.held.samples):
            self._blank(at_end=True)
        self.box.interrupt()
        return self.held.drain(self.box.fs, 0)

    def _redetect(self, index: int) -> Iterator[SampleBlock]:
        self.review_at = index + self.history.length
        samples = self.history.since(0)
        peaks, period = find_pulses(samples, self.box.fs, bool(self.period))
        # The delay changes where pulses end, and where they come at another rate if it depends on that.
        if not period or (self.method == "dbscan" and abs(period - self.period) > 2):
            yield from self.flush()
            self.marked_to = index
        elif self.method == "dbscan":
            period = self.period
        if period and not self.period:
            self.found_at = self.marked_to = index
        self.period = period
        if period and self.method == "box":
            self.box.size_for(samples, self.voltage, self.velocity)
            self._choose_length(samples, peaks)

    def _choose_length(self, samples: Floats, peaks: Ints) -> None:
        """If noise chose where in its tail each pulse is cut, what is left would vary, and that is beta power."""
        trial = replace(self.box)
        trial.interrupt()
        marked = np.flatnonzero(trial.mark(samples))
        if not len(marked):
            return
        last_marked = marked[np.searchsorted(marked, peaks[1:] - 0.3 * self.period) - 1]
        needed = int((last_marked - peaks[:-1]).max()) + 4 * MARGIN
        wanted = round(min(SPARE_LENGTH * needed, MOST_STEADY_SHARE * self.period, self._longest))
        # A new length changes the tail that the canceller has learned, so it must be seldom.
        is_too_short = needed > self.steady_length and wanted > 1.05 * self.steady_length
        if is_too_short or self.steady_length > min(2 * wanted, 1.1 * MOST_STEADY_SHARE * self.period):
            self.steady_length = wanted

    def _blank(self, at_end: bool) -> None:
        held, noise = self.held, seeded_noise(self.noise_seed)
        first = self.marked_to - held.index
        raw = held.raw[first:]
        if self.method == "box":
            marks = self.box.mark(raw) if len(raw) else np.empty(0, bool)
        else:
            cycle = round(self.period)
            starts = range(0, len(raw) if at_end else len(raw) - cycle + 1, cycle)
            marks = np.concatenate([np.empty(0, bool), *(mark_cycle(raw[each : each + cycle]) for each in starts)])
        lengths = (self.steady_length, self._longest)
        fill_pulses(held.samples, held.flags, held.index, marks, first, lengths, noise, self.pulse)
        self.marked_to += len(marks)
        if at_end and self.pulse[START] < self.pulse[STOP]:
            fill_pulse(held.samples, held.flags, held.index, noise, self.pulse)


def find_pulses(samples: Floats, fs: float, expected: bool) -> tuple[Ints, float]:
    """Their positions, and the mean number of samples between them or 0. Unless `expected`, they must be regular."""
    speeds = np.abs(np.diff(samples))
    least = PULSE_SIGMAS * 1.4826 * np.median(speeds[::7])
    if not speeds.max() > least:
        return np.empty(0, np.int64), 0.0
    found = signal.find_peaks(speeds, height=max(least, 0.2 * speeds.max()), distance=SHORTEST_PERIOD_S * fs)[0]
    peaks = np.asarray(found, np.int64)
    if len(peaks) < 4:
        return peaks, 0.0
    intervals = np.diff(peaks)
    usual = intervals[np.abs(intervals - np.sort(intervals)[len(intervals) // 2]) < 0.0005 * fs]
    return peaks, float(usual.mean()) if expected or len(usual) >= 0.8 * len(intervals) else 0.0
