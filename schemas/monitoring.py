"""Define the control of home monitoring. It travels on `power` with the values, or on `intake` for the bridge."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from betabus.schemas.base import Digest, Message, Name, NonNegative, Positive, Share, Time
from betabus.schemas.forecasts import Architecture, ForecastPeriod, ForecastSettings
from betabus.schemas.power import HistogramSettings, Threshold, UploadName
from betabus.schemas.therapy import Delivery, DeviceReadout, Mode, TherapyHistory, check_limits
from betabus.schemas.topics import Topic

MAX_PARTS = 5000

Device = Annotated[str, Meta(pattern=r"^d-[0-9a-f]{12}$(?!\n)", description="A pseudonym of the stimulator.")]
PartIds = Annotated[list[Name], Meta(max_length=MAX_PARTS)]
Percentile = Annotated[float, Meta(ge=1, le=99)]
BindingState = Literal["bound", "waiting", "unbound"]


class Visit(Message, kw_only=True, tag="visit"):
    """A `Visit` says that a clinician set a channel's therapy. A second visit with the same time corrects the first.

    Shares that are left null are measured around the visit. The mode and the sensing, left null, stay as they were.

    Attributes
    ----------
    share_below : float or None
        The share of time that is meant to be spent below `beta_min`.
    share_above : float or None
        The share of time that is meant to be spent above `beta_max`.

    Examples
    --------
    >>> from betabus.schemas import Visit
    >>> visit = Visit(patient="p01", channel="left", time=1_740_000_000, mode="dual", beta_min=400, beta_max=900)
    >>> visit.topic.value
    'power'
    """

    topic = Topic.POWER
    identity = (
        "channel",
        "time",
        "beta_min",
        "beta_max",
        "share_below",
        "share_above",
        "amplitude_min_ma",
        "amplitude_max_ma",
        "setting_changed",
    )
    added_identity = ("mode", "delivery", "group", "sensing_pair", "sensing_hz", "follows", "entered")
    is_control = True

    channel: Name
    time: Time
    beta_min: Annotated[Threshold, Meta(description="Null if the visit set no thresholds.")] | None = None
    beta_max: Threshold | None = None
    share_below: Share | None = None
    share_above: Share | None = None
    amplitude_min_ma: NonNegative | None = None
    amplitude_max_ma: NonNegative | None = None
    setting_changed: Annotated[bool, Meta(description="Earlier days no longer describe later ones.")] = False
    mode: Mode | None = None
    delivery: Delivery | None = None
    group: Name | None = None
    sensing_pair: Name | None = None
    sensing_hz: Positive | None = None
    follows: Annotated[Name, Meta(description="The channel whose signal drives this ganged side.")] | None = None
    entered: Annotated[Time, Meta(description="When, which tells a correction from a repeat.")] | None = None

    def check(self) -> None:
        check_limits(self.mode, (self.beta_min, self.beta_max), (self.amplitude_min_ma, self.amplitude_max_ma))
        may_lack_thresholds = self.mode == "continuous" or self.follows or (self.delivery and not self.mode)
        if self.beta_min is None and not may_lack_thresholds:
            raise ValueError("give beta_min and beta_max, unless the therapy is continuous, ganged or only switched")
        if (self.share_below is None) != (self.share_above is None):
            raise ValueError("give both share_below and share_above, or neither")
        if (self.share_below or 0) + (self.share_above or 0) > 1:
            raise ValueError("share_below and share_above add up to more than 1")


class SetupSettings(Struct, kw_only=True, frozen=True):
    """`SetupSettings` say how first thresholds are taken from a timeline."""

    percentiles: Annotated[tuple[Percentile, Percentile], Meta(description="Of the waking values.")] = (25.0, 75.0)
    days: Annotated[int, Meta(ge=1, le=3650, description="The most that are used, from the latest back.")] = 60

    def __post_init__(self) -> None:
        if self.percentiles[0] >= self.percentiles[1]:
            raise ValueError("the first percentile must be below the second")


class Configure(Message, kw_only=True, tag="configure"):
    """A `Configure` replaces those sections of a patient's settings that it holds.

    Examples
    --------
    >>> from betabus.schemas import Configure, ForecastSettings
    >>> Configure(patient="p01", forecasts=ForecastSettings(tolerance=0.15)).histograms is None
    True
    """

    topic = Topic.POWER
    identity = ("histograms", "forecasts")
    added_identity = ("setup",)
    is_control = True

    histograms: HistogramSettings | None = None
    forecasts: ForecastSettings | None = None
    setup: SetupSettings | None = None


class ForecastModelActivation(Message, kw_only=True, tag="forecast-model-activation"):
    """A `ForecastModelActivation` enters a trained model in a channel's ensemble, in place of its forerunner.

    Attributes
    ----------
    model : str or None
        The model's digest. Null withdraws the model of that architecture.

    Examples
    --------
    >>> from betabus.schemas import ForecastModelActivation
    >>> ForecastModelActivation(patient="p01", channel="left", model=None).architecture
    'compact'
    """

    topic = Topic.POWER
    identity = ("channel", "period", "architecture", "model")
    is_control = True

    channel: Name
    period: ForecastPeriod = "all"
    architecture: Architecture = "compact"
    model: Digest | None


class Retraction(Message, kw_only=True, tag="retraction"):
    """A `Retraction` withdraws an upload, or a channel's visit, as if it had never been sent.

    Sent again later, it counts again.

    Attributes
    ----------
    upload : str or None
        The name of the upload to withdraw.
    visit_time : float or None
        The time of the visit to withdraw, in place of an upload.

    Examples
    --------
    >>> from betabus.schemas import Retraction
    >>> Retraction(patient="p01", channel="left", visit_time=1_740_000_000, entered=1_740_003_600).upload is None
    True
    """

    topic = Topic.POWER
    identity = ("upload", "channel", "visit_time", "entered")
    is_control = True

    upload: Annotated[str, Meta(min_length=1, max_length=256)] | None = None
    channel: Annotated[Name, Meta(description="The visit's.")] | None = None
    visit_time: Time | None = None
    entered: Annotated[Time, Meta(description="When it was entered, which tells it from a repeat.")]

    def check(self) -> None:
        names_visit = self.channel is not None and self.visit_time is not None
        names_half_a_visit = (self.channel is None) != (self.visit_time is None)
        names_upload = self.upload is not None
        if names_visit == names_upload or names_half_a_visit:
            raise ValueError("give either an upload, or the channel and the time of a visit")


class UploadManifest(Message, kw_only=True, tag="upload-manifest"):
    """An `UploadManifest` announces a file.

    It lists what the file sends on other topics, so that a retraction can reach those too.

    Examples
    --------
    >>> from betabus.schemas import UploadManifest
    >>> UploadManifest(patient="p01", upload="march", recordings=["r1", "r2"]).events
    []
    """

    topic = Topic.POWER
    identity = ("upload", "device", "events", "surveys", "recordings")
    is_control = True

    upload: UploadName
    device: Annotated[Device, Meta(description="Null if the file names none.")] | None = None
    events: Annotated[PartIds, Meta(description="The ids of its patient events.")] = field(default_factory=list)
    surveys: Annotated[PartIds, Meta(description="The ids of its lead surveys.")] = field(default_factory=list)
    recordings: Annotated[PartIds, Meta(description="The names of its recordings.")] = field(default_factory=list)
    readout: Annotated[DeviceReadout, Meta(description="Null unless the file is a stimulator's report.")] | None = None


class DeviceBinding(Message, kw_only=True, tag="device-binding"):
    """A `DeviceBinding` says whether a stimulator's files are taken as the patient's.

    Attributes
    ----------
    entered : float
        When it was entered. For each device, the last one holds.

    Examples
    --------
    >>> from betabus.schemas import DeviceBinding
    >>> DeviceBinding(patient="p01", device="d-0123456789ab", state="bound", entered=1_740_000_000).topic.value
    'intake'
    """

    topic = Topic.INTAKE
    identity = ("device", "state", "entered")

    device: Device
    state: Annotated[BindingState, Meta(description="`waiting`: its files are set aside for an operator.")]
    entered: Time


class UploadBlock(Message, kw_only=True, tag="upload-block"):
    """An `UploadBlock` tells the folder bridge of a retraction, so that it takes the file again only if it is uploaded
    afterwards.

    Attributes
    ----------
    entered : float
        When the retraction was entered.

    Examples
    --------
    >>> from betabus.schemas import UploadBlock
    >>> UploadBlock(patient="p01", upload="march", entered=1_740_000_000).topic.value
    'intake'
    """

    topic = Topic.INTAKE
    identity = ("upload", "entered")

    upload: UploadName
    entered: Time


class DaysPublished(Struct, frozen=True, tag="days-published", tag_field="type"):
    """`DaysPublished` says that a channel's histograms are up to date, so its days can be judged.

    A back-fill sends one, at its end.
    """

    channel: Name
    more_follows: bool


ForecastControl = Visit | Configure | ForecastModelActivation | TherapyHistory | Retraction


class Relayed(Message, kw_only=True, tag="relayed"):
    """`Relayed` is control that the histogram agent passes on, so the forecast agent sees it in order with the days."""

    topic = Topic.HISTOGRAMS
    identity = ("sequence",)
    is_control = True

    sequence: Annotated[int, Meta(ge=1)]
    control: ForecastControl | DaysPublished
