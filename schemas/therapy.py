"""Define what the stimulator was doing, as its own log tells it."""

from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta, Struct

from betabus.schemas.base import Count, Message, Name, NonNegative, Positive, Share, Time
from betabus.schemas.power import Threshold, UploadName
from betabus.schemas.topics import Topic

MAX_PERIODS = 1500  # in one message; a longer log is cut into several, each with its own `read_at`
MAX_IMPEDANCES = 200
MAX_READOUT_ROWS = 800  # in each list, which keeps a full readout well within one message

Mode = Literal["dual", "single", "proportional", "continuous", "unknown"]
Delivery = Annotated[
    Literal["running", "suspended", "off"],
    Meta(description="`suspended`: stimulation is on at a fixed amplitude, with adaptation paused."),
]
LeftOutReason = Literal["other-clock-block", "before-implant", "overflow", "undated"]


def check_limits(
    mode: Mode | None, thresholds: tuple[float | None, float | None], amplitudes_ma: tuple[float | None, float | None]
) -> None:
    """Raise ValueError if the thresholds or the amplitude limits contradict each other or the mode."""
    beta_min, beta_max = thresholds
    amplitude_min_ma, amplitude_max_ma = amplitudes_ma
    if (beta_min is None) != (beta_max is None):
        raise ValueError("give both beta_min and beta_max, or neither")
    if beta_min is not None and beta_max is not None:
        if mode == "single" and beta_min != beta_max:
            raise ValueError("with a single threshold, beta_min and beta_max must be equal")
        if mode != "single" and beta_min >= beta_max:
            raise ValueError("beta_min must be below beta_max, unless the mode is single")
    if amplitude_max_ma is not None and (amplitude_min_ma or 0) > amplitude_max_ma:
        raise ValueError("amplitude_min_ma must not exceed amplitude_max_ma")


class TherapyPeriod(Struct, kw_only=True, frozen=True, omit_defaults=True):
    """A `TherapyPeriod` is one side's therapy and sensing, from `since` until the next period.

    What is not known is null.

    Attributes
    ----------
    amplitude_min_ma : float or None
        The lower limit of adaptive stimulation.
    amplitude_max_ma : float or None
        The upper limit of adaptive stimulation.
    sensing_hz : float or None
        The middle of the sensed band.

    Examples
    --------
    >>> from betabus.schemas import TherapyPeriod
    >>> TherapyPeriod(since=1_740_000_000, mode="dual", beta_min=400, beta_max=900).delivery
    'running'
    """

    since: Time
    mode: Mode = "unknown"
    delivery: Delivery = "running"
    group: Name | None = None
    beta_min: Annotated[Threshold, Meta(description="Null unless someone set it: never a factory value.")] | None = None
    beta_max: Annotated[Threshold, Meta(description="Equal to beta_min for a single threshold.")] | None = None
    inverse: Annotated[bool, Meta(description="The amplitude falls as power rises.")] = False
    amplitude_min_ma: NonNegative | None = None
    amplitude_max_ma: NonNegative | None = None
    amplitude_ma: Annotated[NonNegative, Meta(description="Delivered while the therapy does not adapt.")] | None = None
    contacts: Annotated[Name, Meta(description="The stimulating contacts, such as `1- C+`.")] | None = None
    rate_hz: Positive | None = None
    pulse_width_us: Positive | None = None
    sensing_pair: Annotated[Name, Meta(description="Such as `0-2`.")] | None = None
    sensing_hz: Positive | None = None
    follows: Annotated[Name, Meta(description="The channel whose signal drives this ganged side.")] | None = None

    def __post_init__(self) -> None:
        check_limits(self.mode, (self.beta_min, self.beta_max), (self.amplitude_min_ma, self.amplitude_max_ma))


class Impedance(Struct, kw_only=True, frozen=True):
    """An `Impedance` is one reading of an impedance test.

    Attributes
    ----------
    verdict : {"ok", "open", "short"}
        Whether the circuit is sound, open or shorted.

    Examples
    --------
    >>> from betabus.schemas import Impedance
    >>> Impedance(time=1_740_000_000, contacts="0-2", ohms=None, verdict="open", in_use=True).verdict
    'open'
    """

    time: Time
    contacts: Annotated[Name, Meta(description="A contact against the case, such as `2`, or a pair, such as `0-2`.")]
    ohms: Annotated[NonNegative, Meta(description="Null if it is beyond the device's range.")] | None
    verdict: Literal["ok", "open", "short"]
    in_use: Annotated[bool, Meta(description="A contact of it senses or stimulates.")]


