"""Open a file with the right reader, and apply the options that all formats share."""

import importlib
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.units import DAY_S
from betabus.replay.channels import select_channels
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.folders import READERS, format_suffix, is_rcs_file, main_file
from betabus.replay.identity import assign_pseudonym, recording_digest
from betabus.replay.readers.error_context import path_in_errors
from betabus.replay.readers.text import read_head
from betabus.schemas.base import LATEST_TIME_S
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_CHANNELS, MAX_FS_HZ, MIN_FS_HZ

PLAUSIBLE_UV = (0.01, 100_000.0)
MAX_DURATION_S = 31 * DAY_S
MAY_LACK_SIGNAL = ("percept", "rcs.text_log")  # their settings are worth reading alone
ADVICE_BY_SUFFIX = {".xls": "save it as .xlsx or .csv", ".ods": "save it as .xlsx or .csv", ".zip": "unpack it"}


def read_file(path: Path, options: ReadOptions) -> Contents:
    """Read a file of one patient, with the channels chosen and the patient named.

    Errors and notes start with the path.
    """
    contents, *others = read_patients(path, options)
    if others:
        raise InputError(f"{path}: it holds {len(others) + 1} patients; choose one with --patient")
    return contents


def read_patients(path: Path, options: ReadOptions) -> list[Contents]:
    """Read a file as `read_file` does, with one result for each patient in it. Only an export has several."""
    with path_in_errors(path):
        first = _read(path, options)
        patients = [replace(first, other_patients=[]), *first.other_patients]
        return [_with_path(prepare_contents(contents, options), path) for contents in patients]


def _with_path(contents: Contents, path: Path) -> Contents:
    contents.recordings = [_with_path_in_errors(recording, path) for recording in contents.recordings]
    contents.notes = [f"{path}: {note}" for note in dict.fromkeys(contents.notes)]
    contents.paths = [path]
    return contents


def prepare_contents(contents: Contents, options: ReadOptions) -> Contents:
    """Check what a reader found and apply the options to it, so that it is ready to be published."""
    contents.timezone = options.timezone or contents.timezone
    contents.notes += contents.left_out.notes()
    earliest_s = min((recording.start_s for recording in contents.recordings), default=0.0)
    if earliest_s < 0:
        contents.notes.append("its date is before 1970, as in anonymised data, so it starts at time 0")
        contents.recordings = [
            replace(recording, start_s=recording.start_s - earliest_s) for recording in contents.recordings
        ]
    whole = replace(contents)  # the choice of channels must not change the pseudonym
    select_channels(contents, options.channels)
    for former in contents.former_readings:
        if former.recordings:
            with suppress(InputError):  # its channels had other names
                select_channels(former, options.channels)
    to_check = contents.recordings
    if not to_check and not options.channels:
        to_check = whole.recordings[:1]  # a fault of the file is reported before the lack of a brain signal
    for recording in to_check:
        _check_limits(recording)
        if options.patient or contents.patient:  # otherwise deriving the pseudonym reads it
            recording_digest(recording)  # a damaged file fails now, and not halfway through the others' analysis
        contents.notes += _plausibility_warnings(recording, options)
    if whole.recordings and not (contents.recordings or options.channels):
        raise InputError(f"no channel is a brain signal; give --channel one of {', '.join(contents.unused_channels)}")
    contents.recordings = [
        replace(recording, stim_hz=options.stim_hz or recording.stim_hz) for recording in contents.recordings
    ]
    assign_pseudonym(contents, options.patient or contents.patient, whole)
    return contents


def _read(given: Path, options: ReadOptions) -> Contents:
    given.stat()
    path = main_file(given)
    if not path.exists():
        raise InputError(f"it is read together with {path.name}, which is missing; keep them in one folder")
    if not path.is_file():
        raise InputError("not a regular file; save the data in one")
    if not path.stat().st_size:
        raise InputError("the file is empty; copy or export it again")
    module = _reader_name(path)
    reader = importlib.import_module(f"betabus.replay.readers.{module}")
    contents: Contents = reader.read(path, options)
    has_signal = contents.recordings or contents.timelines or contents.power_streams or contents.surveys
    if not (has_signal or module in MAY_LACK_SIGNAL):
        raise InputError("it holds no signal; export it again")
    return contents


def _reader_name(path: Path) -> str:
    """Choose the reader by the file's extension, and where formats share one, by how it begins."""
    suffix = format_suffix(path)
    if suffix not in READERS:
        raise InputError(f"unknown format; {ADVICE_BY_SUFFIX.get(suffix) or 'betabus reads ' + ', '.join(READERS)}")
    if suffix == ".json" and (is_rcs_file(path) or re.search(r'"RecordInfo"\s*:', read_head(path))):
        return "rcs.recording"
    if suffix == ".txt" and "LogEntry.Header" in read_head(path):
        return "rcs.text_log"
    return READERS[suffix]


def _with_path_in_errors(recording: Recording, path: Path) -> Recording:
    def read(first: int, stop: int) -> Floats:
        with path_in_errors(path):
            return recording.read(first, stop)

    return replace(recording, read=read)


def _check_limits(recording: Recording) -> None:
    if not MIN_FS_HZ <= recording.fs <= MAX_FS_HZ:
        raise InputError(f"the sampling rate is {recording.fs:g} Hz; it must be from {MIN_FS_HZ} to {MAX_FS_HZ} Hz")
    if len(recording.channels) > MAX_CHANNELS:
        raise InputError(f"{len(recording.channels)} channels exceed the limit of {MAX_CHANNELS}; use --channel")
    if not recording.length:
        raise InputError("the recording has no samples")
    if recording.duration_s > MAX_DURATION_S:
        raise InputError(f"{recording.duration_s / DAY_S:.0f} days exceed the limit of 31 for a recording; split it")
    if not 0 <= recording.start_s <= LATEST_TIME_S - recording.duration_s:
        raise InputError("the recording's time is not between 1970 and 2200")


def _plausibility_warnings(recording: Recording, options: ReadOptions) -> list[str]:
    notes = []
    if options.fs and not np.isclose(options.fs, recording.fs):
        notes.append(f"the file states {recording.fs:g} Hz, which is used in place of --fs {options.fs:g}")
    if recording.unit == "µV":
        start = recording.read(0, min(recording.length, round(min(10 * recording.fs, 10_000))))
        with np.errstate(over="ignore", invalid="ignore"):
            spreads = [row[np.isfinite(row)].std() for row in start if np.isfinite(row).any()]
        if not spreads:
            return notes
        spread = np.median(spreads)
        if not PLAUSIBLE_UV[0] <= spread <= PLAUSIBLE_UV[1]:
            notes.append(
                f"an amplitude of {spread:.2g} µV is implausible, so the file's unit is probably wrong; "
                "peaks, bursts and minute values do not depend on it"
            )
    return notes
