"""Samples as they come, as the messages of one recording."""

import math
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from betabus.schemas import LfpChunk, Message, RecordingEnd, RecordingStart, SignalSettings
from betabus.schemas.base import fingerprint
from betabus.schemas.codec import validated
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_CHANNELS, MAX_CHUNK_BYTES, MAX_FS_HZ, MIN_FS_HZ


class LiveRecording:
    """Times come from counting samples at `fs`, from `start_s` (by default, now)."""

    def __init__(
        self,
        patient: str,
        fs: float,
        channels: Sequence[str],
        *,
        start_s: float | None = None,
        unit: str | None = None,
        timezone: str | None = None,
        stim_hz: float | None = None,
        settings: SignalSettings | None = None,
    ) -> None:
        if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
            raise InputError(f"the sampling rate is {fs:g} Hz; it must be from {MIN_FS_HZ} to {MAX_FS_HZ} Hz")
        if isinstance(channels, str) or not 0 < len(set(channels)) == len(channels) <= MAX_CHANNELS:
            raise InputError(f"give a list of 1 to {MAX_CHANNELS} channels, each with a name of its own")
        self.fs, self.channels = float(fs), tuple(channels)
        self.start_s = time.time() if start_s is None else float(start_s)
        self.position = 0  # samples so far, the lost ones too
        self._is_open = False
        self._start = RecordingStart(
            patient=patient,
            recording=fingerprint(self.start_s, self.fs, self.channels)[:16],
            unit=unit,
            timezone=timezone,
            stim_hz=None if stim_hz is None else float(stim_hz),
            settings=settings or SignalSettings(),
        )
        validated(self._start)

    @property
    def next_s(self) -> float:
        """The time that the next sample will get."""
        return self.start_s + self.position / self.fs

    def push(self, samples: ArrayLike) -> list[Message]:
        """The messages for the next samples, channels × time. NaN marks a missing one."""
        with np.errstate(over="ignore"):
            block = np.atleast_2d(np.asarray(samples, "<f4"))
        if block.ndim != 2 or len(block) != len(self.channels):
            raise InputError(f"the samples have shape {block.shape}; give {len(self.channels)} channels × time")
        messages: list[Message] = [] if self._is_open else [self._start]
        self._is_open = True
        step = MAX_CHUNK_BYTES // (4 * len(block))
        for part in (block[:, first : first + step] for first in range(0, block.shape[1], step)):
            messages.append(
                LfpChunk(
                    patient=self._start.patient,
                    recording=self._start.recording,
                    time=self.next_s,
                    fs=self.fs,
                    channels=self.channels,
                    samples=part.tobytes(),
                )
            )
            self.position += part.shape[1]
        return messages

    def skip(self, count: int) -> None:
        """This many samples were lost. They become a gap, and later ones keep their time."""
        if not 0 <= count < math.inf:
            raise InputError(f"{count} samples cannot be lost; give 0 or more")
        self.position += int(count)

    def end(self) -> list[Message]:
        """Lets the agents publish what was waiting for more samples."""
        return [RecordingEnd(patient=self._start.patient, recording=self._start.recording)] if self._is_open else []
