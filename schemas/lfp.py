"""Define the raw signal that a bridge publishes, the gaps found in it, and what is kept of a clinic stream."""

from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from betabus.schemas.base import (
    LATEST_TIME_S,
    Count,
    Float32Bytes,
    Message,
    Name,
    NonNegative,
    Positive,
    Time,
    check_timezone,
)
from betabus.schemas.bursts import BurstSettings
from betabus.schemas.cleaning import CleaningSettings
from betabus.schemas.dead_letters import UNKNOWN_PATIENT
from betabus.schemas.spectra import SpectrumSettings
from betabus.schemas.topics import Topic

WIRE_FLOAT = np.dtype("<f4")
MIN_FS_HZ = 200
MAX_FS_HZ = 48_000
MAX_CHANNELS = 256
MAX_CHUNK_BYTES = 900_000  # under Kafka's default limit of 1 MiB a message
MAX_KEPT_S = 2 * 3600  # of a recording's cleaned signal, which at 250 Hz takes 10 MB a channel in the archive
MAX_LOGGED_VALUES = 20_000  # with three numbers each, they fit in one message

RecordingKind = Literal["stream", "survey", "signal-test", "calibration-test"]


class SignalSettings(Struct, kw_only=True, frozen=True):
    """`SignalSettings` say how a recording is cleaned and analysed.

    Examples
    --------
    >>> from betabus.schemas import BurstSettings, SignalSettings
    >>> settings = SignalSettings(bursts=BurstSettings(beta_hz=20))
    >>> settings.bursts.beta_hz, settings.cleaning.method
    (20, 'auto')
    """

    bursts: BurstSettings = BurstSettings()
    cleaning: CleaningSettings = CleaningSettings()
    spectra: SpectrumSettings = SpectrumSettings()


class RecordingStart(Message, kw_only=True, tag="recording-start"):
    """A `RecordingStart` says what is known about a recording and how to analyse it.

    It is optional, and goes ahead of the first chunk.

    Attributes
    ----------
    duration_s : float or None
        The recording's length, if it is known. The calibration then takes at most half of it.
    timezone : str or None
        The IANA name of the patient's time zone.
    stim_hz : float or None
        The nominal stimulation rate.

    Examples
    --------
    >>> from betabus.schemas import RecordingStart
    >>> RecordingStart(patient="p01", recording="rest", unit="µV", stim_hz=130).settings.bursts.calibration_s
    60.0
    """

    topic = Topic.LFP
    identity = ("recording",)
    is_control = True

    recording: Name
    duration_s: Positive | None = None
    unit: Name | None = None
    timezone: Name | None = None
    stim_hz: Annotated[float, Meta(gt=0, le=10_000)] | None = None
    high_pass_hz: Annotated[Positive, Meta(description="The corner of the device's high-pass filter.")] | None = None
    settings: SignalSettings = SignalSettings()
    keep_signal: Annotated[bool, Meta(description="Publish the cleaned signal, as `cleaned-chunk`.")] = False

    def check(self) -> None:
        check_timezone(self.timezone)


