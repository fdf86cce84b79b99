"""Put samples that each carry a timestamp on a recording's regular grid, telling losses from jitter and clock drift.

A sample's lag is its timestamp minus its time on the grid. A lag beyond the jitter means that samples were lost, and
becomes a gap. The median of the smaller lags is clock drift, which is followed no faster than a device's clock can err.
The limits are assumptions, and have not been measured on an amplifier.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from betabus.bridges.live import LiveRecording
from betabus.methods.arrays import Floats
from betabus.replay.gaps import MAX_GAP_S
from betabus.schemas import Message

MAX_DRIFT = 1e-3  # seconds a second by which a device's rate may differ from its nominal one
MAX_TIME_ERROR_S = 1.0  # once the grid is this far from the stamps, a new recording begins
MIN_TOLERANCE_SAMPLES = 0.75  # over half a sample, so that a lag beyond it rounds to at least one lost sample


@dataclass
class Dejitterer:
    """A `Dejitterer` turns timestamped samples into the messages of one recording after another."""

    begin: Callable[[float], LiveRecording]  # given the time of its first sample
    jitter_s: float
    _recording: LiveRecording | None = None
    _drift_s: float = 0.0  # by how much the stamps have come to lag the grid with nothing lost

    def push(self, samples: Floats, times_s: Floats) -> list[Message]:
        """Return the messages for the next samples (channels × time), whose times are seconds since the Unix epoch."""
        messages = []
        while len(times_s):
            recording = self._recording
            if recording is None or not -MAX_TIME_ERROR_S < times_s[0] - recording.next_s < MAX_GAP_S:
                messages += self.end()
                recording = self.begin(float(times_s[0]))
                self._recording = recording
            lags_s = times_s - recording.next_s - np.arange(len(times_s)) / recording.fs - self._drift_s
            tolerance_s = max(self.jitter_s, MIN_TOLERANCE_SAMPLES / recording.fs)
            if lags_s[0] > tolerance_s:
                lost = round(float(lags_s[0]) * recording.fs)
                recording.skip(lost)
                lags_s -= lost / recording.fs

            # Take the samples up to the next loss or step back in time, and at least one.
            is_break = (lags_s > tolerance_s) | (lags_s < -2 * MAX_TIME_ERROR_S)
            count = 1 + int(np.argmax(np.append(is_break[1:], True)))
            messages += recording.push(samples[:, :count])

            max_drift_s = MAX_DRIFT * count / recording.fs
            self._drift_s += float(np.clip(np.median(lags_s[:count]), -max_drift_s, max_drift_s))
            if abs(self._drift_s) > MAX_TIME_ERROR_S:
                messages += self.end()
            samples = samples[:, count:]
            times_s = times_s[count:]
        return messages

    def end(self) -> list[Message]:
        """End the open recording, if there is one, and return its last messages."""
        messages = self._recording.end() if self._recording else []
        self._recording = None
        self._drift_s = 0.0
        return messages
