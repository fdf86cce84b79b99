"""Turn a command's files and options into contents and settings."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import typer

from betabus.console.text.terminal import BAD_INPUT, note, say_error
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.folders import expand_folder, main_file, unread_suffixes
from betabus.replay.options import with_overrides
from betabus.replay.readers.files import read_file, read_patients
from betabus.replay.readers.visits_file import attach_visits
from betabus.schemas.errors import InputError
from betabus.schemas.settings import Settings, parse_settings
from betabus.streams.config_sources import assignments, load_config

SHOWN_SUFFIXES = 10


class Inputs(NamedTuple):
    """`Inputs` holds the contents of the good files, and says whether every file was good."""

    files: list[Contents]
    all_read: bool

    def exit_if_incomplete(self) -> None:
        if not self.all_read:
            raise typer.Exit(BAD_INPUT)


def read_settings(flags: list[str] | None, beta_hz: float | None = None) -> Settings:
    """Merge the settings. `--set` and `--beta-hz` override a patient's configured ones, which override everyone's."""
    config = load_config()
    common = assignments(config.settings)
    flags = list(flags or [])
    if beta_hz is not None:
        flags.append(f"bursts.beta_hz={beta_hz}")
    by_patient = {}
    for patient, overrides in config.patients.items():
        if overrides.settings:
            by_patient[patient] = parse_settings(common + assignments(overrides.settings) + flags)
    return Settings(parse_settings(common + flags).sections, by_patient)


def read_inputs(paths: Iterable[Path], options: ReadOptions, visits: Path | None = None) -> Inputs:
    """Read files and folders, and print the readers' notes.

    A bad file is reported, and the others are still read. With no good file, the command exits.
    """
    files: list[Contents] = []
    all_read = True
    seen = set()
    waiting = list(paths)
    while waiting:
        path = waiting.pop(0)
        try:
            if path.is_dir():
                waiting = [*expand_folder(path), *waiting]
                _note_unread_formats(path)
                continue
            main_path = main_file(path).absolute()
            if main_path not in seen:  # a shell's `*` names every file of a recording
                seen.add(main_path)
                files += [_with_patient_overrides(contents, path, options) for contents in read_patients(path, options)]
        except InputError as error:
            say_error(str(error))
            all_read = False
    if not files:
        raise typer.Exit(BAD_INPUT)
    if visits:
        attach_visits(visits, files)
    _say_notes(files)
    return Inputs(files, all_read)


def _note_unread_formats(folder: Path) -> None:
    suffixes = unread_suffixes(folder)
    if suffixes:
        note(f"{folder}: files of other formats are passed over ({', '.join(suffixes[:SHOWN_SUFFIXES])})")


def _say_notes(files: list[Contents]) -> None:
    """Print each of the readers' notes once, and warn of files that may not belong together."""
    notes = []
    for contents in files:
        notes += contents.notes
    for text in dict.fromkeys(notes):
        note(text)
    patients = {contents.patient for contents in files}
    if len(patients) > 1:
        note(f"the files are read as {len(patients)} patients; if they are one, give --patient")
    _note_mixed_devices(files)


def _note_mixed_devices(files: list[Contents]) -> None:
    """Warn of a patient whose files come from several stimulators, with a file of each."""
    examples: dict[str | None, dict[str, Path]] = {}
    for contents in files:
        if contents.device:
            examples.setdefault(contents.patient, {}).setdefault(contents.device, contents.paths[0])
    for patient, paths in examples.items():
        if len(paths) > 1:
            listed = ", ".join(f"{path} from {device}" for device, path in paths.items())
            note(
                f"{patient}: the files come from {len(paths)} stimulators ({listed}); check that all are this patient's"
            )


def _with_patient_overrides(contents: Contents, path: Path, options: ReadOptions) -> Contents:
    """Read a file again if the configuration has options for its patient, who may be known only from the file."""
    overridden = with_overrides(options, contents.patient)
    if overridden == options:
        return contents
    return read_file(path, replace(overridden, patient=contents.patient))
