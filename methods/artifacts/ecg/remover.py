"""Remove the ECG from a stream by template subtraction.

While there is one, the stream is DELAY_S late, because a beat's P wave comes long before the beat is certain. Each
block also carries the samples that are still held back, cleaned provisionally, for those who cannot wait.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.cleaned_samples import (
    FAINT_HEARTBEAT,
    FOUND_LATE,
    HEARTBEAT,
    HEARTBEAT_LEFT,
    SETTLING,
    DelayLine,
    SampleBlock,
    combined_flags,
)
from betabus.methods.artifacts.ecg.background import fit_whitening_filter
from betabus.methods.artifacts.ecg.detection import detect_ecg, pool, pooling_stride
from betabus.methods.artifacts.ecg.subtraction import add_to, subtract_linear, subtract_spline
from betabus.methods.artifacts.ecg.template import AFTER_S, BEFORE_S, Beat, EcgTemplate
from betabus.methods.artifacts.ecg.tracker import BeatTracker
from betabus.methods.artifacts.ecg.tracker_kernel import DECIDE_AFTER_S
from betabus.methods.artifacts.spikiness import SpikeWatch
from betabus.methods.dsp.decimation import MAX_WORKING_HZ
from betabus.methods.dsp.ring_buffer import RingBuffer

# A time whose comment gives no reason was set by trial.
HISTORY_S = 16.0  # about 20 beats: enough for a template, and brief enough to follow a change of posture
FIRST_REVIEW_S = 4.0  # the least that holds four beats
# The time to the next review: while an ECG may be about to show, while one is followed, and with none in sight.
REVIEW_SOON_S = 2.0
REVIEW_FOLLOWED_S = 8.0
REVIEW_CLEAN_S = 16.0
# Between the reviews of a clean signal, a quick check calls for one if the signal has turned spiky. The lag lets a
# caller hold back a chunk of a second.
CHECK_EVERY_S = 5.0
CHECK_LAG_S = 1.0
GONE_AFTER_REVIEWS = 3  # in a row, so that a movement does not end the removal
SILENT_S = 3.0  # an ECG with no beat for this long has stopped
ROUNDING_S = 0.02  # room for rounding the times below to samples
DELAY_S = BEFORE_S + DECIDE_AFTER_S + ROUNDING_S
LONGEST_PART_S = 1.0  # bounds the work that is done again when a beat cuts a long chunk short


@dataclass
class EcgRemover:
    """An `EcgRemover` holds one channel's template, its beat tracker, its held samples and its schedule of reviews.

    Beats are looked for in means of `stride` samples, and subtracted at the full rate. The history and the beats'
    positions count those means, and every other index counts samples.
    """

    fs: float
    stride: int
    history: RingBuffer
    remove: bool = True  # or only flag it
    position: int = -1  # index after the newest sample
    unpooled: Floats = field(default_factory=lambda: np.empty(0))  # too few yet for a mean
    usable_from: int = 0  # earlier samples hold stimulation, or an ECG that has since stopped
    review_at: int = 0
    heart: EcgTemplate | None = None
    is_in_doubt: bool = False  # the ECG is faint, only suspected, or was not found by the last review
    is_new: bool = False  # it has just been found, which the next sample's flags must say
    failed_reviews: int = 0
    last_beat: float = 0.0  # in the history's indices
    held: DelayLine = field(default_factory=DelayLine)
    to_subtract: Floats = field(default_factory=lambda: np.empty(0))  # from the samples yet to come
    earlier_lookahead: int = 0  # of the cleaners before this one
    tracker: BeatTracker | None = None
    settled_at: int = 0  # from this sample on, none that is held is settling
    spike_watch: SpikeWatch = field(default_factory=SpikeWatch)

    def __post_init__(self) -> None:
        # These follow from the rate, and are in samples. They are no part of a checkpoint.
        factor = math.ceil(self.fs / MAX_WORKING_HZ)
        self._removal_delay = round(DELAY_S * self.fs / factor) * factor
        self._check_every = round(CHECK_EVERY_S * self.fs / self.stride) * self.stride
        self._check_lag = round(CHECK_LAG_S * self.fs)
        self._longest_part = round(LONGEST_PART_S * self.fs)
        self._longest_beat = math.ceil((BEFORE_S + AFTER_S) * self.fs) + 2 * self.stride
        self._peak_in_template = round(BEFORE_S * self.fs / self.stride)

    @classmethod
    def for_rate(cls, fs: float, remove: bool = True) -> Self:
        stride = pooling_stride(fs)
        return cls(fs, stride, RingBuffer(round(HISTORY_S * fs / stride)), remove)

    @property
    def delay(self) -> int:
        """Return how many samples late the output is. It is a whole number of samples at the working rate too."""
        return self._removal_delay if self.heart and self.remove else 0

    def density(self, frequencies_hz: Floats) -> Floats | None:
        """Return the power spectral density of the ECG that is being followed, if there is one."""
        return self.heart.density(frequencies_hz, self.fs / self.stride) if self.heart else None

    def push(self, block: SampleBlock) -> Iterator[SampleBlock]:
        """Clean a block, in pieces that end where a review is due or what is known of a beat changes."""
        if block.index != self.position:
            self._resume(block.index)
        stop = block.index + len(block.samples)
        while self.position < stop:
            review_at = self.next_review()
            if self.position >= review_at:
                yield from self._review(self.position)
                review_at = self.next_review()
            part_stop = min(review_at, self._soonest_called_review())
            part = block.part(self.position - block.index, part_stop - block.index)
            heart = self.heart
            if not (heart and self.remove):
                yield self._flag(part)
                continue
            tracker = self.tracker or self._start_tracker(heart)
            self.tracker = tracker
            released = self._remove(heart, tracker, part)
            if released:
                yield released
            if tracker.has_news:
                for beat in tracker.conclude(heart):
                    self._subtract(heart, beat)
                    self.last_beat = beat.at

    def idle_until(self, index: int) -> int:
        """Return the index up to which samples would come out at once and unflagged. For those, `remember` will do."""
        if index != self.position or self.heart or self.is_in_doubt:
            return 0
        return min(self.review_at, self._soonest_called_review())

    def steady_until(self, index: int) -> int:
        """Return the index up to which there is nothing to do but subtract beats unless their pace fails, or 0."""
        is_tracking = self.heart and self.remove and self.tracker and self.stride == 1
        is_settled = self.settled_at <= index and not combined_flags(self.held.flags) & (SETTLING | FOUND_LATE)
        is_full = len(self.held.samples) == self._removal_delay
        if index == self.position and is_tracking and is_settled and is_full and not self.is_new:
            return self.review_at
        return 0

    def flush(self) -> Iterator[SampleBlock]:
        """Give out the samples that are held. A beat that is still provisional is taken as it stands."""
        if self.heart and self.tracker and self.tracker.provisional:
            self._subtract(self.heart, self.tracker.provisional)
        self.tracker = None
        self.to_subtract = np.empty(0)
        yield from self.held.drain(self.fs, self.earlier_lookahead, provisional=np.empty(0))

    def remember(self, block: SampleBlock) -> None:
        """Add a block to the history that reviews look at."""
        self._remember(block, _is_disturbed(block))

    def _remember(self, block: SampleBlock, may_be_disturbed: bool) -> None:
        samples = block.samples
        self.position = block.index + len(samples)
        if may_be_disturbed and block.flags is not None:
            samples = np.where(block.flags & SETTLING, np.nan, samples)
            found = np.flatnonzero(block.flags & FOUND_LATE)
            if len(found):
                self.usable_from = block.index + int(found[-1])
                self.review_at = min(self.review_at, self.usable_from + round(FIRST_REVIEW_S * self.fs))
        if self.stride > 1:
            samples, self.unpooled = pool(np.concatenate([self.unpooled, samples]), self.stride)
        self.history.write(block.index // self.stride, samples)
        if not (self.heart or self.is_in_doubt):
            last_check = self.position - self.position % self._check_every
            if last_check > block.index:
                self._check_for_spikes(last_check)

    def _flag(self, block: SampleBlock) -> SampleBlock:
        """Return a block from which nothing is removed, flagged if it holds an ECG or may do so."""
        self.remember(block)
        if self.heart:
            return block.with_flags(block.copy_flags(HEARTBEAT_LEFT))
        if self.is_in_doubt:
            return block.with_flags(block.copy_flags(FAINT_HEARTBEAT))
        return block

    def _soonest_called_review(self) -> int:
        """Return the index of the review that the next check could call for."""
        next_check = (self.position // self._check_every + 1) * self._check_every
        return next_check + self._check_lag

    def _check_for_spikes(self, index: int) -> None:
        """Bring the next review forward if the samples before `index` are spikier than usual."""
        if index - self.usable_from < HISTORY_S * self.fs:  # reviews are frequent anyway
            return
        count = self._check_every // self.stride
        samples = self.history.since(index // self.stride - count)[:count]
        if self.spike_watch.is_spikier(samples, self.fs / self.stride):
            self.review_at = min(self.review_at, index + self._check_lag)

    def _resume(self, index: int) -> None:
        """Take up the stream at its start, or after a gap that ends at `index`."""
        if self.position < 0:
            self.usable_from = index
            self.review_at = index + round(FIRST_REVIEW_S * self.fs)
        self.position = index
        self.unpooled = np.full(index % self.stride, np.nan)

    def _remove(self, heart: EcgTemplate, tracker: BeatTracker, block: SampleBlock) -> SampleBlock | None:
        """Take as many of the block's first samples as one state of knowledge holds for, and release older ones."""
        length = self._longest_part
        if block.index < self.settled_at:
            length = min(length, self.settled_at - block.index)
        block = block.part(0, length)
        is_disturbed = _is_disturbed(block)
        is_settling = False
        if is_disturbed:
            block, is_settling = _cut_at_settling(block)

        pooled = np.full(len(block.samples), np.nan) if is_settling else block.samples
        if self.stride > 1:
            pooled = pool(np.concatenate([self.unpooled, pooled]), self.stride)[0]
        taken = tracker.scan(pooled, heart)
        if tracker.has_news:
            block = block.part(0, taken * self.stride - len(self.unpooled))
        self._remember(block, is_disturbed)
        self._hold(block)
        if is_settling:
            self.settled_at = self.position + self._removal_delay

        provisional = np.empty(0)
        if block.index >= self.settled_at:
            provisional = self.without_provisional(self.held.samples, self.held.index, heart, tracker.provisional)
        return self.held.release(self._removal_delay, block.lookahead, provisional)

    def _start_tracker(self, heart: EcgTemplate) -> BeatTracker:
        """Return a tracker that has already followed the last second, if that had no gap at its end."""
        fs = self.fs / self.stride
        index = self.position // self.stride
        if not heart.whitening.size:
            heart.whitening = fit_whitening_filter(np.nan_to_num(self.history.since(0)), fs)
        earlier = self.history.since(index - round(fs)) if self.history.position == index else np.empty(0)
        return BeatTracker.start(heart, fs, index, earlier, self.last_beat)

    def _hold(self, block: SampleBlock) -> None:
        """Put a block in the delay line, less what it holds of beats that are already decided."""
        first = len(self.held.samples)
        flags = HEARTBEAT
        if self.is_in_doubt:
            flags |= FAINT_HEARTBEAT
        self.held.add(block, flags)
        if self.is_new:
            self.held.flags[first] |= FOUND_LATE
            self.is_new = False
        self.earlier_lookahead = block.lookahead
        if len(self.to_subtract):
            add_to(self.held.samples, first, self.to_subtract, -1.0)
            self.to_subtract = self.to_subtract[len(block.samples) :]

    def without_provisional(self, samples: Floats, index: int, heart: EcgTemplate, beat: Beat | None) -> Floats:
        """Return the samples from `index` on without the beat that seems to be under way, if there is one."""
        if beat is None:
            return samples
        samples = samples.copy()
        subtract_linear(samples, self._template_start(beat) - index, self.stride, heart.template, beat.size)
        return samples

    def subtract_beat(self, line: Floats, index: int, heart: EcgTemplate, beat: Beat) -> None:
        """Subtract a beat in place from a line of samples that begins at `index`."""
        subtract_spline(line, self._template_start(beat) - index, self.stride, heart.spline, beat.size)

    def open_line(self, room: int) -> Floats:
        """Return the held samples, and then room for more. Each of those is to be added to what its place holds."""
        held = len(self.held.samples)
        line = np.zeros(held + max(room, len(self.to_subtract)))
        line[:held] = self.held.samples
        add_to(line, held, self.to_subtract, -1.0)
        return line

    def close_line(self, line: Floats, block: SampleBlock) -> SampleBlock | None:
        """Take back a line to which the block was added, and release all but the newest of its samples."""
        self._remember(block, may_be_disturbed=False)
        self._hold(block)
        self._split_line(line)
        return self.held.release(self._removal_delay, block.lookahead)

    def _split_line(self, line: Floats) -> None:
        """Take the held samples from a line, and note the rest of its beats for the samples to come."""
        held = len(self.held.samples)
        self.held.samples = line[:held]
        self.to_subtract = -line[held : held + self._longest_beat]

    def _subtract(self, heart: EcgTemplate, beat: Beat) -> None:
        """Take a beat out of the held samples, and out of those to come."""
        beat_end = math.ceil(self._template_start(beat)) + len(heart.template) * self.stride
        line = self.open_line(beat_end - self.position)
        self.subtract_beat(line, self.position - len(self.held.samples), heart, beat)
        self._split_line(line)

    def _template_start(self, beat: Beat) -> float:
        """Return the index at which a beat's template begins, which may lie between two samples."""
        return (beat.at - self._peak_in_template) * self.stride + (self.stride - 1) / 2

    def next_review(self) -> int:
        """Return the index of the next review. It comes sooner when a clear ECG's beats are no longer found."""
        if self.heart and self.remove and not self.is_in_doubt:
            return min(self.review_at, round(self.last_beat * self.stride + FIRST_REVIEW_S * self.fs))
        return self.review_at

    def _review(self, index: int) -> Iterator[SampleBlock]:
        """Look for an ECG in the history, and take up, renew or drop its template."""
        fs = self.fs / self.stride  # of the history
        is_silent = index > self.last_beat * self.stride + SILENT_S * self.fs
        if self.heart and self.remove and is_silent:
            # It has stopped or changed, so the beats before that say nothing of it.
            self.usable_from = max(self.usable_from, round(self.last_beat * self.stride + AFTER_S * self.fs))
        first = self.usable_from
        if not self.heart:  # samples that still hold stimulation are better than too few
            first = min(first, index - round(FIRST_REVIEW_S * self.fs))
        samples = self.history.since(first // self.stride)
        start = self.history.position - len(samples)
        known = self.heart if self.heart and self.heart.whitening.size else None
        heart, is_suspected, beats = detect_ecg(samples, fs, known)

        if heart and start + beats[-1].at > index / self.stride - SILENT_S * fs:
            self.is_new |= self.heart is None
            if self.heart is None or is_silent:
                self.last_beat = start + beats[-1].at
            self.heart = heart
            self.tracker = None
            self.failed_reviews = 0
            self.is_in_doubt = heart.is_faint
        else:
            self.is_in_doubt = is_suspected or self.heart is not None
            if self.heart and len(samples) > 2 * FIRST_REVIEW_S * fs:  # less says too little
                self.failed_reviews += 1
            if self.heart and self.failed_reviews >= GONE_AFTER_REVIEWS:
                yield from self.flush()
                self.heart = None
                self.is_in_doubt = is_suspected
        self.review_at = index + round(self._wait_s(index) * self.fs)

    def _wait_s(self, index: int) -> float:
        """Return the time from the review at `index` to the next."""
        is_early = index - self.usable_from < HISTORY_S * self.fs
        if is_early:
            return REVIEW_SOON_S if self.heart or self.is_in_doubt else FIRST_REVIEW_S
        if self.is_in_doubt:
            return FIRST_REVIEW_S
        return REVIEW_FOLLOWED_S if self.heart else REVIEW_CLEAN_S


def _is_disturbed(block: SampleBlock) -> bool:
    """Return whether an earlier cleaner is settling in this block, or found an artifact in it."""
    return block.flags is not None and combined_flags(block.flags) & (SETTLING | FOUND_LATE) > 0


def _cut_at_settling(block: SampleBlock) -> tuple[SampleBlock, bool]:
    """Return the block up to where settling begins or ends, and whether it is settling."""
    settling = block.copy_flags() & SETTLING
    first_change = int(np.argmax(settling != settling[0]))
    return block.part(0, first_change or None), bool(settling[0])
