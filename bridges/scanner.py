"""Find the uploads that are not finished, without looking at every old file each time.

The first scan lists everything. After it, a folder is listed again only on one of three signs:

- Its own times have changed, as they do when an entry is added, renamed or removed, whatever that entry's dates.
- A checksum of its entries' names, sizes and times has changed. This finds a file that is rewritten in place, and a new
  one on a share that keeps a folder's times badly. It takes a look at each file, so it goes round slowly.
- A file of an unfinished upload is gone. Those files are looked at in every scan.

Nothing rests on the system's events, which network shares do not send, or on the share's clock agreeing with ours.
No file's name is put into a text.
"""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from betabus.bridges.listing import IsFinished, Listing, entry_checksum, list_folder, read_entries
from betabus.bridges.rounds import Round
from betabus.bridges.uploads import Upload, oldest_first
from betabus.schemas.base import is_patient_id

SET_ASIDE = "_set-aside"  # no pseudonym starts like this
IGNORED_PREFIXES = (".", SET_ASIDE, "lost+found")
SIGNATURE_DTYPE = "S32"

# The longest that each round takes. They are chosen to cost about 1 % of a core for 10,000 patients and 150,000 files.
PATIENT_ROUND_S = 5.0
SUBFOLDER_ROUND_S = 60.0
FILE_ROUND_S = 120.0
MIN_CHECKS_PER_S = 1000
# A second change within a tick of the file system's clock leaves a folder's times as they were. FAT's tick is 2 s.
CLOCK_TICK_S = 2.5


@dataclass
class Scan:
    """A `Scan` is what the bridge has to deal with at one moment."""

    uploads: list[Upload] = field(default_factory=list)  # the unfinished ones, each patient's oldest first
    gone: list[str] = field(default_factory=list)  # signatures of finished uploads that have left or changed since
    problem: str | None = None  # with the whole folder
    unreadable: list[str] = field(default_factory=list)  # a sentence for each folder
    misnamed: int = 0


@dataclass(slots=True, eq=False)
class _Folder:
    """A `_Folder` is what is remembered of a patient's folder, or of one inside it, from its last listing."""

    path: str
    patient: str
    depth: int
    stamp: int | None = None
    checksum: int = 0
    entry_count: int = 0
    finished: bytearray = field(default_factory=bytearray)
    subfolders: tuple[str, ...] = ()  # their paths


