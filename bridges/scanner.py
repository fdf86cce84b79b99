"""Scans the uploads folder, and says what in it cannot be seen. No file's name is put into a text."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from betabus.bridges.uploads import Upload, find_uploads
from betabus.schemas.base import is_patient_id
from betabus.schemas.errors import InputError

SET_ASIDE = "_set-aside"  # no pseudonym starts like this
IGNORED_PREFIXES = (".", SET_ASIDE, "lost+found")


@dataclass
class Scan:
    uploads: list[Upload] = field(default_factory=list)
    problem: str | None = None  # with the whole folder
    unreadable: list[str] = field(default_factory=list)  # a sentence for each folder or file
    misnamed: int = 0


class FolderScanner:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._was_mount = os.path.ismount(folder)

    def scan(self) -> Scan:
        """List the uploads of every patient, with whatever had to be passed over."""
        if self._was_mount and not os.path.ismount(self._folder):  # what is left looks like an empty folder
            return Scan(problem="the uploads folder is no longer mounted")
        try:
            entries = sorted(self._folder.iterdir())
        except OSError as error:
            return Scan(problem=f"the uploads folder cannot be listed: {error.strerror}")
        scan = Scan()
        for entry in entries:
            if not entry.name.startswith(IGNORED_PREFIXES):
                _add_entry(scan, entry)
        return scan


def _add_entry(scan: Scan, entry: Path) -> None:
    def report(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):  # moved just now
            scan.unreadable.append(f"{entry.name}: a folder cannot be read: {error.strerror}.")

    try:
        if is_patient_id(entry.name) and entry.is_dir():
            scan.uploads += find_uploads(entry, report)
        else:
            scan.misnamed += 1
    except OSError as error:
        report(error)
    except InputError:
        scan.unreadable.append(f"{entry.name}: the folder is passed over; `betabus inspect` on it says why.")
