"""One channel's way through the stages."""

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
from betabus.agents.signal.trials import TrialStage
from betabus.methods.arrays import Floats
from betabus.methods.artifacts.cleaned_samples import FOUND_LATE, SETTLING, SampleBlock, combined_flags, finite_runs
from betabus.schemas import Message

RECALIBRATE_WITHIN_S = 12.0  # an artifact that is found this early was there from the start


@dataclass
class ChannelPipeline:
    """Cuts the input into runs of finite samples, cleans them, and gives them to each stage at the working rate.

    A clean signal is mostly in a lull: the cleaner is idle, and only the burst stage can have anything to say. The
    other stages then get the samples later, in one piece, which changes neither their outputs nor when those come.
    """

    gaps: GapStage
    cleaner: Cleaner
    working_rate: Downsampler
    bursts: BurstStage
    spectra: SpectrumStage
    minutes: MinuteStage
    trials: TrialStage
    position: int = 0  # index after the newest finite sample
    settling: bool = False
    lull_until: int = 0
    due_at: int = 0  # the next spectrum or minute value
    postponed: list[Floats] = field(default_factory=list)
    kept: KeptSignalStage | None = None

    @classmethod
    def open(cls, source: ChannelSource) -> Self:
        working_rate = Downsampler.for_rate(source.fs)
        working = replace(source, fs=source.fs / working_rate.cleaned.factor)
        stages = BurstStage(working), SpectrumStage.open(working), MinuteStage.open(working), TrialStage(working)
        kept = KeptSignalStage.open(working) if source.recording.keep_signal else None
        return cls(GapStage(source), Cleaner.open(source), working_rate, *stages, kept=kept)

    def push(self, index: int, samples: Floats, models: Models) -> Iterable[Message]:
        stop = index + len(samples)
        if not (stop <= self.lull_until and index == self.position and self.cleaner.periodic.accept_if_quiet(samples)):
            return self._push_to_all(index, samples, models)
        self.position = stop
        self.postponed.append(samples)
        outputs = self.bursts.push(index, samples, models)
        return outputs if stop < self.due_at else self._process_deferred(list(outputs))

    def flush_deferred(self) -> None:
        """Brings every stage up to date. Call it before one is told or asked anything."""
        due = self._process_deferred([])
        assert not due, "samples are postponed only while no output is due"
        self.lull_until = 0

    def finish(self, end_index: int, models: Models) -> Iterator[Message]:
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
        if self.lull_until:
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
            self.lull_until = idle_until
            self.due_at = min(self.spectra.window.end, self.minutes.due_at)
        return outputs

    def _can_postpone(self) -> bool:
        needs_every_block = self.trials.windows or self.working_rate.is_lower or self.kept
        return not (self.settling or self.gaps.missing_samples or needs_every_block)

    def _process_deferred(self, of_bursts: list[Message]) -> list[Message]:
        """All outputs, in the order of `_dispatch`."""
        if not self.postponed:
            return of_bursts
        samples, self.postponed = np.concatenate(self.postponed), []
        block = self.cleaner.pass_through(self.position - len(samples), samples)
        outputs = [
            *self.spectra.push(block, self.cleaner),
            *self.trials.push(block, self.cleaner),
            *of_bursts,
            *self.minutes.push(block.index, samples, self.bursts.band),
        ]
        self.lull_until = self.cleaner.idle_until(self.position)
        self.due_at = min(self.spectra.window.end, self.minutes.due_at)
        return outputs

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
        if self.settling:
            return [] if was_settling else list(bursts.interrupt(models))
        return [
            *bursts.push(block.index, block.samples, models, block.lookahead, block.provisional),
            *self.minutes.push(block.index, block.samples, bursts.band),
        ]

    def _interrupt(self, resume_index: int, models: Models) -> Iterator[Message]:
        for block in self.cleaner.flush():
            yield from self._dispatch(self.working_rate.push(block), models)
        if resume_index != self.position:
            self.gaps.note_missing(self.position, resume_index)
            self.working_rate.interrupt()
            yield from self.bursts.interrupt(models)
