"""Publish the cleaned signal of a recording that asks for it, so that it can be compared with others afterwards."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from betabus.agents.signal.source import ChannelSource
from betabus.methods.artifacts.cleaned_samples import FOUND_LATE, SampleBlock, true_runs
from betabus.methods.artifacts.cleaned_spectrum import FAULT_NAMES
from betabus.methods.dsp.sliding_window import SampleWindow, SlidingWindow
from betabus.schemas import CleanedChunk
from betabus.schemas.lfp import MAX_KEPT_S

CHUNK_S = 10


@dataclass
class KeptSignalStage:
    """A `KeptSignalStage` gathers the first MAX_KEPT_S of cleaned samples and their flags, CHUNK_S at a time."""

    source: ChannelSource
    samples: SlidingWindow
    flags: SlidingWindow

    @classmethod
    def open(cls, source: ChannelSource) -> Self:
        length = round(CHUNK_S * source.fs)
        return cls(source, SlidingWindow(length, length), SlidingWindow(length, length))

    def push(self, block: SampleBlock) -> Iterator[CleanedChunk]:
        kept_until = self.samples.length * MAX_KEPT_S // CHUNK_S
        block = block.part(0, max(kept_until - block.index, 0))
        if not len(block.samples):
            return iter(())
        samples = self.samples.push(block.index, block.samples)
        flags = self.flags.push(block.index, block.copy_flags().astype(np.float64))
        return map(self._chunk, samples, flags)

    def finish(self) -> Iterator[CleanedChunk]:
        return map(self._chunk, self.samples.unfinished(), self.flags.unfinished())

    def _chunk(self, window: SampleWindow, flag_window: SampleWindow) -> CleanedChunk:
        flags = np.nan_to_num(flag_window.samples).astype(np.uint16)
        is_untrusted = (flags & sum(FAULT_NAMES)) > 0
        return CleanedChunk(
            **self.source.labels,
            time=self.source.time_of(window.end - len(window.samples)),
            fs=self.source.fs,
            samples=window.samples.astype("<f4").tobytes(),
            unit=self.source.recording.unit,
            untrusted=tuple((first, stop) for first, stop in true_runs(is_untrusted)),
            found_late=tuple(np.flatnonzero(flags & FOUND_LATE).tolist()),
        )
