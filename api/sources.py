"""Turn whatever a method is given into one patient's `Contents`, and leave what was given unchanged."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from betabus.api.arguments import as_names, as_number, warn
from betabus.api.contents import from_labelled_samples, from_mne, from_power, read
from betabus.api.mne_objects import is_mne_object
from betabus.api.times import parse_times, split_times
from betabus.replay.channels import select_channels
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.history import merge_contents
from betabus.replay.identity import assign_pseudonym
from betabus.replay.options import validate_options
from betabus.schemas.errors import InputError

# An array, a series, a frame, an MNE Raw, `Contents`, a path, or a list of one patient's `Contents` and paths.
Source: TypeAlias = Any

_DERIVED_PSEUDONYM = re.compile(r"p-[0-9a-f]{10}")
# Timed values that lie further apart than this are band power. Raw signal has 200 Hz or more, and power 2 Hz or less.
MAX_SAMPLE_STEP_S = 0.1


def is_stored(source: Source) -> bool:
    """Tell `Contents`, paths and lists of them from data that lies in the caller's own objects."""
    if isinstance(source, list | tuple):
        return any(isinstance(part, Contents | str | os.PathLike) for part in source)
    return isinstance(source, Contents | str | os.PathLike)


def signal_contents(
    source: Source, fs: float | None, *, channels: Sequence[str] = (), stim_hz: float | None = None
) -> Contents:
    """Return the source, which must have raw signal, with only the wanted channels."""
    options = ReadOptions(fs=as_number(fs, "fs"), channels=as_names(channels), stim_hz=as_number(stim_hz, "stim_hz"))
    contents = open_source(source, options, lambda data: from_labelled_samples(data, ReadOptions(fs=options.fs)))
    if not contents.recordings:
        raise InputError("there is no raw signal in it")
    return contents


def power_contents(source: Source, timezone: str | None) -> Contents:
    """Return the source, which must have band power, with only what home monitoring uses."""
    if is_mne_object(source):
        raise InputError("give days of band power, such as a Series with a DatetimeIndex, and not raw signal")
    contents = open_source(source, ReadOptions(timezone=timezone), lambda data: from_power(data, timezone=timezone))
    if not contents.timelines:
        raise InputError("there is no timeline of band power in it")
    return replace(contents, recordings=[], power_streams=[], surveys=[])


def any_contents(source: Source, fs: float | None = None, timezone: str | None = None) -> Contents:
    """Return the source, whose kind is told by how far apart its times are."""

    options = ReadOptions(fs=as_number(fs, "fs"), timezone=timezone)

    def convert(data: Any) -> Contents:
        if fs is None and _is_band_power(data):
            return from_power(data, timezone=timezone)
        return from_labelled_samples(data, options)

    return open_source(source, options, convert)


def open_source(source: Source, options: ReadOptions, convert: Callable[[Any], Contents]) -> Contents:
    """Return a copy with the options applied. `convert` reads an array, a series or a frame.

    The caller never sees the notes of `Contents` that are made here, so they are issued as warnings.
    """
    validate_options(options)
    if isinstance(source, list | tuple) and is_stored(source):
        return _as_one_patient([open_source(part, options, convert) for part in source])
    if isinstance(source, Contents):
        return _with_options(source, options)
    shared: dict[str, Any] = {"channels": options.channels, "timezone": options.timezone, "stim_hz": options.stim_hz}
    if isinstance(source, str | os.PathLike):
        contents = read(Path(source), fs=options.fs, **shared)
    elif is_mne_object(source):
        contents = from_mne(source, **shared)
        check_rate(contents, options.fs)
    else:
        contents = _with_options(convert(source), options)
    warn(contents.notes)
    return contents


def check_rate(contents: Contents, fs: float | None) -> None:
    """Refuse a rate that the data contradicts."""
    for recording in contents.recordings:
        if fs is not None and not np.isclose(fs, recording.fs):
            raise InputError(f"`fs` is {fs:g} Hz, but the recording states {recording.fs:g} Hz; leave it out")


def _with_options(given: Contents, options: ReadOptions) -> Contents:
    contents = replace(given, timezone=options.timezone or given.timezone, unused_channels=list(given.unused_channels))
    if options.channels:
        select_channels(contents, options.channels)
    check_rate(contents, options.fs)
    if options.stim_hz:
        contents.recordings = [replace(recording, stim_hz=options.stim_hz) for recording in contents.recordings]
    return contents


def _as_one_patient(files: list[Contents]) -> Contents:
    """Join files. One that names neither a patient nor a stimulator is taken to belong to the others."""
    patients = {str(contents.patient) for contents in files}
    named = set()
    for contents in files:
        if contents.device or not _DERIVED_PSEUDONYM.fullmatch(str(contents.patient)):
            named.add(str(contents.patient))
    if len(named) > 1:
        raise InputError(f"the files are of {len(named)} patients; if they are one, give `read` the same `patient`")
    if len(patients) > 1:
        warn(["not all files say whose they are, so they are taken as one patient's"])
        for contents in files:
            assign_pseudonym(contents, min(named or patients), contents)
    return merge_contents(files)


def _is_band_power(data: Any) -> bool:
    if not isinstance(data, pd.Series | pd.DataFrame):
        return False
    times, _ = split_times(data)
    if times is None:
        return False
    steps_s = np.diff(np.unique(parse_times(times, None).offsets_s))
    return not len(steps_s) or float(np.median(steps_s)) > MAX_SAMPLE_STEP_S
