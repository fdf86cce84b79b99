"""Running power spectra."""

from typing import Annotated

from msgspec import Meta, Struct

from betabus.schemas.base import Count, Message, Name, NonNegative, Time
from betabus.schemas.topics import Topic


class SpectrumSettings(Struct, kw_only=True, frozen=True):
    window_s: Annotated[float, Meta(ge=1, le=60)] = 10.0
    every_s: Annotated[float, Meta(ge=0.5, le=3600)] = 5.0
    max_hz: Annotated[float, Meta(ge=35, le=500)] = 100.0


class Spectrum(Message, kw_only=True, tag="spectrum"):
    """Welch's estimate over the window that ends at `time`, in (input unit)²/Hz."""

    topic = Topic.SPECTRA
    identity = ("recording", "channel", "time")

    recording: Name
    channel: Name
    time: Time
    frequencies: list[NonNegative]
    psd: list[NonNegative]
    segments: Annotated[Count, Meta(description="Gap-free one-second segments averaged.")]
    unit: Name | None = None

    def check(self) -> None:
        if len(self.frequencies) != len(self.psd):
            raise ValueError("frequencies and psd differ in length")
