"""Move uploads into `_set-aside/<patient>/<number>/` with their reason, and a stranger's back once it is accepted."""

import itertools
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from betabus.bridges.scanner import SET_ASIDE
from betabus.bridges.uploads import DELIVERY_MARKER, Upload

DEVICE_FILE = ".device"  # holds the pseudonym of the stimulator for which the folder's upload waits
REASON_SUFFIX = ".reason.txt"


class WaitingUpload(NamedTuple):
    patient: str
    device: str
    folder: Path


class SetAsideUpload(NamedTuple):
    place: str  # within the watched folder; it holds no file's name
    time: float
    is_delivery: bool  # it came over HTTP, and so has a receipt
    is_waiting: bool  # for its stimulator to be accepted


def move_aside(root: Path, upload: Upload, reason: str, device: str | None) -> Path:
    """Move an upload's files into a new folder, and return that."""
    target = _unused_path(root / SET_ASIDE / upload.patient)
    target.mkdir(parents=True)
    if device:
        (target / DEVICE_FILE).write_text(device)
    reason_file = target / f"{upload.main.name[:200]}{REASON_SUFFIX}"
    reason_file.write_text(reason + "\n", encoding="utf-8", errors="replace")
    if upload.delivery:  # so that it gets a new receipt if it comes back
        upload.main.with_name(DELIVERY_MARKER).rename(target / DELIVERY_MARKER)
    for path in upload.files:
        path.rename(target / path.name)
    if upload.delivery:
        with suppress(OSError):  # someone has put more into it
            upload.main.parent.rmdir()
    return target


def waiting_uploads(root: Path) -> list[WaitingUpload]:
    """List the strangers' uploads that nobody has moved or deleted."""
    waiting = []
    for parent, _, names in os.walk(root / SET_ASIDE):
        folder = Path(parent)
        if DEVICE_FILE in names and _has_data(names):
            try:
                device = (folder / DEVICE_FILE).read_text(errors="replace")
            except OSError:
                device = ""
            waiting.append(WaitingUpload(folder.parent.name, device, folder))
    return sorted(waiting)


def set_aside_uploads(root: Path, patient: str) -> list[SetAsideUpload]:
    """List a patient's uploads that were set aside and that nobody has moved or deleted, the newest first."""
    uploads = []
    for reason_file in (root / SET_ASIDE / patient).glob(f"*/*{REASON_SUFFIX}"):
        with suppress(OSError):  # moved just now
            names = [path.name for path in reason_file.parent.iterdir()]
            if _has_data(names):
                place = str(reason_file.parent.relative_to(root))
                time_s = reason_file.stat().st_mtime
                uploads.append(SetAsideUpload(place, time_s, DELIVERY_MARKER in names, DEVICE_FILE in names))
    return sorted(uploads, key=lambda upload: upload.time, reverse=True)


def stop_waiting(root: Path, patient: str, device: str) -> None:
    """Leave a stranger's uploads where they are set aside, for good."""
    for waiting in waiting_uploads(root):
        if (waiting.patient, waiting.device) == (patient, device):
            (waiting.folder / DEVICE_FILE).unlink(missing_ok=True)


def move_back(root: Path, waiting: WaitingUpload) -> None:
    """Move an upload into a new subfolder of its patient's, where it can replace no other file."""
    for reason_file in waiting.folder.glob(f"*{REASON_SUFFIX}"):
        reason_file.unlink()
    (root / waiting.patient).mkdir(exist_ok=True)
    target = waiting.folder.rename(_unused_path(root / waiting.patient, "accepted-"))
    (target / DEVICE_FILE).unlink()


def _has_data(names: list[str]) -> bool:
    return any(name not in (DEVICE_FILE, DELIVERY_MARKER) and not name.endswith(REASON_SUFFIX) for name in names)


def _unused_path(parent: Path, prefix: str = "") -> Path:
    paths = (parent / f"{prefix}{number}" for number in itertools.count(1))
    return next(path for path in paths if not path.exists())
