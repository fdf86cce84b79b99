"""Define what a patient marks on the remote control."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from betabus.schemas.base import Count, Message, Name, NonNegative, Time
from betabus.schemas.topics import Topic

MAX_SNAPSHOT_BINS = 1024

EventKind = Literal[
    "medication", "on", "off", "dyskinesia", "tremor", "rigidity", "freezing", "fall", "sleep", "waking", "other"
]
Bins = Annotated[list[NonNegative], Meta(max_length=MAX_SNAPSHOT_BINS)]


class Snapshot(Struct, kw_only=True, frozen=True):
    """A `Snapshot` is the spectrum that the device took of one channel at a patient's event.

    Attributes
    ----------
    frequencies : list of float
        The frequencies in Hz.
    magnitudes_uv : list of float
        The amplitude at each, in µV.

    Examples
    --------
    >>> from betabus.schemas import Snapshot
    >>> len(Snapshot(channel="left", frequencies=[15.0, 20.0], magnitudes_uv=[0.8, 2.1]).frequencies)
    2
    """

    channel: Name
    frequencies: Bins
    magnitudes_uv: Bins

    def __post_init__(self) -> None:
        if len(self.frequencies) != len(self.magnitudes_uv):
            raise ValueError(f"{len(self.frequencies)} frequencies but {len(self.magnitudes_uv)} magnitudes")


class PatientEvent(Message, kw_only=True, tag="patient-event"):
    """A `PatientEvent` is something that a patient marked on the remote control.

    The event's own name is free text, which can identify someone, so only its kind travels.

    Attributes
    ----------
    snapshots : list of Snapshot
        The spectra that the device took at the event.

    Examples
    --------
    >>> from betabus.schemas import PatientEvent
    >>> PatientEvent(patient="p01", time=1_740_000_000, kind="medication").topic.value
    'events'
    """

    topic = Topic.EVENTS
    identity = ("written_time", "kind", "button")

    time: Time
    kind: EventKind
    button: Annotated[Count, Meta(description="The device's number for the event.")] | None = None
    snapshots: Annotated[list[Snapshot], Meta(max_length=4)] = []  # noqa: RUF012 (msgspec copies it)
    device_time: Annotated[Time, Meta(description="The time by the device's clock, if that was corrected.")] | None = (
        None
    )

    @property
    def written_time(self) -> float:
        """Return the device's own time, which names the event because two reports may correct it differently."""
        return self.time if self.device_time is None else self.device_time
