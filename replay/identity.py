"""Derive names from content. A file's own name is never used, because it often holds the patient's."""

import functools
import hashlib
from dataclasses import astuple
from weakref import WeakKeyDictionary

from msgspec.structs import replace

from betabus.replay.contents import Contents, Recording
from betabus.replay.surveys import Survey
from betabus.schemas.base import SIMULATED_PREFIX, fingerprint

EARLIEST_VALUES = 16  # of a timeline, which go into a pseudonym
UNNAMED_PATIENT = "unnamed"  # in a reader's messages, until `assign_pseudonym`
# The reports of `betabus example` have this serial number, which no stimulator has.
EXAMPLE_SERIAL = "SIMULATED-1"
EXAMPLE_PATIENT = f"{SIMULATED_PREFIX}example"

_recording_digests: WeakKeyDictionary[Recording, str] = WeakKeyDictionary()


def recording_digest(recording: Recording) -> str:
    """Name a recording by its samples, which are read once for it."""
    if recording not in _recording_digests:
        digest = hashlib.sha256()
        for _, block in recording.blocks():
            digest.update(block.T.tobytes())
        described = (recording.channels, float(recording.fs), float(recording.start_s))
        _recording_digests[recording] = fingerprint(digest.digest(), *described)
    return _recording_digests[recording]


@functools.lru_cache(maxsize=1024)
def device_pseudonym(serial: str) -> str:
    """Name a stimulator by its serial number. Those are short, so the hash is a slow one, which hinders trying all."""
    digest = hashlib.scrypt(serial.strip().upper().encode(), salt=b"betabus device", n=2**14, r=8, p=1, dklen=6)
    return f"d-{digest.hex()}"


def survey_digest(survey: Survey) -> str:
    """Name a survey by its side, time and spectra."""
    spectra = [*survey.pairs, *(rank.spectrum for rank in survey.device_ranks)]
    return fingerprint(survey.hemisphere, survey.time_s, [spectrum.magnitudes_uv.tobytes() for spectrum in spectra])


def upload_name(contents: Contents) -> str:
    """Name a file by its band power and therapy, or else by its other content. The same file is the same upload."""
    names = series_names(contents)
    names += [fingerprint(history.channel, history.read_at, history.periods) for history in contents.therapy]
    if not names:
        names += map(recording_digest, contents.recordings)
        names += map(survey_digest, contents.surveys)
        names += [fingerprint(event.time, event.kind) for event in contents.events]
    if len(names) == 1:
        return names[0]
    return fingerprint(*names)


def series_names(contents: Contents) -> list[str]:
    """Name each channel's band power. The first release made an upload of each, under these names."""
    series = [*contents.timelines, *(stream.per_second() for stream in contents.power_streams)]
    return [fingerprint(timeline.times_s.tobytes(), timeline.values.tobytes()) for timeline in series]


def whole_upload_names(contents: Contents) -> list[str]:
    """List the names under which the file has been sent as one upload, with the present one first."""
    return list(dict.fromkeys(map(upload_name, _readings(contents))))


def possible_upload_names(contents: Contents) -> list[str]:
    """List the names under which any release has sent a file, with the present one first."""
    names = whole_upload_names(contents)
    for reading in _readings(contents):
        names += series_names(reading)
    return list(dict.fromkeys(names))


def _readings(contents: Contents) -> list[Contents]:
    """Return the contents, and then the same channels as earlier releases read them."""
    readings = [contents]
    unused = set(contents.unused_channels)
    with_therapy = {history.channel for history in contents.therapy}
    for former in contents.former_readings:
        chosen = Contents(
            timelines=[timeline for timeline in former.timelines if timeline.channel not in unused],
            power_streams=[stream for stream in former.power_streams if stream.channel not in unused],
            therapy=[history for history in former.therapy if history.channel in with_therapy],
            recordings=former.recordings,
        )
        if chosen.timelines or chosen.power_streams or chosen.therapy or chosen.recordings:
            readings.append(chosen)
    return readings


def assign_pseudonym(contents: Contents, patient: str | None, whole: Contents) -> None:
    """Name the patient throughout the contents. Without a name, derive one from the `whole` file."""
    contents.patient = patient or content_pseudonym(whole)
    contents.visits = [replace(visit, patient=contents.patient, id="") for visit in contents.visits]
    contents.therapy = [replace(history, patient=contents.patient, id="") for history in contents.therapy]
    contents.events = [replace(event, patient=contents.patient, id="") for event in contents.events]


def content_pseudonym(contents: Contents) -> str:
    """Derive a name that differs between two people's files, and stays the same when a timeline grows."""
    earliest = [
        (timeline.times_s[:EARLIEST_VALUES].tolist(), timeline.values[:EARLIEST_VALUES].tolist())
        for timeline in contents.timelines
    ]
    parts: list[object] = [earliest, [recording_digest(recording) for recording in contents.recordings]]
    if not any(parts):
        spectra: list[bytes] = []
        for survey in contents.surveys:
            spectra += [pair.magnitudes_uv.tobytes() for pair in survey.pairs]
        for survey in contents.surveys:
            spectra += [rank.spectrum.magnitudes_uv.tobytes() for rank in survey.device_ranks]
        parts = [
            spectra,
            [stream.values.tobytes() for stream in contents.power_streams],
            contents.events,
            contents.visits,
        ]
    if not any(parts):
        parts = [contents.therapy or [astuple(setting) for setting in contents.stimulation]]
    return "p-" + fingerprint(*parts)[:10]
