"""Apply what the BIDS layout and its sidecar files say about a recording."""

import json
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.folders import find_sibling
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.lab.mne_raw import BRAIN_TYPES
from betabus.replay.readers.libraries import unix_time_s
from betabus.replay.readers.tables.delimited import read_rows
from betabus.replay.readers.text import TOO_DEEP, read_text
from betabus.schemas.base import fingerprint
from betabus.schemas.errors import InputError

DESCRIPTION = "dataset_description.json"
MAX_LEVELS = 4  # the data type, the session, the subject and the dataset
OTHER_TYPES = ("ecg", "emg", "eog", "heog", "veog", "trig", "audio", "resp")
MAX_MISSING_S = 1.0  # of the duration that the sidecar states


def with_sidecars(contents: Contents, path: Path, options: ReadOptions) -> Contents:
    """Add the patient, the start, the stimulation rate and the default channels, if the file is named as in BIDS."""
    subject = re.match(r"sub-[A-Za-z0-9]{1,50}(?=_)", path.name)
    if not (contents.recordings and subject):
        return contents
    contents.patient = _pseudonym(path, subject.group())
    _check_duration(contents.recordings, _json(find_sibling(path, f"{path.stem}.json")), path)
    suffix = path.stem.rpartition("_")[2]
    stim_hz = _stim_hz(_merged(_sidecars(path, f"{suffix}.json")))
    rows = channel_rows(path)
    start_s = _acquisition_time_s(path, options)
    shift_s = 0.0 if start_s is None else start_s - contents.recordings[0].start_s
    recordings = [
        replace(recording, start_s=recording.start_s + shift_s, stim_hz=stim_hz) for recording in contents.recordings
    ]
    brain = _brain_channels(rows)
    if any(set(recording.channels).intersection(brain) for recording in recordings):
        contents.recordings = [_prefer_channels(recording, brain) for recording in recordings]
    else:
        contents.recordings = [_without_unfit_channels(recording, rows) for recording in recordings]
    return contents


def channel_rows(path: Path) -> list[dict[str, str]]:
    """Return the rows of the `channels.tsv` that applies to a recording. Tables are not merged."""
    tables = _sidecars(path, "channels.tsv")
    if tables:
        return sidecar_rows(tables[-1], "name")
    return []


def _sidecars(path: Path, ending: str) -> list[Path]:
    """List the sidecars that apply by BIDS's inheritance principle, with the most specific one last.

    One applies if it is in the recording's folder or above it in the dataset, and names no entity that the recording
    lacks.
    """
    entities = path.stem.casefold().split("_")[:-1]
    folders = list(path.absolute().parents[:MAX_LEVELS])
    names = [folder.name.casefold() for folder in folders]
    levels = 1
    if entities and entities[0] in names:
        levels = names.index(entities[0]) + 2  # up to the subject's folder, and the dataset's above it
    sidecars = []
    for folder in reversed(folders[:levels]):
        applying = []
        for candidate in folder.glob("*"):
            *its_entities, its_ending = candidate.name.casefold().split("_")
            if its_ending == ending.casefold() and set(its_entities) <= set(entities):
                applying.append((len(its_entities), candidate))
        sidecars += [candidate for _, candidate in sorted(applying)]
    return sidecars


def _merged(paths: list[Path]) -> JsonNode:
    """Join JSON sidecars. Where two have a key, the later one holds."""
    merged = {}
    for path in paths:
        merged.update({name: node.value for name, node in _json(path).fields()})
    return JsonNode(merged)


def _pseudonym(path: Path, subject: str) -> str:
    """Follow the subject's label with a hash of the dataset's name or folder, since every dataset has a `sub-01`."""
    folders = path.resolve().parents
    root = next((folder.parent for folder in folders if folder.name == subject), folders[0])
    described = _json(root / DESCRIPTION)
    name = described["Name"].text
    authors = [author.text for author in described["Authors"].each()]
    dataset = [name, authors] if name else str(root)
    return f"{subject}-{fingerprint(ascii(dataset))[:6]}"


