"""Say where a channel's samples come from, and convert between their indices and times."""

import math
from dataclasses import dataclass
from typing import TypedDict

from betabus.schemas import RecordingStart

ROUNDING_SAMPLES = 0.01  # a time this little after a sample's is that sample's, and differs only by rounding


class ChannelLabels(TypedDict):
    """`ChannelLabels` are the fields that name a channel in a message."""

    patient: str
    recording: str
    channel: str


@dataclass(frozen=True)
class ChannelSource:
    """A `ChannelSource` is one channel of one recording, on a grid of `fs` samples a second from `start_s`."""

    recording: RecordingStart
    channel: str
    start_s: float
    fs: float

    @property
    def labels(self) -> ChannelLabels:
        return {"patient": self.recording.patient, "recording": self.recording.recording, "channel": self.channel}

    def time_of(self, index: int) -> float:
        return self.start_s + index / self.fs

    def index_from(self, time_s: float) -> int:
        """Return the index of the first sample at or after a time."""
        return math.ceil((time_s - self.start_s) * self.fs - ROUNDING_SAMPLES)
