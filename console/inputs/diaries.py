"""Read the diaries that a command is given, for the one patient whom they can belong to."""

from collections.abc import Sequence
from pathlib import Path

from betabus.console.text.terminal import note
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.readers.diary.diary import Diary
from betabus.replay.readers.diary.reader import read_diary
from betabus.schemas.errors import InputError
from betabus.streams.storage.archive import Archive
from betabus.studies.daily_life.record import read_timezone


def diary_beside_files(paths: list[Path] | None, files: list[Contents], day_first: bool | None) -> Diary | None:
    """Read diaries in the time zone of the files."""
    if not paths:
        return None
    patient = _only_patient(sorted({str(contents.patient) for contents in files}))
    timezone = next((contents.timezone for contents in reversed(files) if contents.timezone), "UTC")
    return _read(paths, ReadOptions(patient=patient, timezone=timezone, day_first=day_first))


def diary_beside_archive(
    paths: list[Path] | None, archive: Archive, patients: Sequence[str], day_first: bool | None
) -> Diary | None:
    """Read diaries in the time zone of the patient's last whole day."""
    if not paths:
        return None
    patient = _only_patient(patients)
    covered = [day for day in archive.days(patient) if not day.low_coverage]
    timezone = read_timezone(archive, patient, covered[-1].channel, covered[-1].day) if covered else "UTC"
    return _read(paths, ReadOptions(patient=patient, timezone=timezone, day_first=day_first))


def _only_patient(patients: Sequence[str]) -> str:
    if len(patients) != 1:
        raise InputError(f"a diary is one patient's, and there are {len(patients)}; give --patient once")
    return patients[0]


def _read(paths: list[Path], options: ReadOptions) -> Diary:
    diary = read_diary(paths, options)
    for text in diary.notes:
        note(text)
    return diary
