"""The beta rhythm of a channel: its calibration, its envelope and its bursts."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from betabus.schemas.base import Digest, Float32Bytes, Message, Name, NonNegative, Positive, Time
from betabus.schemas.topics import Topic


class BurstSettings(Struct, kw_only=True, frozen=True):
    beta_hz: Annotated[float, Meta(ge=8, le=35)] | None = None
    calibration_s: Annotated[float, Meta(ge=2, le=600)] = 60.0
    percentile: Annotated[float, Meta(gt=0, lt=100)] = 75.0
    min_duration_s: Annotated[float, Meta(ge=0, le=10)] = 0.0
    threshold_window_s: Annotated[float, Meta(ge=60, le=3600)] | None = None  # null: the threshold stays fixed
    warning_lead_s: Annotated[float, Meta(ge=0.02, le=0.2)] = 0.1
    model: Digest | None = None


class Calibration(Message, kw_only=True, tag="calibration"):
    """The band and threshold used from `time` on. Both are null where calibration failed."""

    topic = Topic.CALIBRATIONS
    identity = ("recording", "channel", "time")

    recording: Name
    channel: Name
    time: Time
    duration: NonNegative
    beta_hz: Positive | None = None
    threshold: Positive | None = None
    unit: Name | None = None
    clear_peak: bool = False
    peak_db: Annotated[float, Meta(description="Height above the 1/f background.")] | None = None
    text: str


class Envelope(Message, kw_only=True, tag="envelope"):
    """About a second of the beta envelope, in the input's unit. `time` is that of the first value."""

    topic = Topic.ENVELOPES
    identity = ("recording", "channel", "time")

    recording: Name
    channel: Name
    time: Time
    fs: Positive
    samples: Float32Bytes
    threshold: Positive

    def array(self) -> NDArray[np.float32]:
        return np.frombuffer(self.samples, "<f4")


class Burst(Message, kw_only=True, tag="burst"):
    """The envelope stayed above the threshold. `truncated`: a gap or the recording's end cut it short."""

    topic = Topic.BURSTS
    identity = ("recording", "channel", "onset")

    recording: Name
    channel: Name
    onset: Time
    duration: Positive
    beta_hz: Positive
    peak_amplitude: Positive
    truncated: bool = False
