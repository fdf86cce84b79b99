"""Puts samples that each carry a time on a recording's regular grid, telling losses from jitter and drift."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from betabus.bridges.live import LiveRecording
from betabus.methods.arrays import Floats
from betabus.replay.gaps import MAX_GAP_S
from betabus.schemas import Message

MAX_DRIFT = 1e-3  # seconds a second by which a device's rate may differ from its nominal one
MAX_TIME_ERROR_S = 1.0  # once the grid is this far from the stamps, a new recording begins


@dataclass
class Dejitterer:
    begin: Callable[[float], LiveRecording]  # given the time of its first sample
    jitter_s: float
    _recording: LiveRecording | None = None
    _drift_s: float = 0.0  # by how much the stamps have come to lag the grid with nothing lost

    def push(self, samples: Floats, times_s: Floats) -> list[Message]:
        messages = []
        while len(times_s):
            recording = self._recording
            if recording is None or not -MAX_TIME_ERROR_S < times_s[0] - recording.next_s < MAX_GAP_S:
                messages += self.end()
                recording = self._recording = self.begin(float(times_s[0]))
            lags_s = times_s - recording.next_s - np.arange(len(times_s)) / recording.fs - self._drift_s
            tolerance_s = max(self.jitter_s, 0.75 / recording.fs)
            if lags_s[0] > tolerance_s:
                lost = round(float(lags_s[0]) * recording.fs)
                recording.skip(lost)
                lags_s -= lost / recording.fs
            is_break = (lags_s > tolerance_s) | (lags_s < -2 * MAX_TIME_ERROR_S)
            count = 1 + int(np.argmax(np.append(is_break[1:], True)))
            messages += recording.push(samples[:, :count])
            most_s = MAX_DRIFT * count / recording.fs
            self._drift_s += float(np.clip(np.median(lags_s[:count]), -most_s, most_s))
            if abs(self._drift_s) > MAX_TIME_ERROR_S:
                messages += self.end()
            samples, times_s = samples[:, count:], times_s[count:]
        return messages

    def end(self) -> list[Message]:
        recording, self._recording, self._drift_s = self._recording, None, 0.0
        return recording.end() if recording else []
