"""A whole recording through the signal agent's cleaner."""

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
    """Fills `out`, channels × samples, with NaN where a sample is missing. Returns what each channel lost."""
    start = RecordingStart(patient="any", recording="any", stim_hz=recording.stim_hz, settings=settings)
    rows = [
        _ChannelWriter(Cleaner.open(ChannelSource(start, name, 0.0, recording.fs)), out[row])
        for row, name in enumerate(recording.channels)
    ]
    length = max(BLOCK_VALUES // len(rows), 1)
    for first in range(0, recording.length, length):
        stop = min(first + length, recording.length)
        with np.errstate(over="ignore"):  # as on the bus
            block = recording.read(first, stop).astype(np.float32).astype(np.float64, order="C")
        out[:, first:stop] = np.nan
        for row, samples in zip(rows, block, strict=True):
            row.push(first, samples)
        on_progress(stop / recording.fs)
    return [row.finish() for row in rows]


class _ChannelWriter:
    def __init__(self, cleaner: Cleaner, out: Floats) -> None:
        self.cleaner, self.out = cleaner, out
        self.position = self.flags = self.replaced = 0

    def push(self, index: int, samples: Floats) -> None:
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
