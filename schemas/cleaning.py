"""Define how artifacts are removed, what was removed, and changes of the stimulation."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from betabus.schemas.base import Message, Name, NonNegative, Positive, Share, Time
from betabus.schemas.topics import Topic

MIN_PULSE_FS_HZ = 20_000  # for `box` and `dbscan`: the box's band-pass filter reaches 9 kHz

StimRate = Annotated[float, Meta(gt=0, le=10_000, description="A nominal stimulation rate in Hz.")]


class CleaningSettings(Struct, kw_only=True, frozen=True):
    """`CleaningSettings` say how artifacts are removed. They are the section `cleaning` of `--set`.

    Attributes
    ----------
    method : {"auto", "periodic", "box", "dbscan", "none"}
        How stimulation is removed. `box` and `dbscan` cut out pulses, and need 20 kHz. With `none`, nothing at all is
        removed.
    heartbeat : bool
        Whether an ECG artifact is removed.
    mains : bool
        Whether mains interference is removed.
    second_stim_hz : float or None
        The other hemisphere's stimulation rate, if it differs.
    fill : {"interpolation", "noise"}
        What takes the place of a pulse that is cut out.
    seed : int
        The seed of the fill `noise`.
    box_voltage : float or None
        The box's limit of voltage, in the input's unit. Null takes it from the signal's spread.
    box_velocity : float or None
        The box's limit of change, in the input's unit a sample.

    Examples
    --------
    >>> from betabus.schemas import CleaningSettings
    >>> CleaningSettings(method="box").unfit_for(250)
    'cleaning.method=box needs 20000 Hz or more, and the signal has 250 Hz'
    """

    method: Literal["auto", "periodic", "box", "dbscan", "none"] = "auto"
    heartbeat: bool = True
    mains: bool = True
    second_stim_hz: StimRate | None = None
    fill: Literal["interpolation", "noise"] = "interpolation"
    seed: Annotated[int, Meta(ge=0, le=2**32)] = 0
    box_voltage: Positive | None = None
    box_velocity: Positive | None = None

    def unfit_for(self, fs: float) -> str | None:
        """Return why the method cannot clean a signal of this rate, or None if it can."""
        if self.method in ("box", "dbscan") and fs < MIN_PULSE_FS_HZ:
            return f"cleaning.method={self.method} needs {MIN_PULSE_FS_HZ} Hz or more, and the signal has {fs:g} Hz"
        return None


class Removed(Struct, kw_only=True, frozen=True):
    """`Removed` says what the cleaner took out of a window of signal. The rates are those at the window's end.

    Attributes
    ----------
    methods : list of str
        The cleaners that acted. The first three remove stimulation, and `heartbeat` removes the ECG.
    mains_hz : float or None
        The mains frequency that was found.
    heart_bpm : float or None
        The heart rate of the ECG that was removed.

    Examples
    --------
    >>> from betabus.schemas import Removed
    >>> removed = Removed(methods=["periodic", "heartbeat"], stim_hz=[130.26], heart_bpm=69.3)
    >>> "mains" in removed.methods
    False
    """

    methods: list[Literal["periodic", "box", "dbscan", "mains", "heartbeat"]]
    stim_hz: Annotated[list[NonNegative], Meta(description="As found, on the recorder's clock.")] = []
    alternative_hz: Annotated[list[NonNegative], Meta(description="Other rates that give the same samples.")] = []
    mains_hz: NonNegative | None = None
    heart_bpm: Positive | None = None
    replaced_share: Annotated[Share, Meta(description="Of the samples, by `box` or `dbscan`.")] = 0.0
    delay_s: Annotated[NonNegative, Meta(description="How much later signal the cleaning of a sample uses.")] = 0.0


class StimulationChange(Message, kw_only=True, tag="stimulation-change"):
    """A `StimulationChange` tells the cleaner that the stimulation changes at `time`.

    Send it ahead of the samples of that time, and for a new amplitude or pulse width too.

    Attributes
    ----------
    rates_hz : tuple
        The rates from then on, one for each hemisphere. With none, stimulation is off.
    recording : str or None
        The recording that it applies to. With null, it applies to all of the patient's.

    Examples
    --------
    >>> from betabus.schemas import StimulationChange
    >>> StimulationChange(patient="p01", time=30.0, rates_hz=(130.0,)).topic.value
    'lfp'
    """

    topic = Topic.LFP
    identity = ("recording", "time", "rates_hz")
    is_control = True

    time: Time
    rates_hz: Annotated[tuple[StimRate, ...], Meta(max_length=2)] = ()
    recording: Name | None = None
