"""Decide when to look for periodic artifacts, and keep the canceller that leaves the least of them.

A review fits the artifacts to the history since the last change, and compares a canceller made from that fit with the
one in use. Reviews come at doubling times after a change, and then at a steady pace. A change is an announcement, a
gap of over a second, an onset (see `onset_detector`) or a jump in an artifact's size. The times and shares were set
by trial, unless a comment derives them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.methods.artifacts.cleaned_samples import (
    FOUND_LATE,
    MAINS,
    SETTLING,
    STIMULATION,
    SampleBlock,
    count_present,
)
from betabus.methods.artifacts.stimulation.aliases import is_announced, possible_rates
from betabus.methods.artifacts.stimulation.canceller import PeriodicCanceller
from betabus.methods.artifacts.stimulation.comparison import Comparison, has_artifact_lines, is_useless
from betabus.methods.artifacts.stimulation.detection import (
    MOST_HARMONICS,
    find_periodic_artifacts,
)
from betabus.methods.artifacts.stimulation.half_rate import half_rates
from betabus.methods.artifacts.stimulation.onset_detector import (
    ONSET_BLOCK_S,
    ONSET_BLOCKS,
    forget_usual,
    new_onset_state,
    update_onset_detector,
    update_unless_onset,
)
from betabus.methods.artifacts.stimulation.spikes import around_spikes, gate_for
from betabus.methods.dsp.ring_buffer import RingBuffer

FIRST_REVIEW_S = 0.5  # after a change; then at twice that, and so on
REVIEW_EVERY_S = 16.0
HISTORY_S = 12.0  # what the review at 16 s uses, once it has skipped its share
MOST_HISTORY = 64_000  # samples; bounds a fit's time and a checkpoint's size at high sampling rates
MOST_MASKED_HZ = 5000  # above that rate the fit has samples to spare, and spikes are left in
PATIENCE_S = 2.0  # an announced artifact that has not shown by then is taken to be absent
JUMP_SETTLES_S = 0.3  # for the Kalman filter to take up a new size
ONSETS_IN_A_ROW = 2  # more of them do not start the reviews over
ONSET_PAUSE_S = 8.5  # ends a row of onsets, and lets the review at 8 s take place
# A change may come a little after it was announced. So a fit skips one part in this many of the time since then.
EARLY_S = 1.5  # up to the second review
EARLY_SKIPPED_ONE_IN = 8
LATER_SKIPPED_ONE_IN = 4
LEARNED_S = 3.0  # before that, a canceller's own errors come in spikes
FULL_HISTORIES = 1.7  # a fit skips a quarter of the time since the change, so this is a history and a margin
FADED_SIZE = 0.1  # of an artifact's size when it was fitted


@dataclass
class PeriodicCleaner:
    """A `PeriodicCleaner` holds one channel's canceller, its recent samples, and the schedule of its reviews.

    `given` holds the samples as they came. Each field that ends in `_at` is a sample's index.
    """

    fs: float
    given: RingBuffer
    cleaned: RingBuffer  # only while there is a canceller
    seek_stimulation: bool = True
    seek_mains: bool = True
    most_harmonics: int = MOST_HARMONICS
    nominal_hz: tuple[float, ...] = ()
    canceller: PeriodicCanceller | None = None
    stim_hz: tuple[float, ...] = ()  # as of the last review
    mains_hz: float | None = None
    removed_lines: list[tuple[float, float]] = field(default_factory=list)
    changed_at: int = -1
    fitted_at: int = -1
    review_at: int = 0
    settled_at: int = 0
    found_at: int = -1
    surges: int = 0  # onsets in a row
    surged_at: int = 0
    calm_for: int = 1  # samples that can come before the onset detector could fire
    surge: Floats = field(default_factory=new_onset_state)  # the onset detector's state
    alternative_hz: tuple[float, ...] = ()  # other rates than `stim_hz` that would give the same samples
    blanked_hz: tuple[float, ...] = ()  # the rate of pulses that are cut out ahead of this cleaner

    @classmethod
    def for_rate(cls, fs: float, seek_stimulation: bool = True, seek_mains: bool = True) -> Self:
        length = min(round(HISTORY_S * fs), MOST_HISTORY)
        return cls(fs, RingBuffer(length), RingBuffer(length), seek_stimulation, seek_mains)

    def announce(self, index: int, nominal_hz: tuple[float, ...]) -> None:
        """Note that the stimulation changes at `index`, which is that of the next sample. With no rates, it is off."""
        self.nominal_hz = nominal_hz
        old = self.canceller
        if old:
            goes_on = [is_announced(self._possible_rates(rate_hz)[0], nominal_hz) for rate_hz in old.rates_hz]
            self._set_canceller(old.subset([row for row, mains in enumerate(old.is_mains) if mains or goes_on[row]]))
        self.restart(index)
        self.settled_at = index
        if nominal_hz and self.seek_stimulation:
            self.settled_at += round(PATIENCE_S * self.fs)

    def restart(self, index: int) -> None:
        """Start the reviews over, because what came before `index` says nothing about the artifacts after it."""
        self.changed_at = index
        self.review_at = index + round(FIRST_REVIEW_S * self.fs)
        forget_usual(self.surge)
        self.calm_for = 1

    def steady_until(self, index: int) -> int:
        """Return the index up to which nothing settles and no review is due unless an artifact changes, or 0."""
        return self.review_at if self.settled_at <= index == self.given.position else 0

    def idle_until(self, index: int) -> int:
        """Return the index up to which samples would come out untouched and unflagged unless an artifact sets in."""
        return 0 if self.canceller else self.steady_until(index)

    def accept_if_quiet(self, samples: Floats) -> bool:
        """Return whether they are finite and hold no onset. If so they are counted, and `given` must get them."""
        calm_for = update_unless_onset(samples, self.fs, self.surge)
        if calm_for:
            self.calm_for = calm_for
        return calm_for > 0

    def push(self, block: SampleBlock) -> Iterator[SampleBlock]:
        """Clean a block, in pieces that end where a review is due or the onset detector could fire."""
        if block.index != self.given.position or self.changed_at < 0:
            self._resume(block.index)
        while True:
            index = block.index
            length = len(block.samples)
            if index >= self.review_at:
                self._review(index)
            if not self.canceller and index + length <= self.idle_until(index) and self.accept_if_quiet(block.samples):
                yield self.record(block, block.samples, [])
                return
            wanted = min(self.review_at - index, self.calm_for)
            part = block.part(0, wanted)
            cleaned, jumps = self.cancel(part.samples)
            yield self.record(part, cleaned, jumps)
            if not self.calm_for:
                self._handle_onset()
            if length <= wanted:
                return
            block = block.part(wanted)

    def _handle_onset(self) -> None:
        """Start the reviews over from an onset, unless there have been too many in a row."""
        now = self.given.position
        if now >= self.surged_at + ONSET_PAUSE_S * self.fs:
            self.surges = 0
        self.surges += 1
        # A wrong early fit goes astray, and an artifact may wax and wane. Starting over each time would never
        # let a review see enough to understand it.
        if self.surges > ONSETS_IN_A_ROW:
            forget_usual(self.surge)
            self.calm_for = 1
            if self.canceller:
                self.review_at = now
            return
        self.surged_at = now
        self.restart(now - (ONSET_BLOCKS - 1) * round(ONSET_BLOCK_S * self.fs))  # its first block may be mixed

    def _resume(self, index: int) -> None:
        """Take up the stream at its start, or after a gap that ends at `index`."""
        missing = index - self.given.position
        if self.canceller:
            self.canceller.skip(missing)
        if missing > self.fs or self.changed_at < 0:
            self.restart(index)

    def cancel(self, samples: Floats) -> tuple[Floats, list[int]]:
        """Subtract the known artifacts from at most `calm_for` samples, and update the onset detector.

        Return the cleaned samples and the positions at which an artifact jumped. Both must be given to `record`.
        """
        jumps: list[int] = []
        if self.canceller:
            samples, jumps = self.canceller.push(samples)
        self.calm_for = update_onset_detector(samples, self.fs, self.surge)
        return samples, jumps

    def record(self, block: SampleBlock, samples: Floats, jumps: list[int]) -> SampleBlock:
        """Remember a block and the `samples` that `cancel` made of it, and return those with their flags."""
        index = block.index
        self.given.write(index, block.samples)
        if not self.canceller and index >= self.settled_at:
            return block
        removed = 0
        if self.canceller and self.stim_hz:
            removed |= STIMULATION
        if self.canceller and self.mains_hz:
            removed |= MAINS
        flags = block.copy_flags(removed)
        if index < self.settled_at:
            flags[: self.settled_at - index] |= SETTLING
        if not self.canceller:
            return SampleBlock(index, block.samples, block.raw, flags, block.lookahead)

        self.cleaned.write(index, samples)
        if index == self.found_at:
            flags[0] |= FOUND_LATE
        for jump in jumps:
            self.settled_at = max(self.settled_at, index + jump + round(JUMP_SETTLES_S * self.fs))
            flags[jump : self.settled_at - index] |= SETTLING
            if index + jump > self.changed_at + PATIENCE_S * self.fs:  # its shape may have changed too
                self.changed_at = index + jump + round(JUMP_SETTLES_S * self.fs)
                self.review_at = self.changed_at + round(FIRST_REVIEW_S * self.fs)
        return SampleBlock(index, samples, block.raw, flags, block.lookahead)

    def _review(self, index: int) -> None:
        """Plan the next review, and fit the artifacts again unless the canceller in use has left none."""
        elapsed = index - self.changed_at
        self.review_at = index + min(elapsed, round(REVIEW_EVERY_S * self.fs))
        skipped_one_in = LATER_SKIPPED_ONE_IN if elapsed > EARLY_S * self.fs else EARLY_SKIPPED_ONE_IN
        first = self.changed_at + elapsed // skipped_one_in
        given = self.given.since(first)
        _, pairs, is_flat = count_present(given)
        broken_pairs = max(len(given) - 1, 0) - pairs
        missing = index - self.given.position
        if broken_pairs + missing >= len(given) / 2 or is_flat:
            return
        if not (self.seek_stimulation or self.seek_mains):
            return

        old = self.canceller
        left = given
        spikes = np.zeros(len(given), bool)
        if old:
            self._set_canceller(old)  # its rates have moved since the last review
            left = self.cleaned.since(first)
            if elapsed > LEARNED_S * self.fs and self.fs <= MOST_MASKED_HZ:
                spikes = around_spikes(left, self.fs)
                old.gate = gate_for(left, spikes, self.fs)
            is_established = not self._has_short_history(index) and old.sizes.min() > FADED_SIZE
            if is_established and not has_artifact_lines(left, self.fs, self._half_rates(old)):
                return
        self._refit(index, given, left, spikes)

    def _refit(self, index: int, given: Floats, left: Floats, spikes: Mask) -> None:
        """Fit the artifacts to the `given` history without its `spikes`. `left` is what was made of it at the time."""
        old = self.canceller
        without_spikes = np.where(spikes, np.nan, given) if old else given
        most_harmonics = self.most_harmonics if self.seek_stimulation else 0
        artifacts = find_periodic_artifacts(
            without_spikes,
            self.fs,
            self.nominal_hz,
            most_harmonics,
            blanked_hz=self.blanked_hz,
            earlier_hz=self.stim_hz,
        )
        artifacts = [artifact for artifact in artifacts if self.seek_mains or not artifact.is_mains]
        if artifacts:
            new = PeriodicCanceller.from_artifacts(artifacts, without_spikes, self.fs)
            if old:
                new.gate = old.gate.copy()
            cleaned, _ = new.push(np.append(given, np.full(index - self.given.position, np.nan)))
            ignored = spikes & (len(new.gate) > 0)
            self._compare_cancellers(new, cleaned[: len(given)], left, ignored, index)
        elif old and is_useless(given, left) and index - self.changed_at > self.fs:
            self._set_canceller(None)

    def _compare_cancellers(
        self, new: PeriodicCanceller, cleaned: Floats, left: Floats, ignored: Mask, index: int
    ) -> None:
        """Adopt the new canceller if `cleaned`, which it makes of the history, is better than what the old `left`."""
        # Heartbeats are in both, and would hide the difference.
        by_old, by_new = np.where(ignored, np.nan, [left, cleaned])
        comparison = Comparison.of(by_old, by_new, self.fs, int(new.harmonics.sum()), self._half_rates(new))
        is_young = self.fitted_at > self.changed_at and self._has_short_history(index)
        if not self.canceller or comparison.favours_new(is_young):
            self._set_canceller(new)
            self.fitted_at = index
            self.cleaned.position = self.given.position - len(cleaned)
            self.cleaned.write(self.cleaned.position, cleaned)
            forget_usual(self.surge)
            if comparison.shows_missed_artifact():
                self.found_at = index
        if self.stim_hz:
            self.settled_at = min(self.settled_at, index)

    def _has_short_history(self, index: int) -> bool:
        """Return whether no review has yet seen a whole history since the change."""
        return index - self.changed_at < FULL_HISTORIES * self.given.length

    def _possible_rates(self, found_hz: float) -> list[float]:
        return possible_rates(found_hz, self.fs, self.nominal_hz + self.blanked_hz)

    def _half_rates(self, canceller: PeriodicCanceller) -> Floats:
        """Return the frequencies at which the stimulation may entrain gamma."""
        rates_hz = list(self.blanked_hz)
        for found_hz in canceller.stimulation_hz:
            rates_hz += self._possible_rates(found_hz)
        return half_rates(rates_hz)

    def _set_canceller(self, canceller: PeriodicCanceller | None) -> None:
        """Put a canceller in use, or none, and note its rates and lines for the spectra."""
        self.canceller = canceller
        self.stim_hz = self.alternative_hz = ()
        self.mains_hz = None
        self.removed_lines = []
        if canceller is None:
            return
        for found_hz in canceller.stimulation_hz:
            likeliest_hz, *others_hz = self._possible_rates(found_hz)
            self.stim_hz += (likeliest_hz,)
            self.alternative_hz += tuple(others_hz)
        self.mains_hz = canceller.mains_hz
        # Pulses at twice the mains frequency can pass for its harmonic, so a rate counts even if it was not found.
        halves_hz = np.append(self._half_rates(canceller), half_rates(self.nominal_hz))
        self.removed_lines = canceller.lines_among_rhythms(halves_hz)
