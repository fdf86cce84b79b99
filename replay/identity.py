"""Names derived from content. A file's own name is never used, because it often holds the patient's."""

import hashlib

from msgspec.structs import replace

from betabus.replay.contents import Contents, Recording
from betabus.replay.surveys import Survey
from betabus.schemas.base import fingerprint

EARLIEST_VALUES = 16
UNNAMED_PATIENT = "unnamed"  # in a reader's messages, until `assign_pseudonym`


def recording_digest(recording: Recording) -> str:
    digest = hashlib.sha256()
    for _, block in recording.blocks():
        digest.update(block.T.tobytes())
    return fingerprint(digest.digest(), recording.channels, float(recording.fs), float(recording.start_s))


def survey_digest(survey: Survey) -> str:
    """Name a survey by its side, time and spectra."""
    spectra = [*survey.pairs, *(rank.spectrum for rank in survey.device_ranks)]
    return fingerprint(survey.hemisphere, survey.time_s, [each.magnitudes_uv.tobytes() for each in spectra])


def upload_name(contents: Contents) -> str:
    """Name a file's band power and therapy by their content, so that the same file is the same upload."""
    series = [*contents.timelines, *(stream.per_second() for stream in contents.power_streams)]
    names = [fingerprint(each.times_s.tobytes(), each.values.tobytes()) for each in series]
    names += [fingerprint(each.channel, each.read_at, each.periods) for each in contents.therapy]
    return names[0] if len(names) == 1 else fingerprint(*names)


def assign_pseudonym(contents: Contents, patient: str | None, whole: Contents) -> None:
    """With no name given or found, one is derived from everything that the file holds."""
    contents.patient = patient or content_pseudonym(whole)
    contents.visits = [replace(visit, patient=contents.patient, id="") for visit in contents.visits]
    contents.therapy = [replace(history, patient=contents.patient, id="") for history in contents.therapy]
    contents.events = [replace(event, patient=contents.patient, id="") for event in contents.events]


def content_pseudonym(contents: Contents) -> str:
    """Derive a name that differs between two people's files, and stays the same when a timeline grows."""
    earliest = [
        (each.times_s[:EARLIEST_VALUES].tolist(), each.values[:EARLIEST_VALUES].tolist()) for each in contents.timelines
    ]
    parts: list[object] = [earliest, [recording_digest(each) for each in contents.recordings]]
    if not any(parts):
        spectra = [pair.magnitudes_uv.tobytes() for survey in contents.surveys for pair in survey.pairs]
        spectra += [rank.spectrum.magnitudes_uv.tobytes() for each in contents.surveys for rank in each.device_ranks]
        parts = [spectra, [each.values.tobytes() for each in contents.power_streams], contents.events, contents.visits]
    if not any(parts):
        parts = [contents.therapy]
    return "p-" + fingerprint(*parts)[:10]