class LfpChunk(Message, kw_only=True, tag="lfp-chunk"):
    """An `LfpChunk` holds consecutive samples of raw signal, channel after channel.

    Attributes
    ----------
    time : float
        The time of the first sample.

    Examples
    --------
    >>> import numpy as np
    >>> from betabus.schemas import LfpChunk
    >>> samples = np.zeros((2, 250), "<f4").tobytes()
    >>> chunk = LfpChunk(patient="p01", recording="rest", time=0, fs=250, channels=("left", "right"), samples=samples)
    >>> chunk.array().shape
    (2, 250)
    """

    topic = Topic.LFP
    identity = ("recording", "time")

    recording: Name
    time: Time
    fs: Annotated[float, Meta(ge=MIN_FS_HZ, le=MAX_FS_HZ, description="Sampling rate in Hz.")]
    channels: Annotated[tuple[Name, ...], Meta(min_length=1, max_length=MAX_CHANNELS)]
    samples: Annotated[Float32Bytes, Meta(min_length=4, max_length=MAX_CHUNK_BYTES)]

    def check(self) -> None:
        count = len(self.channels)
        if len(set(self.channels)) != count:
            raise ValueError("a channel name is repeated")
        if len(self.samples) % (4 * count):
            raise ValueError(f"{len(self.samples)} bytes are not whole float32 samples of {count} channels")
        if self.time + len(self.samples) / (4 * count * self.fs) > LATEST_TIME_S:
            raise ValueError("the chunk ends after the year 2199")

    def array(self) -> NDArray[np.float32]:
        """Return the samples as channels × time."""
        channels = len(self.channels)
        return np.ndarray((channels, len(self.samples) // (4 * channels)), WIRE_FLOAT, self.samples)


class RecordingEnd(Message, kw_only=True, tag="recording-end"):
    """A `RecordingEnd` says that no more chunks follow, so results that were waiting for more samples are published.

    Examples
    --------
    >>> from betabus.schemas import RecordingEnd
    >>> RecordingEnd(patient="p01", recording="rest").topic.value
    'lfp'
    """

    topic = Topic.LFP
    identity = ("recording",)
    is_control = True

    recording: Name


class StreamSetting(Struct, kw_only=True, frozen=True):
    """A `StreamSetting` says how one side was set during a stream, apart from its amplitude.

    What the device does not state is null.

    Attributes
    ----------
    contacts : str or None
        The stimulating contacts, such as `1- C+`.
    group : str or None
        The device's group of settings.

    Examples
    --------
    >>> from betabus.schemas import StreamSetting
    >>> StreamSetting(rate_hz=130, pulse_width_us=60).adaptive
    False
    """

    rate_hz: Positive | None = None
    pulse_width_us: Positive | None = None
    contacts: Name | None = None
    group: Name | None = None
    sensing_hz: Annotated[Positive, Meta(description="The middle of the band of the device's power.")] | None = None
    adaptive: Annotated[bool, Meta(description="The device was setting the amplitude by its power.")] = False


class StimulatorLog(Struct, kw_only=True, frozen=True):
    """A `StimulatorLog` holds the amplitude and the band power that a stimulator streamed beside a channel.

    Attributes
    ----------
    stim_ma : list of float
        The amplitude at each offset, or null where it is not known.

    Examples
    --------
    >>> from betabus.schemas import StimulatorLog
    >>> log = StimulatorLog(offsets_s=[0.0, 0.5], stim_ma=[2.0, 2.1], power=[410, 395])
    >>> dict(zip(log.offsets_s, log.stim_ma))
    {0.0: 2.0, 0.5: 2.1}
    """

    offsets_s: Annotated[list[NonNegative], Meta(max_length=MAX_LOGGED_VALUES, description="From the first sample.")]
    stim_ma: list[NonNegative | None]
    power: Annotated[list[NonNegative], Meta(description="In the device's own unit.")]
    setting: StreamSetting = StreamSetting()


class RecordingInfo(Message, kw_only=True, tag="recording-info"):
    """A `RecordingInfo` is what a device says about one channel of a recording.

    Attributes
    ----------
    time : float
        The time of the first sample.
    duration : float
        The recording's length in seconds.
    bursts : BurstSettings
        The settings with which its bursts are detected.
    stimulator : StimulatorLog or None
        What the stimulator streamed beside it, if anything.

    Examples
    --------
    >>> from betabus.schemas import RecordingInfo
    >>> info = RecordingInfo(patient="p01", recording="r1", channel="left", time=0, duration=20.0, kind="survey")
    >>> info.topic.value
    'recordings'
    """

    topic = Topic.RECORDINGS
    identity = ("recording", "channel")

    recording: Name
    channel: Name
    time: Time
    duration: Annotated[float, Meta(gt=0, le=LATEST_TIME_S)]
    kind: RecordingKind
    timezone: Name | None = None
    bursts: BurstSettings = BurstSettings()
    stimulator: StimulatorLog | None = None

    def check(self) -> None:
        check_timezone(self.timezone)
        log = self.stimulator
        if log and not len(log.offsets_s) == len(log.stim_ma) == len(log.power):
            raise ValueError("offsets_s, stim_ma and power differ in length")
        if log and log.offsets_s != sorted(log.offsets_s):
            raise ValueError("offsets_s must rise")


class CleanedChunk(Message, kw_only=True, tag="cleaned-chunk"):
    """A `CleanedChunk` holds up to ten seconds of a channel after cleaning, at the working rate.

    Attributes
    ----------
    time : float
        The time of the first sample.

    Examples
    --------
    >>> import numpy as np
    >>> from betabus.schemas import CleanedChunk
    >>> samples = np.array([0.5, -1.5], "<f4").tobytes()
    >>> CleanedChunk(patient="p01", recording="r1", channel="left", time=0, fs=250, samples=samples).array().tolist()
    [0.5, -1.5]
    """

    topic = Topic.RECORDINGS
    identity = ("recording", "channel", "time")

    recording: Name
    channel: Name
    time: Time
    fs: Annotated[float, Meta(ge=MIN_FS_HZ, le=MAX_FS_HZ, description="Sampling rate in Hz.")]
    samples: Annotated[Float32Bytes, Meta(min_length=4, max_length=MAX_CHUNK_BYTES)]
    unit: Name | None = None
    untrusted: Annotated[tuple[tuple[Count, Count], ...], Meta(description="Each run's first and stop index.")] = ()
    found_late: Annotated[tuple[Count, ...], Meta(description="Indices at which an older artifact was found.")] = ()

    def check(self) -> None:
        if len(self.samples) % 4:
            raise ValueError(f"{len(self.samples)} bytes are not whole float32 samples")

    def array(self) -> NDArray[np.float32]:
        return np.frombuffer(self.samples, "<f4")


class Expired(Struct, kw_only=True, frozen=True):
    """`Expired` names the records that Kafka deleted before a worker had read them."""

    topic: Topic
    partition: Count
    first_offset: Count
    last_offset: Count


class Gap(Message, kw_only=True, tag="gap"):
    """A `Gap` is a stretch with missing or non-finite samples. Holes under a second apart are one gap.

    With `expired`, it is a stretch on the broker's clock in which records arrived that Kafka deleted unread. Their
    patients are unknown.

    Attributes
    ----------
    duration : float
        Its length in seconds.
    missing_samples : int
        How many of its samples are missing.

    Examples
    --------
    >>> from betabus.schemas import Gap
    >>> gap = Gap(patient="p01", recording="rest", channel="left", time=12.0, duration=0.2, missing_samples=50)
    >>> gap.expired is None
    True
    """

    topic = Topic.GAPS
    identity = ("recording", "channel", "time")

    recording: Name
    channel: Name
    time: Time
    duration: Positive
    missing_samples: Count
    expired: Expired | None = None


def expiry_gap(topic: Topic, partition: int, offsets: range, after_s: float, before_s: float) -> Gap:
    """Return the gap for records that expired unread. They arrived between the two times, by the broker's clock."""
    return Gap(
        patient=UNKNOWN_PATIENT,
        recording=f"{topic}/{partition}/{offsets[0]}-{offsets[-1]}",
        channel="all",
        time=after_s,
        duration=max(before_s - after_s, 0.001),
        missing_samples=0,
        expired=Expired(topic=topic, partition=partition, first_offset=offsets[0], last_offset=offsets[-1]),
    )
