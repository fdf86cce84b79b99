"""Take one channel's samples through the cleaner and on to every stage.

    samples ─▶ gaps ─▶ cleaner ─▶ working rate ─┬─▶ spectra, trials, kept signal   (every sample, with its flags)
                                                └─▶ bursts, minute values          (not while an artifact settles)

A clean signal is mostly in a lull: the cleaner has nothing to remove or review, and only the burst stage can have
anything to say. The other stages then get the samples later, in one piece. That is much quicker, and it changes
neither their outputs nor when those come. A `SteadyStretch` does the same while a known ECG is being removed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np

from betabus.agents.base import Models
from betabus.agents.signal.bursts import BurstStage
from betabus.agents.signal.calibration import Calibrator
from betabus.agents.signal.cleaner import Cleaner
from betabus.agents.signal.downsampling import Downsampler
from betabus.agents.signal.gaps import GapStage
from betabus.agents.signal.kept_signal import KeptSignalStage
from betabus.agents.signal.minutes import MinuteStage
from betabus.agents.signal.source import ChannelSource
from betabus.agents.signal.spectra import SpectrumStage
from betabus.agents.signal.steady import SteadyStretch
from betabus.agents.signal.trials import TrialStage
from betabus.methods.arrays import Floats
from betabus.methods.artifacts.cleaned_samples import FOUND_LATE, SETTLING, SampleBlock, combined_flags, finite_runs
from betabus.schemas import Message

RECALIBRATE_WITHIN_S = 12.0  # an artifact that is found this early was there from the start


@dataclass
class ChannelPipeline:
    """A `ChannelPipeline` holds one channel's stages, and the samples that are postponed during a lull."""

    gaps: GapStage
    cleaner: Cleaner
    working_rate: Downsampler
    bursts: BurstStage
    spectra: SpectrumStage
    minutes: MinuteStage
    trials: TrialStage
    position: int = 0  # index after the newest finite sample
    settling: bool = False  # the newest cleaned sample still held an artifact
    lull_until: int = 0  # index up to which samples may be postponed; 0 outside a lull
    due_at: int = 0  # index of the next spectrum or minute value
    postponed: list[Floats] = field(default_factory=list)  # only the burst stage and onset detector have seen these
    kept: KeptSignalStage | None = None
    steady: SteadyStretch | None = None

    @classmethod
    def open(cls, source: ChannelSource) -> Self:
        working_rate = Downsampler.for_rate(source.fs)
        working = replace(source, fs=source.fs / working_rate.cleaned.factor)
        return cls(
            gaps=GapStage(source),
            cleaner=Cleaner.open(source),
            working_rate=working_rate,
            bursts=BurstStage(working),
            spectra=SpectrumStage.open(working),
            minutes=MinuteStage.open(working),
            trials=TrialStage(working),
            kept=KeptSignalStage.open(working) if source.recording.keep_signal else None,
        )

    def push(self, index: int, samples: Floats, models: Models) -> Iterable[Message]:
        """Take the samples from `index` on, and return the outputs. A sample that is not finite counts as missing."""
        if self.steady and index == self.position and self.steady.accepts(samples, self.cleaner):
            return self._push_steadily(self.steady, samples, models)
        stop = index + len(samples)
        is_in_lull = index == self.position and stop <= self.lull_until
        if not (is_in_lull and self.cleaner.periodic.accept_if_quiet(samples)):
            return self._push_to_all(index, samples, models)
        self.position = stop
        self.postponed.append(samples)
        outputs = self.bursts.push(index, samples, models)
        if stop < self.due_at:
            return outputs
        return self._process_deferred(list(outputs))

    def flush_deferred(self) -> None:
        """End a lull or a steady stretch, and bring every stage up to date. Call this before using a stage."""
        due = self._process_deferred([])
        self.lull_until = 0
        block = self.steady.close(self.cleaner) if self.steady else None
        self.steady = None
        if block:
            due += self.spectra.push(block, self.cleaner)
            due += self.trials.push(block, self.cleaner)
            due += self.minutes.push(block.index, block.samples, self.bursts.band)
        assert not due, "samples are postponed only while no output is due"

    def finish(self, end_index: int, models: Models) -> Iterator[Message]:
        """Yield every stage's last outputs, for a recording that ends before `end_index`."""
        self.flush_deferred()
        yield from self._interrupt(end_index, models)
        yield from self.gaps.finish()
        yield from self.bursts.finish(models)
        yield from self.spectra.finish(self.cleaner)
        yield from self.minutes.finish()
        yield from self.trials.finish()
        if self.kept:
            yield from self.kept.finish()

    def _push_to_all(self, index: int, samples: Floats, models: Models) -> list[Message]:
        """Take samples through the cleaner and every stage."""
        if self.lull_until or self.steady:
            self.flush_deferred()
        outputs: list[Message] = []
        for first, stop in finite_runs(samples):
            if index + first != self.position:
                outputs += self._interrupt(index + first, models)
            self.position = index + stop
            if self.gaps.missing_samples:
                outputs += self.gaps.note_signal(self.position)
            for block in self.cleaner.push(index + first, samples[first:stop]):
                outputs += self._dispatch(self.working_rate.push(block), models)
        idle_until = self.cleaner.idle_until(self.position)
        if idle_until and self._can_postpone():
            self._plan_lull(idle_until)
        elif len(samples) < self.cleaner.periodic.calm_for and self._can_postpone():
            self.steady = SteadyStretch.open(self.cleaner, self.position, self._next_due())
        return outputs

    def _push_steadily(self, steady: SteadyStretch, samples: Floats, models: Models) -> list[Message]:
        """Give a chunk to the steady stretch. If an artifact jumps in it, the chunk goes on by the full path."""
        index = self.position
        self.position += len(samples)
        periodic = self.cleaner.periodic
        cancelled, jumps = periodic.cancel(samples)
        if not jumps:
            return steady.push(samples, cancelled, self.cleaner.heartbeat, self.bursts, models)
        self.flush_deferred()
        outputs: list[Message] = []
        for block in self.cleaner.remove_ecg(periodic.record(SampleBlock(index, samples, samples), cancelled, jumps)):
            outputs += self._dispatch(block, models)
        return outputs

    def _can_postpone(self) -> bool:
        needs_every_block = self.trials.windows or self.working_rate.is_lower or self.kept
        return not (self.settling or self.gaps.missing_samples or needs_every_block)

    def _process_deferred(self, burst_outputs: list[Message]) -> list[Message]:
        """Give the postponed samples to the other stages. Return all outputs, in the order that `_dispatch` gives."""
        if not self.postponed:
            return burst_outputs
        samples = np.concatenate(self.postponed)
        self.postponed = []
        block = self.cleaner.pass_through(self.position - len(samples), samples)
        outputs = [
            *self.spectra.push(block, self.cleaner),
            *self.trials.push(block, self.cleaner),
            *burst_outputs,
            *self.minutes.push(block.index, samples, self.bursts.band),
        ]
        self._plan_lull(self.cleaner.idle_until(self.position))
        return outputs

    def _plan_lull(self, until: int) -> None:
        self.lull_until = until
        self.due_at = self._next_due()

    def _next_due(self) -> int:
        """Return the index that the cleaned samples must reach for the next spectrum or minute value."""
        return min(self.spectra.window.end, self.minutes.due_at)

    def _dispatch(self, block: SampleBlock, models: Models) -> list[Message]:
        """Give a cleaned block to the stages. Every sample passes here once, in order and at the working rate."""
        if not len(block.samples):
            return []
        outputs: list[Message] = [*self.spectra.push(block, self.cleaner), *self.trials.push(block, self.cleaner)]
        if self.kept:
            outputs += self.kept.push(block)
        if block.flags is None or not combined_flags(block.flags) & (SETTLING | FOUND_LATE):
            return outputs + self._follow_beta(block, 0, models)
        states = block.flags & (SETTLING | FOUND_LATE)
        changes = np.flatnonzero(states[1:] != states[:-1]) + 1
        for first, stop in pairwise([0, *changes.tolist(), len(states)]):
            outputs += self._follow_beta(block.part(first, stop), int(states[first]), models)
        return outputs

    def _follow_beta(self, block: SampleBlock, state: int, models: Models) -> list[Message]:
        """Give a block to the burst and minute stages. For them, samples that still hold an artifact are a gap."""
        bursts = self.bursts
        if state & FOUND_LATE and not bursts.tracker and block.index < RECALIBRATE_WITHIN_S * bursts.source.fs:
            bursts.calibrator = Calibrator()
        was_settling = self.settling
        self.settling = state & SETTLING > 0
        if self.settling and was_settling:
            return []
        if self.settling:
            return list(bursts.interrupt(models))
        return [
            *bursts.push(block.index, block.samples, models, block.lookahead, block.provisional),
            *self.minutes.push(block.index, block.samples, bursts.band),
        ]

    def _interrupt(self, resume_index: int, models: Models) -> Iterator[Message]:
        """Empty the cleaner, and tell the stages of the gap up to `resume_index`, if there is one."""
        for block in self.cleaner.flush():
            yield from self._dispatch(self.working_rate.push(block), models)
        if resume_index != self.position:
            self.gaps.note_missing(self.position, resume_index)
            self.working_rate.interrupt()
            yield from self.bursts.interrupt(models)
