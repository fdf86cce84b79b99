"""Replace the stimulation pulses of a high-rate stream, for as long as there are any.

Every `REVIEW_S`, the latest signal is searched for a regular train of pulses. While there is one, samples are held
back, those of the pulses are marked (`trailing_box` or `phase_space`), and they are filled in (`pulse_fill`). The two
ways of marking follow Pamurthy (2025). The search and the steady length of a blank are ours, and their constants are
assumptions that were checked on simulated pulses.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.artifacts.blanking.phase_space import mark_cycle
from betabus.methods.artifacts.blanking.pulse_fill import MARGIN, START, STOP, fill_pulse, fill_pulses, seeded_noise
from betabus.methods.artifacts.blanking.trailing_box import LONGEST_PULSE_S, MAD_TO_SD, TRAIL, TrailingBox
from betabus.methods.artifacts.cleaned_samples import FOUND_LATE, DelayLine, SampleBlock
from betabus.methods.dsp.ring_buffer import RingBuffer

REVIEW_S = 0.25

# Finding pulses. A pulse is a peak in the size of the step from one sample to the next.
PULSE_SIGMAS = 25.0  # its least height, in robust standard deviations of the steps
LEAST_PULSE_SHARE = 0.2  # of the largest step
MEDIAN_STRIDE = 7  # the median step is taken from every seventh, to save time
SHORTEST_PERIOD_S = 0.003
LEAST_PULSES = 4
INTERVAL_TOLERANCE_S = 0.0005  # an interval this close to the median one is regular
LEAST_REGULAR_SHARE = 0.8  # of the intervals
CYCLE_TOLERANCE = 2  # samples by which the period may change before DBSCAN takes a new length of cycle

# Choosing the steady length of a blank.
NEXT_PULSE_SHARE = 0.3  # of a period: marks this shortly before a pulse's peak belong to that pulse
SPARE_LENGTH = 1.6  # times the length that is needed
MOST_STEADY_SHARE = 0.45  # of a period
LEAST_GROWTH = 1.05  # a length that is too short is changed only if it can grow by this factor
MOST_EXCESS = 2  # a length may be this many times the wanted one
MOST_OVERRUN = 1.1  # and this many times `MOST_STEADY_SHARE`


@dataclass
class PulseBlanker:
    """A `PulseBlanker` finds the pulses of one channel, and replaces their samples."""

    box: TrailingBox
    history: RingBuffer  # the samples of one review
    method: Literal["box", "dbscan"] = "box"
    noise_seed: int | None = None  # None: a straight line takes each pulse's place
    voltage: float | None = None  # half the box's height; None takes it from the signal
    velocity: float | None = None  # half its width, likewise
    period: float = 0.0  # in samples; 0 while there are no pulses
    steady_length: int = 0  # the least number of samples that are replaced for each pulse
    review_at: int = 0  # the index of the next search for pulses
    marked_to: int = 0  # the index of the first sample that has not been marked
    found_at: int = -1  # the index at which the present train of pulses was found
    pulse: Ints = field(default_factory=lambda: np.zeros(2, np.int64))  # the unfilled one's `START` and `STOP`
    held: DelayLine = field(default_factory=DelayLine)

    @property
    def delay(self) -> int:
        """Return how many samples are held back: the longest pulse, and those that its fill is made from."""
        if not self.period:
            return 0
        delay = self._longest + MARGIN + TRAIL
        if self.method == "dbscan":
            delay += round(self.period)  # clustering waits for a whole cycle
        return delay

    @property
    def _longest(self) -> int:
        return round(LONGEST_PULSE_S * self.box.fs)

    def push(self, block: SampleBlock) -> Iterator[SampleBlock]:
        """Take in a block, and yield the samples that are final. Without pulses, they pass at once."""
        follows_gap = block.index != self.history.position
        if follows_gap or not self.review_at:
            self.review_at = block.index + self.history.length
            self.marked_to = block.index
        while len(block.samples):
            if block.index >= self.review_at:
                yield from self._redetect(block.index)
            until_review = self.review_at - block.index
            part = block.part(0, until_review)
            block = block.part(until_review)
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
        """Blank the held samples without waiting for later ones, and give them all out."""
        if len(self.held.samples):
            self._blank(at_end=True)
        self.box.interrupt()
        return self.held.drain(self.box.fs, 0)

    def _redetect(self, index: int) -> Iterator[SampleBlock]:
        """Search the history for pulses. If that changes the delay, yield the held samples."""
        self.review_at = index + self.history.length
        samples = self.history.since(0)
        peaks, period = find_pulses(samples, self.box.fs, expected=bool(self.period))
        has_new_cycle = self.method == "dbscan" and abs(period - self.period) > CYCLE_TOLERANCE
        if not period or has_new_cycle:
            yield from self.flush()
            self.marked_to = index
        elif self.method == "dbscan":
            period = self.period  # a small change is ignored, so that the delay stays the same
        if period and not self.period:
            self.found_at = self.marked_to = index
        self.period = period
        if period and self.method == "box":
            self.box.size_for(samples, self.voltage, self.velocity)
            self._choose_length(samples, peaks)

    def _choose_length(self, samples: Floats, peaks: Ints) -> None:
        """Choose one length of blank that covers every pulse.

        If noise chose where in its tail each pulse is cut, what is left would vary, and that would add beta power.
        """
        trial = replace(self.box)
        trial.interrupt()
        marked = np.flatnonzero(trial.mark(samples))
        if not len(marked):
            return
        next_pulse_starts = peaks[1:] - NEXT_PULSE_SHARE * self.period
        last_marked = marked[np.searchsorted(marked, next_pulse_starts) - 1]
        needed = int((last_marked - peaks[:-1]).max()) + 4 * MARGIN
        wanted = round(min(SPARE_LENGTH * needed, MOST_STEADY_SHARE * self.period, self._longest))
        # A new length changes the tail that the canceller has learned, so it must be rare.
        is_too_short = needed > self.steady_length and wanted > LEAST_GROWTH * self.steady_length
        is_too_long = self.steady_length > min(MOST_EXCESS * wanted, MOST_OVERRUN * MOST_STEADY_SHARE * self.period)
        if is_too_short or is_too_long:
            self.steady_length = wanted

    def _blank(self, at_end: bool) -> None:
        """Mark the newly held samples, and fill the pulses that are over. `at_end` fills an unfinished one too."""
        held = self.held
        noise = seeded_noise(self.noise_seed)
        first = self.marked_to - held.index
        marks = self._mark(held.raw[first:], at_end)
        lengths = (self.steady_length, self._longest)
        fill_pulses(held.samples, held.flags, held.index, marks, first, lengths, noise, self.pulse)
        self.marked_to += len(marks)
        if at_end and self.pulse[START] < self.pulse[STOP]:
            fill_pulse(held.samples, held.flags, held.index, noise, self.pulse)

    def _mark(self, raw: Floats, at_end: bool) -> Mask:
        """Mark the samples of pulses. DBSCAN leaves a last incomplete cycle for later, unless `at_end`."""
        no_marks = np.empty(0, bool)
        if self.method == "box":
            return self.box.mark(raw) if len(raw) else no_marks
        cycle = round(self.period)
        stop = len(raw) if at_end else len(raw) - cycle + 1
        by_cycle = [mark_cycle(raw[start : start + cycle]) for start in range(0, stop, cycle)]
        return np.concatenate([no_marks, *by_cycle])


def find_pulses(samples: Floats, fs: float, *, expected: bool) -> tuple[Ints, float]:
    """Return the pulses' positions, and their period in samples, which is 0 if there is no train of pulses.

    Unless pulses are `expected`, most of their intervals must be regular.
    """
    steps = np.abs(np.diff(samples))
    least_step = PULSE_SIGMAS * MAD_TO_SD * np.median(steps[::MEDIAN_STRIDE])
    if not steps.max() > least_step:
        return np.empty(0, np.int64), 0.0
    height = max(least_step, LEAST_PULSE_SHARE * steps.max())
    peaks = np.asarray(signal.find_peaks(steps, height=height, distance=SHORTEST_PERIOD_S * fs)[0], np.int64)
    if len(peaks) < LEAST_PULSES:
        return peaks, 0.0
    intervals = np.diff(peaks)
    median_interval = np.sort(intervals)[len(intervals) // 2]
    regular = intervals[np.abs(intervals - median_interval) < INTERVAL_TOLERANCE_S * fs]
    if expected or len(regular) >= LEAST_REGULAR_SHARE * len(intervals):
        return peaks, float(regular.mean())
    return peaks, 0.0
