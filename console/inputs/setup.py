"""Open what the commands on adaptive stimulation are given: a patient's files, or an archive."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from betabus.console.inputs.diaries import diary_beside_archive, diary_beside_files
from betabus.console.inputs.files import read_inputs
from betabus.console.inputs.patients import chosen_patients
from betabus.console.text.terminal import note, progress_bar
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.feed import Feed
from betabus.replay.folders import expand_folder, main_file
from betabus.replay.identity import assign_pseudonym
from betabus.replay.readers.diary.diary import Diary
from betabus.replay.readers.visits_file import attach_visits
from betabus.schemas.errors import InputError
from betabus.schemas.settings import Settings
from betabus.streams.clinic.audit import record_command
from betabus.streams.storage.archive import Archive, default_archive, is_archive, open_archive, scratch_archive
from betabus.studies.setup.files import store_files


class Source(NamedTuple):
    """A `Source` is an open archive with the patients to advise on, and any files that it was filled from."""

    archive: Archive
    patients: list[str]
    files: list[Contents]  # none if an archive was given

    def read_diary(self, paths: list[Path] | None, day_first: bool | None) -> Diary | None:
        if self.files:
            return diary_beside_files(paths, self.files, day_first)
        return diary_beside_archive(paths, self.archive, self.patients, day_first)


@contextmanager
def open_source(
    paths: list[Path] | None, options: ReadOptions, *, visits: Path | None, settings: Settings
) -> Iterator[Source]:
    """Open one archive, or analyse files into one. With no path, it is the archive that `betabus archive` fills."""
    paths = paths or [default_archive()]
    if not any(map(is_archive, paths)):
        feed = Feed(_read_as_one_patient(paths, options, visits), settings)
        with scratch_archive() as archive:
            with progress_bar("Analysing", feed.duration_s) as show:
                store_files(archive, feed, show)
            yield Source(archive, archive.patients(), feed.files)
        return
    if len(paths) > 1 or visits:
        raise InputError("give an archive on its own: it holds the patients' recordings and visits already")
    with open_archive(paths[0]) as archive:
        patients = chosen_patients(archive, paths[0], [options.patient] if options.patient else None)
        record_command(paths[0], "read the advice on adaptive stimulation", patients)
        yield Source(archive, patients, [])


def _read_as_one_patient(paths: list[Path], options: ReadOptions, visits: Path | None) -> list[Contents]:
    """Read the files. A bad one ends the command, since it may be the one that disqualifies a side."""
    expanded: dict[Path, Path] = {}
    for path in paths:
        members = expand_folder(path) if path.is_dir() else [path]
        for member in members:
            expanded.setdefault(main_file(member).absolute(), member)
    files = []
    for path in expanded.values():
        inputs = read_inputs([path], options)
        inputs.exit_if_incomplete()
        files += inputs.files
    _join_unnamed(files)
    if visits:
        for contents in files:
            contents.notes.clear()  # they have been shown
        attach_visits(visits, files)
        for contents in files:
            for text in contents.notes:
                note(text)
    return files


def _join_unnamed(files: list[Contents]) -> None:
    """Give all files one patient, unless they name several stimulators.

    A file that names no stimulator has a pseudonym of its own, so a patient's files would otherwise stay apart.
    """
    named = {contents.patient for contents in files if contents.device}
    patients = {contents.patient for contents in files}
    if len(named) > 1:
        note(f"the files are read as {len(patients)} patients; if they are one, give --patient")
    elif len(patients) > 1:
        note("not all files say whose they are, so they are taken as one patient's")
        patient = min(map(str, named or patients))
        for contents in files:
            assign_pseudonym(contents, patient, contents)
