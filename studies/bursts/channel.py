"""Read one channel of a patient's files, and clean it exactly as it is cleaned for the live burst stage."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from betabus.agents.base import Models
from betabus.agents.signal.bursts import BurstStage
from betabus.agents.signal.channel import ChannelPipeline
from betabus.agents.signal.source import ChannelSource
from betabus.methods.arrays import Floats, Floats32
from betabus.replay.contents import Contents, Recording
from betabus.schemas import Calibration, Message, RecordingStart, SignalSettings
from betabus.schemas.base import fingerprint
from betabus.schemas.errors import InputError
from betabus.streams.model_store import ModelStore

MAX_SAMPLES = 25_000_000  # at the working rate: 27 hours at 250 Hz
LABEL_SAMPLES = 1000
READ_BLOCK_S = 10


class ProvisionalBlock(NamedTuple):
    """A `ProvisionalBlock` is a block whose live warnings were drawn from provisionally cleaned samples."""

    first: int
    stop: int
    errors: Floats32  # the provisional samples less the final ones, from `first` to beyond `stop`


@dataclass(frozen=True)
class CleanedSegment:
    """A `CleanedSegment` holds consecutive cleaned samples at the working rate, with their recording's calibration."""

    recording: str  # derived from the first samples, so a model's card can say what it has seen
    index: int
    start_s: float
    fs: float
    samples: Floats32
    lookahead: int
    beta_hz: float
    threshold: float
    calibrated_s: float
    provisional: Sequence[ProvisionalBlock] = ()  # all of the segment while an ECG was removed, or else none

    def position_of(self, time_s: float) -> int:
        """Return the position in `samples` of a time, limited to the segment's ends."""
        return round(min(max((time_s - self.start_s) * self.fs, 0), len(self.samples)))


@dataclass(frozen=True)
class BurstChannel:
    """A `BurstChannel` holds the cleaned signal of one channel from all of a patient's recordings."""

    patient: str
    name: str
    start_s: float
    settings: SignalSettings
    stretches: list[CleanedSegment]  # oldest first
    notes: list[str]

    @property
    def fs(self) -> float:
        return self.stretches[0].fs

    @property
    def beta_hz(self) -> float:
        return float(np.median([segment.beta_hz for segment in self.stretches]))


@dataclass
class _Run:
    """A `_Run` gathers consecutive blocks whose warnings come equally late."""

    index: int
    lookahead: int
    is_provisional: bool
    pieces: list[Floats32] = field(default_factory=list)
    provisional: list[Floats32] = field(default_factory=list)

    def provisional_blocks(self, samples: Floats32) -> list[ProvisionalBlock]:
        """Return how each block's provisional samples differed from the final `samples`."""
        blocks = []
        first = 0
        for piece, provisional in zip(self.pieces, self.provisional, strict=False):
            final = samples[first : first + len(provisional)]
            errors = np.zeros_like(provisional)
            errors[: len(final)] = provisional[: len(final)] - final
            blocks.append(ProvisionalBlock(first, first + len(piece), errors))
            first += len(piece)
        return blocks


@dataclass
class _RecordingStage(BurstStage):
    """A `_RecordingStage` stands in for the burst stage, and keeps the cleaned samples that it is given.

    It calibrates as the real stage does, and does no work after that.
    """

    runs: list[_Run] = field(default_factory=list)
    position: int = -1
    calibration: Calibration | None = None

    def push(
        self, index: int, samples: Floats, models: Models, lookahead: int = 0, provisional: Floats | None = None
    ) -> Iterable[Message]:
        held = 0 if provisional is None else max(len(provisional) - len(samples), 0)
        run = _Run(index, lookahead - held, is_provisional=held > 0)
        last = self.runs[-1] if index == self.position else None
        if last and (last.lookahead, last.is_provisional) == (run.lookahead, run.is_provisional):
            run = last
        else:
            self.runs.append(run)
        run.pieces.append(samples.astype(np.float32))
        if provisional is not None and held:
            run.provisional.append(provisional.astype(np.float32))
        self.position = index + len(samples)
        if self.tracker:
            return ()
        return super().push(index, samples, models, lookahead, provisional)


