"""Define the messages on a channel's beta rhythm: its calibration, its envelope and its bursts."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from betabus.schemas.base import Digest, Float32Bytes, Message, Name, NonNegative, Positive, Time
from betabus.schemas.topics import Topic


class BurstSettings(Struct, kw_only=True, frozen=True):
    """`BurstSettings` say how beta bursts are detected. They are the section `bursts` of `--set`.

    Attributes
    ----------
    beta_hz : float or None
        The middle of the band. Null takes the channel's beta peak.
    calibration_s : float
        The length of the first stretch of signal, which sets the band and the threshold.
    percentile : float
        The percentile of the envelope that is the threshold.
    min_duration_s : float
        The length of the shortest burst that is reported.
    threshold_window_s : float or None
        The length of recent signal that the threshold follows. With null, it stays fixed.
    warning_lead_s : float
        How far ahead the ring-down looks.
    model : str or None
        The digest of a trained burst predictor. Null is the ring-down.

    Examples
    --------
    >>> from betabus.schemas import BurstSettings
    >>> BurstSettings(beta_hz=20).percentile
    75.0
    """

    beta_hz: Annotated[float, Meta(ge=8, le=35)] | None = None
    calibration_s: Annotated[float, Meta(ge=2, le=600)] = 60.0
    percentile: Annotated[float, Meta(gt=0, lt=100)] = 75.0
    min_duration_s: Annotated[float, Meta(ge=0, le=10)] = 0.0
    threshold_window_s: Annotated[float, Meta(ge=60, le=3600)] | None = None
    warning_lead_s: Annotated[float, Meta(ge=0.02, le=0.2)] = 0.1
    model: Digest | None = None


class Calibration(Message, kw_only=True, tag="calibration"):
    """A `Calibration` gives the band and the burst threshold that a channel uses from `time` on.

    Attributes
    ----------
    duration : float
        The seconds of signal that it was made from.
    beta_hz : float or None
        The middle of the band. It is null where calibration failed.
    threshold : float or None
        The envelope's threshold, in the input's unit. It is null where calibration failed.
    clear_peak : bool
        Whether the spectrum has a clear beta peak there.
    text : str
        The verdict in words.

    Examples
    --------
    >>> from betabus.schemas import Calibration
    >>> calibration = Calibration(
    ...     patient="p01", recording="rest", channel="left", time=60.0, duration=60.0,
    ...     text="Not calibrated, so no bursts: the signal is flat.",
    ... )
    >>> calibration.threshold is None
    True
    """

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
    """An `Envelope` holds about a second of a channel's beta envelope, in the input's unit.

    Attributes
    ----------
    time : float
        The time of the first value.
    fs : float
        The rate of the values, in Hz.
    threshold : float
        The burst threshold in force.

    Examples
    --------
    >>> import numpy as np
    >>> from betabus.schemas import Envelope
    >>> envelope = Envelope(
    ...     patient="p01", recording="rest", channel="left", time=60.0, fs=50.0,
    ...     samples=np.array([1.5, 3.0], "<f4").tobytes(), threshold=2.5,
    ... )
    >>> (envelope.array() > envelope.threshold).tolist()
    [False, True]
    """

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
    """A `Burst` is a stretch in which a channel's beta envelope stayed above the threshold.

    Attributes
    ----------
    duration : float
        Its length in seconds.
    peak_amplitude : float
        The envelope's highest value, in the input's unit.
    truncated : bool
        Whether a gap or the recording's end cut it short.

    Examples
    --------
    >>> from betabus.schemas import Burst
    >>> burst = Burst(
    ...     patient="p01", recording="rest", channel="left", onset=61.5, duration=0.25, beta_hz=20, peak_amplitude=6.1
    ... )
    >>> burst.onset + burst.duration
    61.75
    """

    topic = Topic.BURSTS
    identity = ("recording", "channel", "onset")

    recording: Name
    channel: Name
    onset: Time
    duration: Positive
    beta_hz: Positive
    peak_amplitude: Positive
    truncated: bool = False
