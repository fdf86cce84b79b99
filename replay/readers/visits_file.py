"""Keep visits in a file, one JSON message a line, for work without a broker."""

from datetime import UTC, datetime
from pathlib import Path

from betabus.methods.units import DAY_S
from betabus.replay.contents import Contents
from betabus.replay.readers.error_context import path_in_errors
from betabus.replay.readers.text import read_text
from betabus.schemas import Topic, UnusableMessage, Visit, decode
from betabus.schemas.codec import json_line
from betabus.schemas.errors import InputError
from betabus.streams.atomic_write import atomic_write


def read_visits(path: Path) -> list[Visit]:
    with path_in_errors(path):
        lines = read_text(path).splitlines()
    visits = []
    for number, line in enumerate(lines, start=1):
        text = line.strip()
        if not text:
            continue
        if not text.startswith("{"):
            raise InputError(f"{path}: line {number} is not one JSON object; `betabus visit --file` writes these lines")
        try:
            message = decode(Topic.POWER, text.encode())
        except UnusableMessage as error:
            raise InputError(f"{path}: line {number}: {error}; `betabus visit --file` writes these lines") from None
        if isinstance(message, Visit):
            visits.append(message)
    return visits


def add_visit(path: Path, visit: Visit) -> None:
    """Append a visit atomically. A file that holds something else is refused."""
    earlier = path.exists() and read_visits(path)
    try:
        text = read_text(path).rstrip() + "\n" if earlier else ""
        if path.exists() and path.stat().st_size and not earlier:
            raise InputError(f"{path}: it holds something other than visits; name another --file")
        with atomic_write(path) as partial:
            partial.write_bytes(text.encode() + json_line(visit))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def is_in_future(time_s: float) -> bool:
    """Tell whether a visit is dated further ahead than a time zone can explain."""
    return time_s > datetime.now(UTC).timestamp() + DAY_S


def attach_visits(path: Path, files: list[Contents]) -> None:
    """Put each visit with the earliest file of its patient. One that cannot apply is passed over with a note."""
    visits = read_visits(path)
    patients = {contents.patient for contents in files}
    if not any(visit.patient in patients for visit in visits):
        named = ", ".join(sorted({f"{visit.patient} ({visit.channel})" for visit in visits})) or "nobody"
        raise InputError(f"{path}: no visit fits the data; they are for {named}, so check --patient")
    for patient in patients:
        patient_files = [contents for contents in files if contents.patient == patient]
        earliest = min(patient_files, key=_first_value_s)
        channels = _channels(patient_files)
        for visit in visits:
            if visit.patient != patient:
                continue
            day = datetime.fromtimestamp(visit.time, UTC).date()
            passed_over = f"{path}: the visit of {day} for channel {visit.channel!r} is passed over"
            if is_in_future(visit.time):
                earliest.notes.append(f"{passed_over}, because it is dated in the future")
            elif visit.channel not in channels:
                others = ", ".join(sorted(channels)) or "no channel"
                earliest.notes.append(f"{passed_over}, because that channel has no data; {patient} has {others}")
            else:
                earliest.visits.append(visit)


def _first_value_s(contents: Contents) -> float:
    return min((float(timeline.times_s[0]) for timeline in contents.timelines), default=0.0)


def _channels(files: list[Contents]) -> set[str]:
    channels: set[str] = set()
    for contents in files:
        channels.update(timeline.channel for timeline in contents.timelines)
        for recording in contents.recordings:
            channels.update(recording.channels)
    return channels
