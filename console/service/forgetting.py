"""Erase a forgotten patient from the files that lie beside the archive, and say what was done."""

from collections.abc import Callable
from pathlib import Path

from betabus.bridges.erasure import erase_deliveries
from betabus.console.text.terminal import note, say
from betabus.schemas.errors import InputError
from betabus.streams.clinic.database import clinic_path
from betabus.streams.clinic.patient_rows import erase_from_clinic
from betabus.streams.storage.maintenance import erase_patients, replaced_archives
from betabus.studies.wording.phrases import counted


def erase_from_replaced(archive: Path, patient: str) -> None:
    """Erase the patient from the archives and clinic's databases that restoring has set aside."""
    for path in replaced_archives(archive):
        _erase_or_warn(erase_patients, path, patient)
    for path in replaced_archives(clinic_path(archive)):
        _erase_or_warn(erase_from_clinic, path, patient)


def erase_uploads(folder: Path, patient: str) -> None:
    """Delete the uploads that the page has kept, and name the folders that still hold files of the patient."""
    erased = erase_deliveries(folder, patient)
    if erased.deliveries:
        say(f"Deleted {counted(erased.deliveries, 'upload')} that came through the page or a gateway.")
    for remaining in erased.remaining:
        note(f"{remaining} still holds files that were copied there; delete them yourself")


def _erase_or_warn(erase: Callable[[Path, list[str]], None], path: Path, patient: str) -> None:
    try:
        erase(path, [patient])
        say(f"Also erased from {path}.")
    except InputError as error:
        note(f"{error}; it may still hold {patient}, so delete it once you can do without it")
