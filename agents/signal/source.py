"""Where a channel's samples come from."""

from dataclasses import dataclass
from typing import TypedDict

from betabus.schemas import RecordingStart


class Labels(TypedDict):
    patient: str
    recording: str
    channel: str


@dataclass(frozen=True)
class Source:
    """One channel of one recording, on a grid of `fs` samples a second from `start_s`."""

    recording: RecordingStart
    channel: str
    start_s: float
    fs: float

    @property
    def labels(self) -> Labels:
        return {"patient": self.recording.patient, "recording": self.recording.recording, "channel": self.channel}

    def time_of(self, index: int) -> float:
        return self.start_s + index / self.fs
