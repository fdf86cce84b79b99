"""betabus from Python. These names, and the messages in `betabus.schemas`, are the public API."""

from betabus.api.analysis import analyze, from_power, from_samples, read, to_frame
from betabus.api.broker import publish, subscribe
from betabus.bridges.live import LiveRecording
from betabus.replay.contents import Contents
from betabus.schemas.errors import InputError

__all__ = [
    "Contents",
    "InputError",
    "LiveRecording",
    "analyze",
    "from_power",
    "from_samples",
    "publish",
    "read",
    "subscribe",
    "to_frame",
]
