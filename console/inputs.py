"""Turns a command's files and options into contents and settings."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import typer

from betabus.console.terminal import BAD_INPUT, complain, note
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.files import read_file
from betabus.replay.folders import expand, main_file, unread_suffixes
from betabus.replay.history import join_reports
from betabus.replay.options import checked
from betabus.replay.visits_file import attach_visits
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
    variable: str | None = None,
    time_columns: list[str] | None = None,
    amplitude_column: str | None = None,
) -> ReadOptions:
    named, timed = tuple(channels or ()), tuple(time_columns or ())
    return checked(ReadOptions(patient, fs, named, timezone, stim_hz, day_first, variable, timed, amplitude_column))


def read_settings(assignments: list[str] | None, beta_hz: float | None = None) -> Settings:
    return parse_settings([*(assignments or []), *([] if beta_hz is None else [f"bursts.beta_hz={beta_hz}"])])


def read_inputs(paths: Iterable[Path], options: ReadOptions, visits: Path | None = None) -> Inputs:
    """A bad file is reported and the others are still read. With no good file, the command exits."""
    files, all_read, seen = [], True, set()
    waiting = list(paths)
    while waiting:
        path = waiting.pop(0)
        try:
            if path.is_dir():
                waiting[:0] = expand(path)
                if unread := unread_suffixes(path):
                    note(f"{path}: files of other formats are passed over ({', '.join(unread[:10])})")
            elif (main := main_file(path).absolute()) not in seen:  # `*` names a recording's every file
                seen.add(main)
                files.append(read_file(path, options))
        except InputError as error:
            complain(str(error))
            all_read = False
    if not files:
        raise typer.Exit(BAD_INPUT)
    files = join_reports(files)
    if visits:
        attach_visits(visits, files)
    for text in dict.fromkeys(text for contents in files for text in contents.notes):
        note(text)
    if (patients := len({contents.patient for contents in files})) > 1:
        note(f"the files are read as {patients} patients; if they are one, give --patient")
    return Inputs(files, all_read)