def read_channel(files: Sequence[Contents], settings: SignalSettings) -> BurstChannel:
    """Clean one channel of the files. Of several, take the one with the highest beta peak, as the paper does."""
    patients = {str(contents.patient) for contents in files}
    recordings: list[Recording] = []
    for contents in files:
        recordings += contents.recordings
    recordings.sort(key=lambda recording: recording.start_s)
    if not recordings:
        raise InputError("there is no raw signal, and band power is too slow to show bursts; give a recording")
    if len(patients) > 1:
        raise InputError("burst models belong to one patient; if the files are one patient's, give --patient")
    if settings.bursts.threshold_window_s or settings.bursts.model:
        raise InputError("bursts.threshold_window_s and bursts.model are for `analyze` and `replay`; leave them out")

    patient = patients.pop()
    name, notes = _choose_channel(recordings, settings)
    recordings = [recording for recording in recordings if name in recording.channels]
    fs = max(recordings, key=lambda recording: recording.duration_s).fs
    if any(recording.fs != fs for recording in recordings):
        notes.append(f"only the recordings at {fs:g} Hz are used")
    stretches: list[CleanedSegment] = []
    for recording in (recording for recording in recordings if recording.fs == fs):
        stage = _run_pipeline(
            recording, name, settings, MAX_SAMPLES - sum(len(segment.samples) for segment in stretches)
        )
        label = _fingerprint(recording, name)
        if stage.calibration and stage.calibration.text not in notes and not stage.calibration.clear_peak:
            notes.append(stage.calibration.text)
        if all(label != segment.recording for segment in stretches):  # a file given twice would be tested on itself
            stretches += _segments(stage, label)
    if not stretches:
        raise InputError(f"channel {name}: {' '.join(notes)} Choose another with --channel.")
    return BurstChannel(patient, name, recordings[0].start_s, settings, stretches, notes)


def _fingerprint(recording: Recording, channel: str) -> str:
    """Return a fingerprint of a recording's first samples, so that a longer copy counts as the same recording.

    A flat or missing start is skipped, because it would tell no recordings apart.
    """
    samples = np.empty(0)
    for first in range(0, recording.length, LABEL_SAMPLES):
        samples = recording.read(first, min(recording.length, first + LABEL_SAMPLES))[recording.channels.index(channel)]
        if len(np.unique(samples)) > 2:
            break
    return fingerprint(samples.tobytes())


def _choose_channel(recordings: list[Recording], settings: SignalSettings) -> tuple[str, list[str]]:
    """Return the channel with the highest beta peak, and a note for the user if there was a choice.

    Only channels with at least half as much signal as the longest are considered.
    """
    by_name: dict[str, list[Recording]] = {}
    for recording in recordings:
        for name in recording.channels:
            by_name.setdefault(name, []).append(recording)
    if len(by_name) == 1:
        return next(iter(by_name)), []

    def peak_db(name: str) -> float:
        calibration = _run_pipeline(
            max(by_name[name], key=lambda recording: recording.duration_s), name, settings, None
        ).calibration
        if calibration and calibration.peak_db is not None:
            return calibration.peak_db
        return -np.inf

    durations_s = {}
    for name, of_channel in by_name.items():
        durations_s[name] = sum(recording.duration_s for recording in of_channel)
    best = max((name for name in by_name if 2 * durations_s[name] >= max(durations_s.values())), key=peak_db)
    return best, [f"channel {best} is used, for its beta peak; choose another with --channel"]


def _run_pipeline(
    recording: Recording, name: str, settings: SignalSettings, max_samples: int | None
) -> _RecordingStage:
    """Run a channel through the live pipeline. With no `max_samples`, stop when it is calibrated."""
    start = RecordingStart(
        patient="p", recording="r", duration_s=recording.duration_s, stim_hz=recording.stim_hz, settings=settings
    )
    channel = ChannelPipeline.open(ChannelSource(start, name, recording.start_s, recording.fs))
    models = ModelStore()
    stage = channel.bursts = _RecordingStage(channel.bursts.source)
    if max_samples is not None and recording.duration_s * stage.source.fs > max_samples:
        raise InputError(f"the limit is {MAX_SAMPLES / stage.source.fs / 3600:.1f} hours at this rate; give less")

    def outputs() -> Iterator[Message]:
        block = round(READ_BLOCK_S * recording.fs)
        for first in range(0, recording.length, block):
            samples = recording.read(first, min(first + block, recording.length))[recording.channels.index(name)]
            with np.errstate(over="ignore"):
                on_the_wire = samples.astype(np.float32)
            yield from channel.push(first, on_the_wire.astype(np.float64), models)
        yield from channel.finish(recording.length, models)

    for message in outputs():
        if isinstance(message, Calibration):
            stage.calibration = message
            if message.beta_hz and max_samples is None:
                break
    return stage


def _segments(stage: _RecordingStage, label: str) -> list[CleanedSegment]:
    """Return the stage's runs of samples as segments, or none if the channel could not be calibrated."""
    calibration = stage.calibration
    source = stage.source
    if not (calibration and calibration.beta_hz and calibration.threshold):
        return []
    segments = []
    for run in stage.runs:
        samples = np.concatenate(run.pieces)
        segment = CleanedSegment(
            recording=label,
            index=run.index,
            start_s=source.time_of(run.index),
            fs=source.fs,
            samples=samples,
            lookahead=run.lookahead,
            beta_hz=calibration.beta_hz,
            threshold=calibration.threshold,
            calibrated_s=calibration.time,
            provisional=run.provisional_blocks(samples),
        )
        segments.append(segment)
    return segments
