"""List one folder of a patient's, and group its files into uploads.

Links are passed over, because one could lead to another patient's data.
"""

import errno
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from betabus.bridges.uploads import Upload, latest_change_ns, oldest_first, signature_of, sizes_and_times
from betabus.replay.folders import (
    MAX_DEPTH,
    READERS,
    format_suffix,
    in_bids_dataset,
    main_file,
    select_data,
    stands_alone,
)

UNFINISHED_SUFFIXES = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".download")

IsFinished = Callable[[str, int], bool]  # given an upload's signature and its `changed_ns`


@dataclass
class Listing:
    """A `Listing` is what one folder holds, without what lies in its subfolders."""

    uploads: list[Upload] = field(default_factory=list)  # those that are not finished
    finished: bytearray = field(default_factory=bytearray)  # the signatures of the others, end to end
    subfolders: list[str] = field(default_factory=list)
    checksum: int = 0  # the sum of `entry_checksum` over all entries
    entry_count: int = 0


def read_entries(folder: str | Path) -> Iterator[tuple[str, os.stat_result | None]]:
    """Yield the name and status of each entry but the links. A subfolder has None for a status."""
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                yield entry.name, None
            elif not entry.is_symlink():
                try:
                    status = entry.stat(follow_symlinks=False)
                except FileNotFoundError:  # renamed just now
                    continue
                yield entry.name, status


def entry_checksum(name: str, status: os.stat_result | None) -> int:
    """Return a number that changes when an entry does. It holds only within this process."""
    if status is None:
        return hash(name)
    # As one text: the hashes of tuples are so nearly linear that two changes could cancel in a sum.
    return hash(f"{name}/{status.st_size}/{status.st_mtime_ns}/{status.st_ctime_ns}")


def list_folder(folder: Path, patient: str, depth: int, is_finished: IsFinished) -> Listing:
    """List a folder that lies `depth` levels below the patient's. Raise `OSError` if it cannot be read."""
    if depth > MAX_DEPTH:
        raise OSError(errno.ELOOP, f"it lies more than {MAX_DEPTH} levels deep")
    listing = Listing()
    subfolders = []
    statuses = {}
    parts = folder.parts
    for name, status in read_entries(folder):
        listing.checksum += entry_checksum(name, status)
        listing.entry_count += 1
        if status is None:
            subfolders.append(name)
            continue
        if stands_alone(name):  # nearly every old file ends here, before a `Path` is made for it
            signature = signature_of(patient, [(*parts, name)], [(status.st_size, status.st_mtime_ns)])
            if is_finished(signature, status.st_ctime_ns):
                listing.finished += signature.encode()
                continue
        statuses[name] = status

    listing.subfolders, paths = select_data(folder, subfolders, list(statuses))
    for upload in _group(patient, {path: statuses[path.name] for path in sorted(paths)}):
        if is_finished(upload.signature, upload.changed_ns):
            listing.finished += upload.signature.encode()
        else:
            listing.uploads.append(upload)
    return listing


def find_uploads(folder: Path, on_error: Callable[[OSError], object]) -> list[Upload]:
    """List all of a patient's uploads, oldest first, and call `on_error` for each folder that cannot be listed."""
    uploads = []
    unlisted = [(folder, 0)]
    while unlisted:
        parent, depth = unlisted.pop()
        try:
            listing = list_folder(parent, folder.name, depth, is_finished=lambda *_: False)
        except OSError as error:
            on_error(error)
            continue
        uploads += listing.uploads
        unlisted += [(parent / name, depth + 1) for name in listing.subfolders]
    return oldest_first(uploads)


def _group(patient: str, statuses: dict[Path, os.stat_result]) -> Iterator[Upload]:
    """Yield an upload for each recording that the files belong to."""
    files_by_main = defaultdict[Path, list[Path]](list)
    for path in statuses:
        if path.suffix.lower() not in UNFINISHED_SUFFIXES:
            files_by_main[main_file(path)].append(path)
    for main, files in files_by_main.items():
        is_bids_extra = format_suffix(main) not in READERS and in_bids_dataset(main)
        if not (is_bids_extra or main.is_symlink()):
            file_statuses = [statuses[path] for path in files]
            yield Upload(patient, main, tuple(files), sizes_and_times(file_statuses), latest_change_ns(file_statuses))
