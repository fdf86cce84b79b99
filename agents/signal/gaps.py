"""Publish the stretches in which a channel's samples are missing."""

from collections.abc import Iterator
from dataclasses import dataclass

from betabus.agents.signal.source import ChannelSource
from betabus.schemas import Gap

MERGE_S = 1.0  # keeps a signal that is riddled with holes from flooding the topic


@dataclass
class GapStage:
    """A `GapStage` holds back the latest gap until MERGE_S of signal has followed, and merges later holes into it."""

    source: ChannelSource
    first: int = 0  # the gap's first index
    stop: int = 0  # the index after its last missing sample
    missing_samples: int = 0  # 0 while no gap is held back

    def note_missing(self, first: int, stop: int) -> None:
        if not self.missing_samples:
            self.first = first
        self.stop = stop
        self.missing_samples += stop - first

    def note_signal(self, until: int) -> Iterator[Gap]:
        """Note that there is signal up to index `until`, and yield the gap if that closes it."""
        if self.missing_samples and until - self.stop >= MERGE_S * self.source.fs:
            yield from self.finish()

    def finish(self) -> Iterator[Gap]:
        if self.missing_samples:
            yield Gap(
                **self.source.labels,
                time=self.source.time_of(self.first),
                duration=(self.stop - self.first) / self.source.fs,
                missing_samples=self.missing_samples,
            )
            self.missing_samples = 0
