"""Opens a file with the right reader, and applies the options that all formats share."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from betabus.replay.channels import select_recording, select_timelines
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.identity import pseudonym
from betabus.schemas.base import LATEST_TIME_S
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_CHANNELS, MAX_FS_HZ, MIN_FS_HZ

# By name, so that a format's library is imported only when it is needed.
READERS = {
    ".csv": "table",
    ".tsv": "table",
    ".txt": "table",
    ".json": "percept",
    ".npy": "npy",
    ".vhdr": "brainvision",
    ".vmrk": "brainvision",
    ".eeg": "brainvision",
}
PLAUSIBLE_UV = (0.01, 100_000.0)


def expand(path: Path) -> list[Path]:
    """A folder stands for the BrainVision recordings in it, as in a BIDS dataset."""
    if headers := sorted(each for each in path.rglob("*.vhdr") if not each.is_dir()):
        return headers
    raise InputError(f"{path}: the folder holds no BrainVision recording (.vhdr); name the files to read")


def read_file(path: Path, options: ReadOptions) -> Contents:
    """The contents, with the channels chosen and the patient named. Errors and notes start with the path."""
    try:
        contents = _read(path, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    contents.notes = [f"{path}: {note}" for note in contents.notes]
    return contents


def _read(path: Path, options: ReadOptions) -> Contents:
    if not path.stat().st_size:
        raise InputError("the file is empty")
    if path.suffix.lower() not in READERS:
        raise InputError(f"unknown format; betabus reads {', '.join(READERS)} and BIDS folders")
    reader = importlib.import_module(f"betabus.replay.readers.{READERS[path.suffix.lower()]}")
    contents: Contents = reader.read(path, options)

    contents.timezone = options.timezone or contents.timezone
    contents.patient = options.patient or contents.patient or pseudonym(contents)
    contents.timelines = select_timelines(contents.timelines, options.channels)
    contents.recordings = [
        replace(select_recording(each, options.channels), stim_hz=options.stim_hz or each.stim_hz)
        for each in contents.recordings
    ]
    for recording in contents.recordings:
        _check_limits(recording)
        contents.notes += _doubts(recording, options)
    return contents


def _check_limits(recording: Recording) -> None:
    if not MIN_FS_HZ <= recording.fs <= MAX_FS_HZ:
        raise InputError(f"the sampling rate is {recording.fs:g} Hz; it must be from {MIN_FS_HZ} to {MAX_FS_HZ} Hz")
    if len(recording.channels) > MAX_CHANNELS:
        raise InputError(f"{len(recording.channels)} channels exceed the limit of {MAX_CHANNELS}; use --channel")
    if not recording.length:
        raise InputError("the recording has no samples")
    if not 0 <= recording.start_s <= LATEST_TIME_S - recording.duration_s:
        raise InputError("the recording's time is not between 1970 and 2200")


def _doubts(recording: Recording, options: ReadOptions) -> list[str]:
    notes = []
    if options.fs and not np.isclose(options.fs, recording.fs):
        notes.append(f"the file states {recording.fs:g} Hz, which is used in place of --fs {options.fs:g}")
    if recording.unit == "µV":
        beginning = recording.read(0, min(recording.length, round(10 * recording.fs)))
        spreads = [row[np.isfinite(row)].std() for row in beginning if np.isfinite(row).any()]
        if spreads and not PLAUSIBLE_UV[0] <= (spread := np.median(spreads)) <= PLAUSIBLE_UV[1]:
            notes.append(
                f"an amplitude of {spread:.2g} µV is implausible, so the file's unit is probably wrong; "
                "peaks, bursts and minute values do not depend on it"
            )
    return notes
