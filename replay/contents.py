"""Define what a file or the simulator holds, whatever its format."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.left_out import LeftOut
from betabus.replay.surveys import Survey
from betabus.schemas import DeviceReadout, PatientEvent, StreamSetting, TherapyHistory, Visit

BLOCK_VALUES = 1 << 20

Reader = Callable[[int, int], Floats]


@dataclass(frozen=True)
class ReadOptions:
    """`ReadOptions` hold what the user says about a file. An empty one is left to the file."""

    patient: str | None = None
    fs: float | None = None
    channels: tuple[str, ...] = ()
    timezone: str | None = None
    stim_hz: float | None = None
    day_first: bool | None = None
    variable: str | None = None  # a MATLAB variable, an NWB series or a worksheet
    time_columns: tuple[str, ...] = ()
    amplitude_column: str | None = None


@dataclass(frozen=True)
class Recording:
    """A `Recording` is raw signal that is read on demand.

    `read(first, stop)` returns channels × samples, with NaN where a sample is missing.
    """

    channels: tuple[str, ...]
    fs: float
    length: int
    read: Reader
    start_s: float = 0.0
    unit: str | None = None
    stim_hz: float | None = None
    default_channels: tuple[str, ...] = ()  # empty: all
    on_request: bool = False  # read only if a channel of it is asked for
    section: str | None = None  # where in the file it is
    packets: int | None = None
    high_pass_hz: float | None = None  # the corner of the device's filter, where the file states it
    # What the stimulator streamed beside each channel, with times from the first sample.
    power_streams: dict[str, "PowerStream"] = field(default_factory=dict, compare=False)

    @classmethod
    def of_array(cls, samples: Floats, fs: float, channels: tuple[str, ...] = (), start_s: float = 0.0) -> Self:
        """Wrap an array of channels × samples. Channels without names are numbered from 0."""
        names = channels or tuple(str(row) for row in range(len(samples)))
        return cls(
            names, fs, samples.shape[1], lambda first, stop: np.asarray(samples[:, first:stop], np.float64), start_s
        )

    @property
    def duration_s(self) -> float:
        return self.length / self.fs

    def blocks(self) -> Iterator[tuple[int, Floats]]:
        """Yield all samples in blocks of bounded size, each with the index of its first sample."""
        step = max(BLOCK_VALUES // len(self.channels), 1)
        for first in range(0, self.length, step):
            yield first, self.read(first, min(first + step, self.length))


@dataclass(frozen=True)
class Timeline:
    """A `Timeline` is one channel's band power. Its times are sorted and at least a second apart."""

    channel: str
    times_s: Floats
    values: Floats
    interval_s: float
    stim_ma: Floats | None = None
    missing_times_s: Floats = field(default_factory=lambda: np.empty(0))  # reported, but with no usable value
    time_tolerance_s: float = 0.0  # another file's value that is nearer than this is the same reading


@dataclass(frozen=True)
class PowerStream:
    """A `PowerStream` is the band power and amplitude that a device streams in the clinic, a few times a second."""

    channel: str
    times_s: Floats
    values: Floats
    stim_ma: Floats
    setting: StreamSetting = field(default_factory=StreamSetting)

    def per_second(self) -> Timeline:
        """Average the values within each second, because the bus keeps one value a second."""
        seconds, second_of, counts = np.unique(np.floor(self.times_s), return_inverse=True, return_counts=True)
        values = np.bincount(second_of, self.values) / counts
        stim_ma = np.bincount(second_of, self.stim_ma) / counts
        return Timeline(self.channel, seconds, values, 1.0, stim_ma)


@dataclass(frozen=True)
class StimulationSetting:
    """A `StimulationSetting` is in force from `time_s`.

    Each program has an amplitude, and a pulse width if the file states them.
    """

    time_s: float
    on: bool
    rate_hz: float
    amplitudes_ma: tuple[float, ...]
    pulse_widths_us: tuple[float, ...]


@dataclass
class Contents:
    """`Contents` holds one patient's data from a file, an array or the simulator, whatever its format.

    `read`, `from_samples`, `from_power` and `from_mne` make one, and every method of `betabus.api` takes one. Times are
    seconds since the Unix epoch.

    Attributes
    ----------
    patient : str
        The patient's pseudonym.
    timezone : str or None
        The IANA name of the patient's time zone. None is UTC.
    recordings : list
        Raw signal. Each has `channels`, `fs`, `length`, `start_s`, `unit`, `stim_hz`, and `read(first, stop)`, which
        gives channels × samples with NaN in gaps.
    timelines : list
        Band power at home. Each has `channel`, `times_s`, `values`, `stim_ma` and `interval_s`.
    power_streams : list
        A device's streamed power at its full rate. Each has `channel`, `times_s`, `values` and `stim_ma`.
    surveys : list
        One hemisphere each: `hemisphere`, `time_s`, `lead_model`, `pairs` (`contacts`, `frequencies_hz`,
        `magnitudes_uv`, `peak_hz`, `artifact`) and `device_ranks` (`spectrum`, `rank`, `selected_hz`).
    therapy, visits, events : list
        `TherapyHistory`, `Visit` and `PatientEvent` messages. A device's file gives therapy, and no visits.
    stimulation : list
        An RC+S's settings: `time_s`, `on`, `rate_hz`, `amplitudes_ma` and `pulse_widths_us` (empty in a text log).
    readouts : list of DeviceReadout
        What each Percept session read from the stimulator, such as its battery, impedances and groups.
    unused_channels : list of str
        The channels that were not chosen.
    notes : list of str
        The reader's doubts about the file.
    left_out : iterable
        The `what`, `why` and `number` of each kind of thing that the reader left out.

    Examples
    --------
    >>> from betabus import api
    >>> contents = api.simulate_patient("well", days=3, recording_s=10)
    >>> contents.timelines[0].channel, contents.recordings[0].read(0, 5).shape
    ('left', (1, 5))
    """

    patient: str | None = None
    timezone: str | None = None
    recordings: list[Recording] = field(default_factory=list)
    timelines: list[Timeline] = field(default_factory=list)
    visits: list[Visit] = field(default_factory=list)
    therapy: list[TherapyHistory] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    power_streams: list[PowerStream] = field(default_factory=list)
    events: list[PatientEvent] = field(default_factory=list)
    surveys: list[Survey] = field(default_factory=list)
    stimulation: list[StimulationSetting] = field(default_factory=list)
    unused_channels: list[str] = field(default_factory=list)
    device: str | None = None  # a pseudonym of the stimulator, if the file names it
    device_problem: str | None = None  # why a file of a kind that names its stimulator does not
    format: str = ""
    paths: list[Path] = field(default_factory=list)
    readouts: list[DeviceReadout] = field(default_factory=list)  # one for each report of a stimulator
    left_out: LeftOut = field(default_factory=LeftOut)  # `prepare_contents` adds its notes to the others
    other_patients: list["Contents"] = field(default_factory=list)  # of a file that holds several, until it is prepared
    # The band power, therapy or recordings as earlier releases read them, and so named their uploads.
    former_readings: list["Contents"] = field(default_factory=list, repr=False)
