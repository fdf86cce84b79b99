"""One channel's way through the stages."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from betabus.agents.base import Models
from betabus.agents.signal.bursts import BurstStage
from betabus.agents.signal.gaps import GapStage
from betabus.agents.signal.minutes import MinuteStage
from betabus.agents.signal.source import Source
from betabus.agents.signal.spectra import SpectrumStage
from betabus.methods.arrays import Floats
from betabus.methods.decimation import Decimator
from betabus.schemas import Message


@dataclass
class Channel:
    """Cuts the input into runs of finite samples, and gives them to each stage at the working rate."""

    gaps: GapStage
    decimator: Decimator
    bursts: BurstStage
    spectra: SpectrumStage
    minutes: MinuteStage
    position: int = 0  # index after the newest finite sample

    @classmethod
    def open(cls, source: Source) -> Self:
        decimator = Decimator.for_rate(source.fs)
        working = replace(source, fs=source.fs / decimator.factor)
        return cls(
            GapStage(source), decimator, BurstStage(working), SpectrumStage.open(working), MinuteStage.open(working)
        )

    def push(self, index: int, samples: Floats, models: Models) -> Iterator[Message]:
        for first, stop in _finite_runs(samples):
            if index + first != self.position:
                yield from self._interrupt(index + first, models)
            yield from self._take_run(index + first, samples[first:stop], models)

    def finish(self, end_index: int, models: Models) -> Iterator[Message]:
        if end_index != self.position:
            yield from self._interrupt(end_index, models)
        yield from self.gaps.finish()
        yield from self.bursts.finish(models)
        yield from self.spectra.finish()
        yield from self.minutes.finish()

    def _take_run(self, index: int, samples: Floats, models: Models) -> Iterator[Message]:
        self.position = index + len(samples)
        yield from self.gaps.note_signal(self.position)
        working = self.decimator.push(index, samples)
        if len(working):
            working_index = self.decimator.working_index(index)
            yield from self.bursts.push(working_index, working, models)
            yield from self.spectra.push(working_index, working)
            yield from self.minutes.push(working_index, working, self.bursts.band)

    def _interrupt(self, resume_index: int, models: Models) -> Iterator[Message]:
        self.gaps.note_missing(self.position, resume_index)
        self.decimator.interrupt()
        yield from self.bursts.interrupt(models)


def _finite_runs(samples: Floats) -> list[list[int]]:
    finite = np.isfinite(samples)
    if finite.all():
        return [[0, len(samples)]]
    runs: list[list[int]] = np.flatnonzero(np.diff(finite, prepend=False, append=False)).reshape(-1, 2).tolist()
    return runs
