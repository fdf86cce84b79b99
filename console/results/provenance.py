"""Note in an archive what an analysis was made from. A file's name is left out: it often holds the patient's."""

import functools
import hashlib
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path

import msgspec

from betabus.replay.contents import Contents
from betabus.replay.folders import main_file
from betabus.schemas.settings import Settings
from betabus.streams.storage.archive import Archive


def record_provenance(archive: Archive, files: list[Contents], settings: Settings) -> None:
    """Note for each patient the version, each file's size and hash, the changed settings and the warnings."""
    recordings_in = functools.cache(_recordings_in)
    for contents in files:
        patient = str(contents.patient)
        inputs = []
        for path in map(main_file, contents.paths):
            members = recordings_in(path.parent).get(path, [path])
            inputs += [f"{contents.format}, {_describe(member)}" for member in members]
        archive.note_provenance(patient, "version", [version("betabus")])
        archive.note_provenance(patient, "input", inputs)
        archive.note_provenance(patient, "setting", _non_default_settings(settings.for_patient(patient)))
        archive.note_provenance(patient, "doubt", _reader_warnings(contents))


def _recordings_in(folder: Path) -> dict[Path, list[Path]]:
    """Group a folder's files by their recording's main file. A recording can be a header and its samples."""
    files = defaultdict(list)
    for path in sorted(folder.glob("*")):
        if path.is_file():
            files[main_file(path)].append(path)
    return files


def _describe(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return f"{path.stat().st_size:,} bytes, SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()}"
    except OSError as error:
        return f"a file that cannot be hashed: {error.strerror}"


def _non_default_settings(settings: Settings) -> list[str]:
    """Return the settings that differ from their defaults, as `section.name=value`."""
    changed = []
    for section, values in sorted(settings.sections.items()):
        defaults = type(values)()
        for name, value in msgspec.structs.asdict(values).items():
            if value != getattr(defaults, name):
                changed.append(f"{section}.{name}={msgspec.json.encode(value).decode()}")
    return changed


def _reader_warnings(contents: Contents) -> list[str]:
    """Return the reader's notes as sentences, without the file's name.

    Notes on what was not read are left out, because they quote names that the user never chose to publish.
    """
    prefixes = [f"{path}: " for path in contents.paths]
    notes = []
    for note in contents.notes:
        notes += [note.removeprefix(prefix) for prefix in prefixes if note.startswith(prefix)]
    return [f"{note[0].upper()}{note[1:]}." for note in notes if "not read" not in note]
