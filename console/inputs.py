"""Turns a command's files and options into contents and settings."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import typer

from betabus.console.terminal import BAD_INPUT, complain, note
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.files import expand, read_file
from betabus.replay.visits_file import attach_visits
from betabus.schemas.base import check_timezone, is_patient_id
from betabus.schemas.errors import InputError
from betabus.schemas.settings import Settings, parse_settings


class Inputs(NamedTuple):
    files: list[Contents]
    all_read: bool

    def exit_if_incomplete(self) -> None:
        if not self.all_read:
            raise typer.Exit(BAD_INPUT)


def read_options(
    patient: str | None = None,
    fs: float | None = None,
    channels: list[str] | None = None,
    timezone: str | None = None,
    stim_hz: float | None = None,
    day_first: bool | None = None,
) -> ReadOptions:
    if patient is not None and not is_patient_id(patient):
        raise InputError("--patient must be a pseudonym of up to 64 letters, digits, dots, dashes or underscores")
    try:
        check_timezone(timezone)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    if fs is not None and not 0 < fs < math.inf:
        raise InputError("--fs must be a rate above 0 Hz")
    if stim_hz is not None and not 0 < stim_hz <= 10_000:
        raise InputError("--stim-hz must be above 0 and at most 10000; leave it out when stimulation is off")
    return ReadOptions(patient, fs, tuple(channels or ()), timezone, stim_hz, day_first)


def read_settings(assignments: list[str] | None, beta_hz: float | None = None) -> Settings:
    return parse_settings([*(assignments or []), *([] if beta_hz is None else [f"bursts.beta_hz={beta_hz}"])])


def read_inputs(paths: Iterable[Path], options: ReadOptions, visits: Path | None = None) -> Inputs:
    """A bad file is reported and the others are still read. With no good file, the command exits."""
    files, all_read = [], True
    waiting = list(paths)
    while waiting:
        path = waiting.pop(0)
        try:
            if path.is_dir():
                waiting[:0] = expand(path)
                continue
            files.append(read_file(path, options))
        except InputError as error:
            complain(str(error))
            all_read = False
    if not files:
        raise typer.Exit(BAD_INPUT)
    if visits:
        attach_visits(visits, files)
    for text in dict.fromkeys(text for contents in files for text in contents.notes):
        note(text)
    if (patients := len({contents.patient for contents in files})) > 1:
        note(f"the files are read as {patients} patients; if they are one, give --patient")
    return Inputs(files, all_read)
