"""Write and read receipts, which tell whoever sent a delivery what the folder bridge made of it.

They lie in `<patient>/.receipts/`, so they go when the patient's folder does. None names another patient.
"""

import logging
import os
from pathlib import Path
from typing import Literal

import msgspec

from betabus.bridges.uploads import Upload
from betabus.replay.contents import Contents
from betabus.replay.identity import upload_name
from betabus.streams.atomic_write import atomic_write

log = logging.getLogger(__name__)

RECEIPTS = ".receipts"

Outcome = Literal["waiting", "taken", "repeat", "unreadable", "stranger", "forgotten", "retracted"]


class Held(msgspec.Struct, frozen=True, kw_only=True):
    """`Held` sums up the contents of a file that was taken."""

    upload: str  # the name by which it can be retracted
    format: str
    channels: list[str]
    span_s: tuple[float, float] | None  # of its power values
    values: int
    periods: int
    events: int
    surveys: int
    recordings: int


class Receipt(msgspec.Struct, frozen=True):
    outcome: Outcome
    held: Held | None = None
    notes: tuple[str, ...] = ()
    reason: str | None = None  # that the file cannot be read
    device: str | None = None


def receipt_for_taken(contents: Contents) -> Receipt:
    """Sum up a file that has been published."""
    timelines = [*contents.timelines, *(stream.per_second() for stream in contents.power_streams)]
    timelines = [timeline for timeline in timelines if len(timeline.times_s)]
    channels = {timeline.channel for timeline in timelines}
    for recording in contents.recordings:
        channels.update(recording.channels)
    span_s = None
    if timelines:
        first_s = min(float(timeline.times_s[0]) for timeline in timelines)
        last_s = max(float(timeline.times_s[-1]) for timeline in timelines)
        span_s = (first_s, last_s)
    held = Held(
        upload=upload_name(contents),
        format=contents.format,
        channels=sorted(channels),
        span_s=span_s,
        values=sum(len(timeline.values) for timeline in timelines),
        periods=sum(len(history.periods) for history in contents.therapy),
        events=len(contents.events),
        surveys=len(contents.surveys),
        recordings=len(contents.recordings),
    )
    notes = list(contents.notes)
    if contents.device_problem:
        notes.append(f"nothing shows that it is this patient's: {contents.device_problem}")
    return Receipt("taken", held, tuple(notes), device=contents.device)


def leave_receipt(root: Path, upload: Upload, receipt: Receipt) -> None:
    """Write a delivery's receipt, with no path in its texts. Any other upload gets none."""
    if upload.delivery is None:
        return
    was_taken = read_receipt(root, upload.patient, upload.delivery).outcome == "taken"
    if was_taken and receipt.outcome == "repeat":  # the bridge has met the same delivery again, after a restart
        return
    notes = tuple(_without_paths(note, upload) for note in receipt.notes)
    reason = receipt.reason and _without_paths(receipt.reason, upload)
    try:
        with atomic_write(_receipt_path(root, upload.patient, upload.delivery)) as partial:
            partial.write_bytes(msgspec.json.encode(msgspec.structs.replace(receipt, notes=notes, reason=reason)))
    except OSError as error:
        log.warning("%s: an upload's receipt cannot be written: %s.", upload.patient, error.strerror)


def read_receipt(root: Path, patient: str, delivery: str) -> Receipt:
    """Return what has become of a delivery. It waits until there is a receipt."""
    try:
        return msgspec.json.decode(_receipt_path(root, patient, delivery).read_bytes(), type=Receipt)
    except (OSError, msgspec.DecodeError):
        return Receipt("waiting")


def _receipt_path(root: Path, patient: str, delivery: str) -> Path:
    return root / patient / RECEIPTS / f"{delivery}.json"


def _without_paths(text: str, upload: Upload) -> str:
    text = text.removeprefix(f"{upload.main}: ")
    for folder in (upload.main.parent.absolute(), upload.main.parent):
        text = text.replace(f"{folder}{os.sep}", "")
    return text.encode(errors="replace").decode()  # JSON cannot hold the lone surrogates of a damaged file