class TherapyHistory(Message, kw_only=True, tag="therapy-history"):
    """A `TherapyHistory` is what one reading of a device says about one channel's therapy.

    Where readings overlap, the one made soonest after a moment holds for it, so their order of arrival does not matter.
    The last period is taken to go on after `read_at`.

    Examples
    --------
    >>> from betabus.schemas import TherapyHistory, TherapyPeriod
    >>> period = TherapyPeriod(since=1_740_000_000, mode="continuous", amplitude_ma=2.1)
    >>> history = TherapyHistory(patient="p01", channel="left", read_at=1_742_000_000, periods=[period])
    >>> history.periods[-1].amplitude_ma
    2.1
    """

    topic = Topic.POWER
    identity = ("channel", "upload", "read_at", "periods", "impedances")
    is_control = True

    channel: Name
    upload: UploadName = ""
    read_at: Annotated[Time, Meta(description="When the device was read.")]
    periods: Annotated[list[TherapyPeriod], Meta(max_length=MAX_PERIODS, description="Oldest first.")]
    last_value_time: Annotated[Time, Meta(description="Of the channel's values in the same upload.")] | None = None
    impedances: Annotated[list[Impedance], Meta(max_length=MAX_IMPEDANCES)] = []  # noqa: RUF012 (msgspec copies it)
    left_out: Annotated[
        dict[LeftOutReason, Count], Meta(description="Values of the upload that cannot be right, and were not sent.")
    ] = {}  # noqa: RUF012

    def check(self) -> None:
        if any(earlier.since >= later.since for earlier, later in pairwise(self.periods)):
            raise ValueError("the periods must be in order of time, each later than the one before")


class Battery(Struct, kw_only=True, frozen=True):
    """`Battery` is the state of the stimulator's battery, by its own estimate."""

    charge: Share | None = None
    months_left: NonNegative | None = None
    state: Annotated[Name, Meta(description="The device's word, such as `OK` or `ERI`.")] | None = None


class ImpedanceReading(Struct, kw_only=True, frozen=True):
    """An `ImpedanceReading` is one from any of a session's impedance tests, whether or not its contacts are in use."""

    channel: Name
    test: Annotated[Count, Meta(description="The test's number in the session, from 1.")]
    contacts: Annotated[Name, Meta(description="A contact against the case, such as `2`, or a pair, such as `0-2`.")]
    ohms: Annotated[NonNegative, Meta(description="Null if it is beyond the device's range.")] | None
    verdict: Literal["ok", "open", "short"]


class GroupSetting(Struct, kw_only=True, frozen=True):
    """A `GroupSetting` is one side of a group as a session found it, active or not, with a therapy period's fields."""

    until: Annotated[Time, Meta(description="The session that found it so. Null: as the last one left it.")] | None
    group: Name
    channel: Name
    active: bool
    mode: Mode
    beta_min: Threshold | None
    beta_max: Threshold | None
    inverse: bool
    amplitude_min_ma: NonNegative | None
    amplitude_max_ma: NonNegative | None
    amplitude_ma: NonNegative | None
    contacts: Name | None
    rate_hz: Positive | None
    pulse_width_us: Positive | None
    sensing_pair: Name | None
    sensing_hz: Positive | None
    follows: Name | None


class Annotation(Struct, kw_only=True, frozen=True):
    """An `Annotation` is a symptom or a side effect that a clinician rated at a setting."""

    time: Time | None
    channel: Name
    kind: Literal["symptom", "side-effect"]
    name: Annotated[Name, Meta(description="The device's term, such as `tremor`, or `other`. Never free text.")]
    rating: Annotated[Count, Meta(description="From 0, for none, to 10.")] | None
    contacts: Name | None
    amplitude_ma: NonNegative | None
    rate_hz: Positive | None
    pulse_width_us: Positive | None


class ThresholdShares(Struct, kw_only=True, frozen=True):
    """`ThresholdShares` are the device's own summary of one side in one group. They are null without thresholds."""

    since: Time | None
    until: Time | None
    channel: Name
    group: Name | None
    below: Share | None
    between: Share | None
    above: Share | None
    adapting: Annotated[Share, Meta(description="Of the time, with adaptive therapy running.")] | None
    mean_amplitude_ma: NonNegative | None


class SignalTest(Struct, kw_only=True, frozen=True):
    """A `SignalTest` is the device's own verdict on a sensing pair, from the test that it makes at set-up."""

    channel: Name
    sensing_pair: Name
    artifact: bool


class DeviceReadout(Struct, kw_only=True, frozen=True):
    """A `DeviceReadout` is what a session read from a stimulator, for people to look up. No agent judges by it.

    Attributes
    ----------
    impedances : list of ImpedanceReading
        Every reading of the session's impedance tests.
    groups : list of GroupSetting
        Each side of each group, whether it was active or not.
    annotations : list of Annotation
        The symptoms and side effects that a clinician rated.
    threshold_shares : list of ThresholdShares
        The device's own shares of time below, between and above the thresholds.
    signal_tests : list of SignalTest
        The device's verdicts on the sensing pairs.

    Examples
    --------
    >>> import msgspec
    >>> import pandas as pd
    >>> from betabus.schemas import DeviceReadout
    >>> readout = DeviceReadout(read_at=1_740_000_000)
    >>> groups = pd.DataFrame(msgspec.to_builtins(readout.groups))  # any of its lists makes a table
    >>> len(groups)
    0
    """

    read_at: Time | None
    battery: Battery | None = None
    impedances: Annotated[list[ImpedanceReading], Meta(max_length=MAX_READOUT_ROWS)] = []
    groups: Annotated[list[GroupSetting], Meta(max_length=MAX_READOUT_ROWS)] = []
    annotations: Annotated[list[Annotation], Meta(max_length=MAX_READOUT_ROWS)] = []
    threshold_shares: Annotated[list[ThresholdShares], Meta(max_length=MAX_READOUT_ROWS)] = []
    signal_tests: Annotated[list[SignalTest], Meta(max_length=MAX_READOUT_ROWS)] = []
