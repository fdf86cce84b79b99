"""Where a channel's samples come from."""

from dataclasses import dataclass
from typing import TypedDict

from betabus.schemas import RecordingStart


class ChannelLabels(TypedDict):
    patient: str
    recording: str
    channel: str


@dataclass(frozen=True)
class ChannelSource:
    """One channel of one recording, on a grid of `fs` samples a second from `start_s`."""

    recording: RecordingStart
    channel: str
    start_s: float
    fs: float

    @property
    def labels(self) -> ChannelLabels:
        return {"patient": self.recording.patient, "recording": self.recording.recording, "channel": self.channel}

    def time_of(self, index: int) -> float:
        return self.start_s + index / self.fs
