"""List a patient's uploads and visits from the archive, and find the one that an operator means."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import TypeVar

from betabus.schemas import Message, PowerValues, TherapyHistory, UploadManifest, Visit
from betabus.schemas.errors import InputError
from betabus.streams.storage.archive import Archive

MIN_PREFIX = 4  # characters; a shorter one is more likely a slip than a name

MessageT = TypeVar("MessageT", bound=Message)


@dataclass
class UploadEntry:
    """An `UploadEntry` is one file, or one recording's minute values, which the signal agent sends hour by hour."""

    name: str
    is_retracted: bool = True
    members: set[str] = field(default_factory=set)  # the names that the agents know it by
    manifests: list[UploadManifest] = field(default_factory=list)
    channels: set[str] = field(default_factory=set)
    span_s: tuple[float, float] | None = None
    values: int = 0
    periods: int = 0

    @property
    def device(self) -> str | None:
        return next((manifest.device for manifest in self.manifests if manifest.device), None)

    @property
    def events(self) -> set[str]:
        return set().union(*(manifest.events for manifest in self.manifests))

    @property
    def surveys(self) -> set[str]:
        return set().union(*(manifest.surveys for manifest in self.manifests))

    @property
    def recordings(self) -> set[str]:
        return set().union(*(manifest.recordings for manifest in self.manifests))

    def add(self, message: PowerValues | TherapyHistory | UploadManifest) -> None:
        self.members.add(message.upload)
        if isinstance(message, UploadManifest):
            self.manifests.append(message)
            return
        self.channels.add(message.channel)
        if isinstance(message, TherapyHistory):
            self.periods += len(message.periods)
        elif message.times:
            self.values += len(message.times)
            times_s = [*message.times, *(self.span_s or ())]
            self.span_s = (min(times_s), max(times_s))


@dataclass(frozen=True)
class VisitEntry:
    visit: Visit  # with its last correction
    is_retracted: bool

    def local_time(self, zone: tzinfo) -> str:
        return datetime.fromtimestamp(self.visit.time, zone).strftime("%Y-%m-%dT%H:%M:%S")


def list_uploads(archive: Archive, patient: str) -> list[UploadEntry]:
    """List the patient's uploads, retracted ones too, with the oldest values first."""
    entries: dict[str, UploadEntry] = {}
    messages: list[Iterable[tuple[PowerValues | TherapyHistory | UploadManifest, bool]]] = [
        _with_retracted(archive, UploadManifest, patient),
        _with_retracted(archive, TherapyHistory, patient),
        _with_retracted(archive, PowerValues, patient),
    ]
    for of_one_type in messages:
        for message, is_retracted in of_one_type:
            name = _without_hour(message.upload)
            entry = entries.setdefault(name, UploadEntry(name))
            entry.add(message)
            entry.is_retracted &= is_retracted
    return sorted(entries.values(), key=lambda entry: entry.span_s or (0.0, 0.0))


def list_visits(archive: Archive, patient: str) -> list[VisitEntry]:
    """List the patient's visits, retracted ones too, oldest first."""
    entries = {}
    for visit, is_retracted in _with_retracted(archive, Visit, patient):
        entries[visit.time, visit.channel] = VisitEntry(visit, is_retracted)
    return [entries[key] for key in sorted(entries)]


def find_upload(uploads: list[UploadEntry], name: str) -> UploadEntry:
    """Find an upload by its name, or by a start that no other name has."""
    matches = [upload for upload in uploads if name and upload.name == name]
    if not matches and len(name) < MIN_PREFIX:
        raise InputError(f"give at least {MIN_PREFIX} characters of the upload's name")
    matches = matches or [upload for upload in uploads if upload.name.startswith(name)]
    if not matches:
        raise InputError(f"{name!r} is no file, and the archive has no such upload of the patient")
    if len(matches) > 1:
        raise InputError(f"{len(matches)} uploads begin with {name!r}; give more of the name")
    return matches[0]


def find_uploads_of_file(uploads: list[UploadEntry], names: list[str], whole_names: list[str]) -> list[UploadEntry]:
    """Find a file's uploads, given all names that it has had, and those among them that stand for the whole file."""
    # A name of the first release is also that of a table which holds just that channel, and has its own manifest.
    matches = []
    for upload in uploads:
        if upload.name in whole_names or (upload.name in names and not upload.manifests):
            matches.append(upload)
    if not matches:
        raise InputError(
            "the archive has no upload of the patient with this file's content; give the options with which it was "
            "sent, such as --channel, or name it as it is listed"
        )
    return matches


def find_visit(visits: list[VisitEntry], when: str, zone: tzinfo, channels: Iterable[str] = ()) -> VisitEntry:
    """Find a visit by its date, or by as much of its local time as tells it from the others."""
    wanted = {channel.casefold() for channel in channels}
    start = when.strip().replace(" ", "T")
    if len(start) < len("2025-03-31"):
        raise InputError(f"the visit's time {when!r} is not like 2025-03-31 or 2025-03-31T14:30")
    matches = [entry for entry in visits if entry.local_time(zone).startswith(start)]
    if wanted:
        matches = [entry for entry in matches if entry.visit.channel.casefold() in wanted]
    in_force = [entry for entry in matches if not entry.is_retracted]
    matches = in_force or matches[-1:]  # if all are retracted, the last stands for them
    if not matches:
        raise InputError(f"the archive has no such visit of the patient at {when} in the time zone {zone}")
    if len(matches) > 1:
        listed = ", ".join(f"{entry.visit.channel} at {entry.local_time(zone)}" for entry in matches)
        raise InputError(f"{len(matches)} visits fit ({listed}); give the channel, or more of the time")
    return matches[0]


def _with_retracted(archive: Archive, kind: type[MessageT], patient: str) -> Iterator[tuple[MessageT, bool]]:
    """Yield the patient's messages of one type, each with whether it is retracted. The retracted ones come first."""
    yield from ((message, True) for message in archive.read_retracted(kind, patient))
    yield from ((message, False) for message in archive.read(kind, patient))


def _without_hour(upload: str) -> str:
    """Return the recording's name for an upload named `recording/hour`, and any other name as it is."""
    recording, _, hour = upload.rpartition("/")
    return recording if recording and hour.isdigit() else upload
