"""An `Upload` is the file, or the files, of one recording in a patient's upload folder."""

import functools
import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from betabus.replay.folders import holds_rcs_packets
from betabus.schemas.base import fingerprint

DELIVERY_MARKER = ".delivery"  # holds the id and the main file's name of an upload that came over HTTP


@dataclass(frozen=True)
class Upload:
    """An `Upload` describes its files as they were at one moment. After any change to them it compares unequal."""

    patient: str
    main: Path  # the file that stands for the recording, which may not have arrived yet
    files: tuple[Path, ...]  # those that are there
    sizes_and_times: tuple[tuple[int, int], ...]  # in bytes, and as the time of modification in nanoseconds
    changed_ns: int  # the latest ctime, which moves even when a copy keeps the size and the time of modification

    @property
    def signature(self) -> str:
        """Return the upload's key in the spool. It follows the files' names, sizes and times, and needs no reading."""
        return signature_of(self.patient, [path.parts for path in self.files], self.sizes_and_times)

    @functools.cached_property
    def delivery(self) -> str | None:
        """Return the id of an upload that came over HTTP, and so is known to be whole. Any other has None."""
        try:
            marker = self.main.with_name(DELIVERY_MARKER).read_text(errors="replace")
        except OSError:
            return None
        match = re.fullmatch(r"([0-9a-f]{16}) (.+)", marker)
        if match and match[2] == self.main.name:
            return match[1]
        return None

    @property
    def written_s(self) -> float:
        """Return when a file of it was last written, a time that a move and some copies keep."""
        return max(time_ns for _, time_ns in self.sizes_and_times) / 1e9

    def placed_s(self) -> float:
        """Return when a file of it was last written or moved."""
        return max(path.stat().st_ctime for path in self.files)

    def as_it_is_now(self) -> Self:
        """Return the upload with its files' present sizes and times. Raise `OSError` if one is gone."""
        statuses = [path.lstat() for path in self.files]
        return replace(self, sizes_and_times=sizes_and_times(statuses), changed_ns=latest_change_ns(statuses))

    def is_unchanged(self) -> bool:
        """Tell whether the files are still as they were, since publishing the uploads before it can take long."""
        try:
            return self.as_it_is_now() == self
        except FileNotFoundError:
            return False

    def digest(self) -> str:
        """Hash the content, so that a renamed copy is known. A sidecar that comes late makes no new upload."""
        digests = []
        for path in self.files:
            is_sidecar = path.suffix.lower() in (".json", ".vmrk") and not holds_rcs_packets(path)
            if path.is_file() and (path == self.main or not is_sidecar):
                with path.open("rb") as file:
                    digests.append(hashlib.file_digest(file, "sha256").digest())
        return fingerprint(self.patient, sorted(digests))


def signature_of(patient: str, paths: Iterable[tuple[str, ...]], sizes_times: Sequence[tuple[int, int]]) -> str:
    """Return an upload's signature from the parts of its paths. Spools store it, so it must not change."""
    return fingerprint(patient, [ascii(parts[-3:]) for parts in paths], sizes_times)


def sizes_and_times(statuses: Iterable[os.stat_result]) -> tuple[tuple[int, int], ...]:
    return tuple((status.st_size, status.st_mtime_ns) for status in statuses)


def latest_change_ns(statuses: Iterable[os.stat_result]) -> int:
    return max(status.st_ctime_ns for status in statuses)


def oldest_first(uploads: Iterable[Upload]) -> list[Upload]:
    """Sort uploads by patient, and then by the time of writing, so that a correction follows what it corrects."""
    return sorted(uploads, key=lambda upload: (upload.patient, upload.written_s, upload.files[0]))
