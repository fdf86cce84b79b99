"""Replaces stimulation pulses in a high-rate stream, for as long as there are any."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.methods.cleaned import FOUND_LATE, REPLACED, DelayLine, Piece, runs_of
from betabus.methods.phase_space import mark_cycle
from betabus.methods.recent_samples import RecentSamples
from betabus.methods.trailing_box import LONGEST_PULSE_S, TRAIL, TrailingBox

REVIEW_S = 0.25
GONE_AFTER_REVIEWS = 2
PULSE_SIGMAS = 25.0
SHORTEST_PERIOD_S = 0.003
BOX_BLOCK_S = 0.005
MARGIN = 4  # samples replaced on either side of a pulse, and averaged beyond those for a line's ends


@dataclass
class PulseBlanker:
    box: TrailingBox
    history: RecentSamples
    method: Literal["box", "dbscan"] = "box"
    noise_seed: int | None = None  # None: a straight line takes each pulse's place
    voltage: float | None = None
    velocity: float | None = None
    period: float = 0.0  # in samples; 0 while there are no pulses
    quiet_reviews: int = 0
    review_at: int = 0
    marked_to: int = 0
    filled_to: int = 0
    block: int = 0
    found_at: int = -1
    held: DelayLine = field(default_factory=DelayLine)

    @property
    def delay(self) -> int:
        """A block, and the longest pulse that can end in it, with the samples that its fill is made from."""
        return self.block + round(LONGEST_PULSE_S * self.box.fs) + 4 * MARGIN + TRAIL if self.period else 0

    def push(self, piece: Piece) -> Iterator[Piece]:
        if piece.index != self.history.position or not self.review_at:
            self.review_at = piece.index + self.history.length
            self.marked_to = self.filled_to = piece.index
        while len(piece.samples):
            if piece.index >= self.review_at:
                yield from self._review(piece.index)
            until = min(self.review_at, self.marked_to + self.block) if self.period else self.review_at
            part, piece = piece.part(0, until - piece.index), piece.part(until - piece.index)
            self.history.write(part.index, part.samples)
            if not self.period:
                yield part
                continue
            flags = part.own_flags()
            flags[0] |= FOUND_LATE if part.index == self.found_at else 0
            self.held.add(part, flags)
            yield from self.held.release(self.delay, 0)
            if self.history.position == self.marked_to + self.block:
                self._blank(at_end=False)

    def flush(self) -> Iterator[Piece]:
        if len(self.held.samples):
            self._blank(at_end=True)
        self.box.interrupt()
        return self.held.drain(self.box.fs, 0)

    def _review(self, index: int) -> Iterator[Piece]:
        self.review_at = index + self.history.length
        samples = self.history.since(0)
        if period := pulse_period(samples, self.box.fs, bool(self.period)):
            block = round(period if self.method == "dbscan" else BOX_BLOCK_S * self.box.fs)
            if not self.period:
                self.found_at = self.marked_to = self.filled_to = index
            elif abs(block - self.block) > 0.02 * block:
                yield from self.flush()
                self.marked_to = self.filled_to = index
            else:
                block = self.block
            self.period, self.block, self.quiet_reviews = period, block, 0
            self.box.size_for(samples, self.voltage, self.velocity)
        elif self.period:
            self.quiet_reviews += 1
            if self.quiet_reviews >= GONE_AFTER_REVIEWS:
                yield from self.flush()
                self.period = 0.0

    def _blank(self, at_end: bool) -> None:
        held = self.held
        first, count = self.marked_to - held.index, len(held.samples)
        if first < count:
            block = held.raw[first:]
            marked = self.box.mark(block) if self.method == "box" else mark_cycle(block)
            for start, stop in runs_of(marked):
                held.flags[max(first + start - MARGIN, 0) : first + stop] |= REPLACED
        self.marked_to = held.index + count
        done = max(self.filled_to - held.index, 0)
        runs = [[start + done, stop + done] for start, stop in runs_of(held.flags[done:] & REPLACED > 0)]
        for start, stop in _widened(runs):
            is_overdue = count - start > self.delay - self.block - TRAIL
            if stop + 2 * MARGIN > count and not at_end and not is_overdue:
                break
            self._fill(start, min(stop, count))
            self.filled_to = held.index + min(stop, count)

    def _fill(self, start: int, stop: int) -> None:
        samples = self.held.samples
        before, after = samples[max(start - TRAIL, 0) : start], samples[stop : stop + MARGIN]
        before, after = before if len(before) else after, after if len(after) else before[-MARGIN:]
        if not len(before):
            return
        if self.noise_seed is None:
            ends = [start - (MARGIN + 1) / 2, stop + (MARGIN - 1) / 2]
            samples[start:stop] = np.interp(np.arange(start, stop), ends, [before[-MARGIN:].mean(), after.mean()])
        else:
            random = np.random.default_rng([self.noise_seed, self.held.index + start])
            samples[start:stop] = random.normal(before.mean(), before.std(), stop - start)
        self.held.flags[start:stop] |= REPLACED


def pulse_period(samples: Floats, fs: float, expected: bool) -> float:
    """The mean number of samples between pulses, or 0. Unless they are `expected`, they must be regular."""
    speeds = np.abs(np.diff(samples))
    least = PULSE_SIGMAS * 1.4826 * np.median(speeds[::4])
    if not speeds.max() > least > 0:
        return 0.0
    peaks = signal.find_peaks(speeds, height=max(least, 0.2 * speeds.max()), distance=SHORTEST_PERIOD_S * fs)[0]
    if len(peaks) < 4:
        return 0.0
    intervals = np.diff(peaks)
    usual = intervals[np.abs(intervals - np.sort(intervals)[len(intervals) // 2]) < 0.0005 * fs]
    return float(usual.mean()) if expected or len(usual) >= 0.8 * len(intervals) else 0.0


def _widened(runs: list[list[int]]) -> list[list[int]]:
    """Each with a margin after it, and joined to the next unless enough is left between them."""
    joined: list[list[int]] = []
    for start, stop in runs:
        if joined and start < joined[-1][1] + MARGIN:
            start = joined.pop()[0]
        joined.append([start, stop + MARGIN])
    return joined
