"""Visits kept in a file, one JSON message a line, for work without a broker."""

from pathlib import Path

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
        if line.strip()[:1] not in ("", "{"):
            raise InputError(f"{path}: line {number} is not one JSON object; `betabus visit --file` writes these lines")
        try:
            message = decode(Topic.POWER, line.strip().encode()) if line.strip() else None
        except UnusableMessage as error:
            raise InputError(f"{path}: line {number}: {error}; `betabus visit --file` writes these lines") from None
        if isinstance(message, Visit):
            visits.append(message)
    return visits


def add_visit(path: Path, visit: Visit) -> None:
    earlier = path.exists() and read_visits(path)  # refuses a file that holds something else
    try:
        text = read_text(path).rstrip() + "\n" if earlier else ""
        if path.exists() and path.stat().st_size and not earlier:
            raise InputError(f"{path}: it holds something other than visits; name another --file")
        with atomic_write(path) as partial:
            partial.write_bytes(text.encode() + json_line(visit))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def attach_visits(path: Path, files: list[Contents]) -> None:
    """Each visit goes with the earliest file of its patient. Visits of other patients are passed over."""
    visits, attached = read_visits(path), 0
    for visit in visits:
        own = [each for each in files if each.patient == visit.patient]
        channels = {timeline.channel for each in own for timeline in each.timelines}
        channels |= {name for each in own for recording in each.recordings for name in recording.channels}
        if visit.channel in channels:
            min(own, key=lambda each: min((t.times_s[0] for t in each.timelines), default=0)).visits.append(visit)
            attached += 1
        elif own:
            own[0].notes.append(f"{path}: a visit is for channel {visit.channel!r}, not {', '.join(sorted(channels))}")
    if not attached:
        named = ", ".join(sorted({f"{visit.patient} ({visit.channel})" for visit in visits})) or "nobody"
        raise InputError(f"{path}: no visit fits the data; they are for {named}, so check --patient and the channel")
