"""Turn the contents of files into input messages, each with the moment in the data at which it is complete."""

import heapq
import logging
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter, itemgetter

import numpy as np

from betabus.methods.arrays import Floats32
from betabus.methods.units import DAY_S
from betabus.replay.contents import Contents, Recording
from betabus.replay.history import without_repeats
from betabus.replay.identity import recording_digest, upload_name
from betabus.replay.lfp_surveys import signal_surveys
from betabus.replay.power_messages import PowerUpload
from betabus.replay.recording_info import recording_info
from betabus.replay.survey_messages import survey_message
from betabus.replay.surveys import Survey
from betabus.schemas import LfpChunk, Message, PatientEvent, RecordingEnd, RecordingStart, UploadManifest, Visit
from betabus.schemas.base import fingerprint
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_CHUNK_BYTES
from betabus.schemas.monitoring import MAX_PARTS
from betabus.schemas.settings import Settings

log = logging.getLogger(__name__)

TimedMessage = tuple[float, Message]  # seconds of data since the feed began

PACED_CHUNK_S = 0.1  # of wall time
MAX_SAMPLE_CHUNK_S = 1.0
MAX_POWER_CHUNK_S = float(DAY_S)
READ_BLOCK_VALUES = 1 << 20
SAMPLE_BYTES = 4  # a chunk holds float32


@dataclass(frozen=True)
class Feed:
    """A `Feed` plays files as timed messages. `speed` is the seconds of data in a second of wall time.

    Patients play side by side. One patient's files play one after another, oldest first.
    """

    files: list[Contents]
    settings: Settings
    speed: float = math.inf

    @property
    def duration_s(self) -> float:
        """Return the seconds of data of the patient who has the most."""
        durations_s = [sum(map(_duration_s, files)) for files in self._by_patient().values()]
        return max(durations_s, default=0.0)

    def __iter__(self) -> Iterator[TimedMessage]:
        feeds = []
        for patient, files in self._by_patient().items():
            with_own_settings = replace(self, settings=self.settings.for_patient(patient))
            feeds.append(with_own_settings._patient(patient, files))
        return _merge_by_time(feeds)

    def messages(self, on_progress: Callable[[float], None] = lambda _: None) -> Iterator[Message]:
        """Yield the messages without waiting. `on_progress` gets the seconds of data played."""
        for at_s, message in self:
            yield message
            on_progress(at_s)

    def _by_patient(self) -> dict[str, list[Contents]]:
        by_patient: dict[str, list[Contents]] = {}
        for contents in sorted(self.files, key=_timeline_span_s):
            by_patient.setdefault(str(contents.patient), []).append(contents)
        return by_patient

    def _patient(self, patient: str, files: list[Contents]) -> Iterator[TimedMessage]:
        """Yield one patient's settings and then each file, without what an earlier file has sent already."""
        yield from ((0.0, message) for message in self.settings.configure(patient))
        elapsed_s = 0.0
        for whole, contents in zip(files, without_repeats(files), strict=True):
            first_s, last_s = _timeline_span_s(contents)
            marks = _visits_and_events(contents, first_s, last_s)
            upload = PowerUpload(patient, upload_name(whole), contents.timezone)
            if whole.paths:
                yield from ((elapsed_s, manifest) for manifest in self._manifests(upload, whole))
            # The therapy goes ahead of the values, so that each day is judged under its own therapy as it arrives.
            yield from ((elapsed_s, upload.therapy(history, contents.timelines)) for history in contents.therapy)
            chunk_s = min(PACED_CHUNK_S * self.speed, MAX_POWER_CHUNK_S)
            timelines = [_delayed(upload.values(timeline, chunk_s), -first_s) for timeline in contents.timelines]
            yield from _delayed(_merge_by_time([marks, *timelines]), elapsed_s)
            elapsed_s += last_s - first_s
            for recording in contents.recordings:
                yield from _delayed(self._recording(patient, recording, contents.timezone), elapsed_s)
                elapsed_s += recording.duration_s
            for stream in (streamed.per_second() for streamed in contents.power_streams):
                # It ran beside a recording, so it takes no time of its own.
                yield from ((elapsed_s, message) for _, message in upload.values(stream, MAX_POWER_CHUNK_S))
            for survey in self._surveys(contents):
                yield elapsed_s, survey_message(patient, survey, self.settings.contacts)

    def _manifests(self, upload: PowerUpload, contents: Contents) -> Iterator[UploadManifest]:
        """List all that a file holds, also what an earlier file has sent. Very long lists take several messages."""
        events = [event.id for event in contents.events]
        surveys = [survey_message(upload.patient, survey, self.settings.contacts).id for survey in contents.surveys]
        recordings = [self._recording_name(recording) for recording in contents.recordings]
        for first in range(0, max(len(events), len(surveys), len(recordings), 1), MAX_PARTS):
            part = slice(first, first + MAX_PARTS)
            yield UploadManifest(
                patient=upload.patient,
                upload=upload.name,
                device=contents.device,
                events=events[part],
                surveys=surveys[part],
                recordings=recordings[part],
                readout=contents.readouts[-1] if contents.readouts and not first else None,
            )

    def _recording_name(self, recording: Recording) -> str:
        """Name a recording by its samples and settings. With the same settings it is a duplicate, and else new."""
        return fingerprint(recording_digest(recording), self.settings.changed_for_signal(), recording.stim_hz)[:16]

    def _surveys(self, contents: Contents) -> list[Survey]:
        """Return a file's surveys in order of time, with those made from its raw signal if the settings ask."""
        surveys = contents.surveys
        notes: list[str] = []
        if self.settings.contacts.from_lfp and contents.recordings:
            try:
                surveys = surveys + signal_surveys(contents, notes)
            except InputError:
                notes = ["no survey is made of its raw signal; `betabus contacts` on the file says why"]
        for text in dict.fromkeys(notes):
            log.warning("%s: note: %s", contents.patient, text)
        return sorted(surveys, key=lambda survey: survey.time_s or 0)

    def _recording(self, patient: str, recording: Recording, timezone: str | None) -> Iterator[TimedMessage]:
        """Yield a recording's description, its start, its chunks of samples and its end."""
        name = self._recording_name(recording)
        bursts = self.settings.signal.bursts
        for info in recording_info(recording, patient=patient, name=name, timezone=timezone, bursts=bursts):
            yield 0.0, info
        yield (
            0.0,
            RecordingStart(
                patient=patient,
                recording=name,
                duration_s=recording.duration_s,
                unit=recording.unit,
                timezone=timezone,
                stim_hz=recording.stim_hz,
                high_pass_hz=recording.high_pass_hz,
                settings=self.settings.signal,
                keep_signal=bool(recording.power_streams),
            ),
        )
        chunk_s = min(PACED_CHUNK_S * self.speed, MAX_SAMPLE_CHUNK_S)
        max_length = MAX_CHUNK_BYTES // (SAMPLE_BYTES * len(recording.channels))
        length = max(min(round(chunk_s * recording.fs), max_length), 1)
        for first, samples in _chunks(recording, length):
            yield (
                (first + samples.shape[1]) / recording.fs,
                LfpChunk(
                    patient=patient,
                    recording=name,
                    time=recording.start_s + first / recording.fs,
                    fs=float(recording.fs),
                    channels=recording.channels,
                    samples=samples.tobytes(),
                ),
            )
        yield recording.duration_s, RecordingEnd(patient=patient, recording=name)


