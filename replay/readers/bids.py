"""What the BIDS layout says about a recording."""

import re
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from betabus.replay.contents import ReadOptions
from betabus.replay.readers.delimited import read_rows
from betabus.schemas.errors import InputError

CHANNEL_TYPES = ("dbs", "seeg", "ecog", "eeg")  # the first that the file has is analysed by default


def subject(recording: Path) -> str | None:
    """BIDS subject labels are pseudonyms already."""
    match = re.match(r"sub-[A-Za-z0-9]{1,60}(?=_)", recording.name)
    return match.group() if match else None


def brain_channels(recording: Path) -> list[str]:
    rows = _sidecar(recording.with_name(recording.stem.rpartition("_")[0] + "_channels.tsv"))
    good = [row for row in rows if row.get("status", "").casefold() != "bad"]
    for wanted in CHANNEL_TYPES:
        if names := [row.get("name", "") for row in good if row.get("type", "").casefold() == wanted]:
            return names
    return []


def acquisition_time_s(recording: Path, options: ReadOptions) -> float | None:
    for scans in recording.absolute().parent.parent.glob("*_scans.tsv"):
        for row in _sidecar(scans):
            text = row.get("acq_time", "")
            if Path(row.get("filename", "")).stem == recording.stem and text.casefold() not in ("", "n/a"):
                try:
                    time = datetime.fromisoformat(text)
                except ValueError:
                    raise InputError(f"{scans.name}: acq_time {text!r} is not an ISO 8601 time") from None
                return (time if time.tzinfo else time.replace(tzinfo=ZoneInfo(options.timezone or "UTC"))).timestamp()
    return None


def _sidecar(path: Path) -> list[dict[str, str]]:
    if not path.is_file():
        return []
    try:
        header, *rows = read_rows(path).cells
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return [dict(zip(map(str.casefold, header), row, strict=False)) for row in rows]
