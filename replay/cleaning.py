"""Run a whole recording through the signal agent's cleaner."""

from collections.abc import Callable, Iterable

import numpy as np

from betabus.agents.signal.cleaner import Cleaner
from betabus.agents.signal.source import ChannelSource
from betabus.methods.arrays import Floats
from betabus.methods.artifacts.cleaned_samples import REPLACED, SampleBlock, finite_runs
from betabus.replay.contents import Recording
from betabus.schemas import RecordingStart, Removed, SignalSettings

BLOCK_VALUES = 1 << 18


def clean_recording(
    recording: Recording, settings: SignalSettings, out: Floats, on_progress: Callable[[float], None] = lambda _: None
) -> list[Removed | None]:
    """Clean a recording into `out`, and return what was removed from each channel.

    `out` is channels × samples, and gets NaN where a sample is missing. `on_progress` gets the seconds done.
    """
    start = RecordingStart(patient="any", recording="any", stim_hz=recording.stim_hz, settings=settings)
    writers = [
        _ChannelWriter(Cleaner.open(ChannelSource(start, name, 0.0, recording.fs)), out[row])
        for row, name in enumerate(recording.channels)
    ]
    block_length = max(BLOCK_VALUES // len(writers), 1)
    for first in range(0, recording.length, block_length):
        stop = min(first + block_length, recording.length)
        with np.errstate(over="ignore"):  # round to float32, as messages do
            block = recording.read(first, stop).astype(np.float32).astype(np.float64, order="C")
        out[:, first:stop] = np.nan
        for writer, samples in zip(writers, block, strict=True):
            writer.push(first, samples)
        on_progress(stop / recording.fs)
    return [writer.finish() for writer in writers]


class _ChannelWriter:
    """A `_ChannelWriter` feeds one channel to its cleaner, and writes the result into that channel's row."""

    def __init__(self, cleaner: Cleaner, out: Floats) -> None:
        self.cleaner = cleaner
        self.out = out
        self.position = 0  # the index after the last sample pushed
        self.flags = 0  # the union of all samples' flags
        self.replaced = 0  # the number of samples that the cleaner replaced

    def push(self, index: int, samples: Floats) -> None:
        """Clean the samples that start at `index`, and flush the cleaner at each gap."""
        for first, stop in finite_runs(samples):
            if index + first != self.position:
                self._write(self.cleaner.flush())
            self._write(self.cleaner.push(index + first, samples[first:stop]))
            self.position = index + stop

    def finish(self) -> Removed | None:
        self._write(self.cleaner.flush())
        return self.cleaner.removed(self.flags, self.replaced / len(self.out))

    def _write(self, pieces: Iterable[SampleBlock]) -> None:
        for piece in pieces:
            self.out[piece.index : piece.index + len(piece.samples)] = piece.samples
            if piece.flags is not None:
                self.flags |= int(np.bitwise_or.reduce(piece.flags))
                self.replaced += int(np.count_nonzero(piece.flags & REPLACED))