def _visits_and_events(contents: Contents, first_s: float, last_s: float) -> list[TimedMessage]:
    """Time a file's visits and events within its timeline's span, so that a paced replay never waits for one."""
    marks: list[Visit | PatientEvent] = [*contents.visits, *contents.events]
    timed: list[TimedMessage] = []
    for mark in sorted(marks, key=attrgetter("time")):
        within_span_s = min(max(mark.time, first_s), last_s)
        timed.append((within_span_s - first_s, mark))
    return timed


def _chunks(recording: Recording, length: int) -> Iterator[tuple[int, Floats32]]:
    """Yield each chunk's first index and its samples. They are read in large blocks, as a reader's cost is per call."""
    block_length = length * max(READ_BLOCK_VALUES // (length * len(recording.channels)), 1)
    for block_first in range(0, recording.length, block_length):
        with np.errstate(over="ignore"):  # too large for float32 is no sample: it becomes a gap
            block = recording.read(block_first, min(block_first + block_length, recording.length)).astype("<f4")
        for first in range(0, block.shape[1], length):
            yield block_first + first, block[:, first : first + length]


def _merge_by_time(feeds: Iterable[Iterable[TimedMessage]]) -> Iterator[TimedMessage]:
    return iter(heapq.merge(*feeds, key=itemgetter(0)))


def _delayed(feed: Iterable[TimedMessage], by_s: float) -> Iterator[TimedMessage]:
    return ((at_s + by_s, message) for at_s, message in feed)


def _timeline_span_s(contents: Contents) -> tuple[float, float]:
    """Return the first and the last time of a file's timelines. Without any, both are its first recording's start."""
    if not contents.timelines:
        start_s = min((recording.start_s for recording in contents.recordings), default=0.0)
        return start_s, start_s
    return (
        min(float(timeline.times_s[0]) for timeline in contents.timelines),
        max(float(timeline.times_s[-1]) for timeline in contents.timelines),
    )


def _duration_s(contents: Contents) -> float:
    first_s, last_s = _timeline_span_s(contents)
    return last_s - first_s + sum(recording.duration_s for recording in contents.recordings)