def _prefer_channels(recording: Recording, brain: list[str]) -> Recording:
    names = tuple(name for name in recording.channels if name in brain)
    return replace(recording, default_channels=names, on_request=not names)


def _without_unfit_channels(recording: Recording, rows: list[dict[str, str]]) -> Recording:
    """Take the channels that are bad, or known not to be brain signals, out of the default ones."""
    unfit = {row.get("name") for row in rows if _is_bad(row) or row.get("type", "").casefold() in OTHER_TYPES}
    if recording.on_request or unfit.isdisjoint(recording.channels):
        return recording
    usual = recording.default_channels or recording.channels
    return _prefer_channels(recording, [name for name in usual if name not in unfit])


def _is_bad(row: dict[str, str]) -> bool:
    return row.get("status", "").casefold() == "bad"


def _brain_channels(rows: list[dict[str, str]]) -> list[str]:
    """Return the good channels of the first of `BRAIN_TYPES` that has any."""
    good = [row for row in rows if not _is_bad(row)]
    for wanted in BRAIN_TYPES:
        if names := [row.get("name", "") for row in good if row.get("type", "").casefold() == wanted]:
            return names
    return []


def _acquisition_time_s(path: Path, options: ReadOptions) -> float | None:
    for scans in path.absolute().parent.parent.glob("*_scans.[tT][sS][vV]"):
        for row in sidecar_rows(scans, "filename"):
            text = row.get("acq_time", "")
            if Path(row.get("filename", "")).stem == path.stem and text.casefold() not in ("", "n/a"):
                try:
                    time = datetime.fromisoformat(text)
                except ValueError:
                    raise InputError(f"{scans.name}: write acq_time {text!r} like 2025-03-31T14:30:00") from None
                return unix_time_s(time, options)
    return None


def _stim_hz(described: JsonNode) -> float | None:
    """Return the stimulation rate. The parameters are free text, so it is taken only if they name just one."""
    rates = re.findall(r"(?i)(\d+(?:\.\d+)?)\s*Hz", described["ElectricalStimulationParameters"].text)
    is_on = described["ElectricalStimulation"].value is True
    if is_on and len(set(rates)) == 1 and 0 < float(rates[0]) <= 10_000:
        return float(rates[0])
    return None


def _check_duration(recordings: list[Recording], described: JsonNode, path: Path) -> None:
    """Refuse a file that is shorter than its sidecar states.

    A BrainVision file that was cut off between two samples shows no other sign of it.
    """
    found_s = max(recording.start_s + recording.duration_s for recording in recordings) - recordings[0].start_s
    stated_s = described["RecordingDuration"].number or 0
    if stated_s > found_s + MAX_MISSING_S:
        raise InputError(
            f"it holds {found_s:g} s where {path.stem}.json states {stated_s:g} s; "
            "copy it again, or correct RecordingDuration"
        )


def _json(path: Path) -> JsonNode:
    try:
        return JsonNode(json.loads(read_text(path)) if path.is_file() else None)
    except RecursionError:
        raise InputError(f"{path.name}: {TOO_DEEP}") from None
    except (InputError, ValueError) as error:
        raise InputError(f"{path.name}: {error}; correct or remove that sidecar") from None


def sidecar_rows(path: Path, first_column: str) -> list[dict[str, str]]:
    """Return a table's rows by column name, from below the row that has `first_column`. A missing file has none."""
    if not path.is_file():
        return []
    try:
        rows = read_rows(path).cells
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    for at, row in enumerate(rows):
        header = [re.sub(r"[ -]", "_", cell.casefold()) for cell in row]
        if first_column in header:
            return [dict(zip(header, cells, strict=False)) for cells in rows[at + 1 :]]
    raise InputError(f"{path.name}: it has no column `{first_column}`; correct or remove that sidecar")