class FolderScanner:
    """A `FolderScanner` returns an upload from every scan, until it is gone or has been passed to `finish`."""

    def __init__(self, folder: Path, is_finished: IsFinished = lambda *_: False) -> None:
        self._root = folder
        self._is_finished = is_finished
        self._was_mount = os.path.ismount(folder)
        self._root_stamp: int | None = None
        self._root_due_s = 0.0  # when it is listed even if its stamp is the same
        self._misnamed = 0
        self._patient_folders: dict[str, _Folder] = {}  # by path
        self._subfolders: dict[str, _Folder] = {}
        self._entry_count = 0
        self._unfinished: dict[_Folder, set[Upload]] = {}
        self._unreadable: dict[_Folder, str] = {}  # with the reason
        self._stale: set[_Folder] = set()  # to be listed in this scan
        self._second_looks = deque[tuple[float, _Folder]]()  # each with the time at which it is due
        self._gone: list[str] = []
        self._patient_round = Round(
            lambda: self._check_stamps(self._patient_folders.values()), PATIENT_ROUND_S, MIN_CHECKS_PER_S
        )
        self._subfolder_round = Round(
            lambda: self._check_stamps(self._subfolders.values()), SUBFOLDER_ROUND_S, MIN_CHECKS_PER_S
        )
        self._file_round = Round(lambda: self._check_entries(self._all_folders()), FILE_ROUND_S, MIN_CHECKS_PER_S)

    def patients(self) -> list[str]:
        return sorted(folder.patient for folder in self._patient_folders.values())

    def scan(self, now_s: float = 0.0) -> Scan:
        """Make the checks that are due by a monotonic clock, and list the folders that have changed."""
        if self._was_mount and not os.path.ismount(self._root):  # what is left looks like an empty folder
            return Scan(problem="the uploads folder is no longer mounted")
        try:
            self._check_root(now_s)
        except OSError as error:
            self._root_stamp = None
            return Scan(problem=f"the uploads folder cannot be listed: {error.strerror}")

        self._find_stale_folders(now_s)
        while self._stale:
            folder = self._stale.pop()
            if self._is_watched(folder):
                self._list(folder, now_s)

        scan = Scan(gone=self._gone, misnamed=self._misnamed)
        self._gone = []
        for uploads in self._unfinished.values():
            scan.uploads += uploads
        scan.uploads = oldest_first(scan.uploads)
        for folder, reason in self._unreadable.items():
            scan.unreadable.append(f"{folder.patient}: a folder cannot be read: {reason}.")
        return scan

    def finish(self, upload: Upload) -> None:
        """Stop returning an upload of the last scan, for which `is_finished` has become true."""
        path = str(upload.files[0].parent)
        folder = self._patient_folders.get(path) or self._subfolders[path]
        folder.finished += upload.signature.encode()
        self._unfinished[folder].remove(upload)
        if not self._unfinished[folder]:
            del self._unfinished[folder]

    def _check_root(self, now_s: float) -> None:
        """Start watching the patients' folders that have appeared, and stop for those that have gone."""
        stamp = _stamp(self._root)
        if stamp == self._root_stamp and now_s < self._root_due_s:
            return
        with os.scandir(self._root) as entries:
            visible = [entry for entry in entries if not entry.name.startswith(IGNORED_PREFIXES)]
        patients = [entry.name for entry in visible if is_patient_id(entry.name) and _may_be_folder(entry)]
        self._misnamed = len(visible) - len(patients)
        self._root_due_s = now_s + (FILE_ROUND_S if stamp == self._root_stamp else CLOCK_TICK_S)
        self._root_stamp = stamp

        patient_by_path = {str(self._root / patient): patient for patient in patients}
        for path in self._patient_folders.keys() - patient_by_path.keys():
            self._drop(self._patient_folders.pop(path))
        for path in patient_by_path.keys() - self._patient_folders.keys():
            self._patient_folders[path] = _Folder(path, patient_by_path[path], depth=0)
            self._stale.add(self._patient_folders[path])

    def _find_stale_folders(self, now_s: float) -> None:
        self._stale.update(self._unreadable)
        for folder, uploads in self._unfinished.items():
            self._check_stamp(folder)  # so that no recording is taken without a file that has just joined it
            try:
                self._unfinished[folder] = {upload.as_it_is_now() for upload in uploads}
            except OSError:
                self._stale.add(folder)
        while self._second_looks and self._second_looks[0][0] <= now_s:
            _, folder = self._second_looks.popleft()
            for _ in self._check_entries([folder]):
                pass
        self._patient_round.advance(now_s, len(self._patient_folders))
        self._subfolder_round.advance(now_s, len(self._subfolders))
        self._file_round.advance(now_s, self._entry_count + len(self._patient_folders) + len(self._subfolders))

    def _check_stamps(self, folders: Iterable[_Folder]) -> Iterator[None]:
        for folder in list(folders):
            self._check_stamp(folder)
            yield

    def _check_stamp(self, folder: _Folder) -> None:
        try:
            if _stamp(folder.path) != folder.stamp:
                self._stale.add(folder)
        except OSError:
            self._stale.add(folder)

    def _check_entries(self, folders: list[_Folder]) -> Iterator[None]:
        """Compare each folder with its checksum. It yields after each entry, so a large folder takes many scans."""
        for folder in folders:
            if folder not in self._stale:
                checksum = 0
                try:
                    for name, status in read_entries(folder.path):
                        checksum += entry_checksum(name, status)
                        yield
                except OSError:
                    self._stale.add(folder)
                if checksum != folder.checksum:
                    self._stale.add(folder)
            yield

    def _list(self, folder: _Folder, now_s: float) -> None:
        """List a folder. One that cannot be read is tried at every scan, and its files do not count as gone."""
        self._unreadable.pop(folder, None)
        self._unfinished.pop(folder, None)
        try:
            stamp = _stamp(folder.path)  # first, so that a change during the listing shows later
            listing = list_folder(Path(folder.path), folder.patient, folder.depth, self._is_finished)
        except (FileNotFoundError, NotADirectoryError):  # moved just now
            self._remember(folder, Listing())
            return
        except OSError as error:
            self._unreadable[folder] = str(error.strerror)
            return
        if listing.uploads and _leads_through_link(folder):
            listing = Listing()
        if stamp != folder.stamp:
            self._second_looks.append((now_s + CLOCK_TICK_S, folder))
        folder.stamp = stamp
        self._remember(folder, listing)

    def _remember(self, folder: _Folder, listing: Listing) -> None:
        """Replace what is known of a folder, and note which finished uploads and subfolders have come or gone."""
        if folder.finished and folder.finished != listing.finished:
            before = np.frombuffer(folder.finished, SIGNATURE_DTYPE)
            gone = np.setdiff1d(before, np.frombuffer(listing.finished, SIGNATURE_DTYPE))
            # A file of which only the ctime has moved is unfinished, and is still there under its signature.
            still_there = {upload.signature for upload in listing.uploads}
            self._gone += set(gone.astype(str).tolist()) - still_there
        if listing.uploads:
            self._unfinished[folder] = set(listing.uploads)
        self._entry_count += listing.entry_count - folder.entry_count
        folder.entry_count = listing.entry_count
        folder.checksum = listing.checksum
        folder.finished = listing.finished

        subfolders = tuple(f"{folder.path}{os.sep}{name}" for name in listing.subfolders)
        for path in set(folder.subfolders).difference(subfolders):
            self._drop(self._subfolders.pop(path))
        for path in set(subfolders).difference(folder.subfolders):
            self._subfolders[path] = _Folder(path, folder.patient, folder.depth + 1)
            self._stale.add(self._subfolders[path])
        folder.subfolders = subfolders

    def _drop(self, folder: _Folder) -> None:
        self._unreadable.pop(folder, None)
        self._unfinished.pop(folder, None)
        self._remember(folder, Listing())

    def _all_folders(self) -> list[_Folder]:
        return [*self._patient_folders.values(), *self._subfolders.values()]

    def _is_watched(self, folder: _Folder) -> bool:
        """Tell whether a folder has not been dropped since a round took note of it."""
        return folder in (self._patient_folders.get(folder.path), self._subfolders.get(folder.path))


def _stamp(folder: str | Path) -> int:
    """Return a number that changes when a folder gains or loses an entry, is replaced, or gets other rights."""
    status = os.stat(folder)  # noqa: PTH116 (making a `Path` takes longer than the call)
    return hash((status.st_ino, status.st_mtime_ns, status.st_ctime_ns))


def _may_be_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # listing it will report the reason
        return True


def _leads_through_link(folder: _Folder) -> bool:
    """Tell whether a subfolder, or one above it, has been replaced by a link since its parent was listed."""
    path = Path(folder.path)
    return any(step.is_symlink() for step in [path, *path.parents][: folder.depth])
