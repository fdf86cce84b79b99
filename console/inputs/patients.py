"""Pick the patients of an archive that a command is about."""

from pathlib import Path

from betabus.schemas.errors import InputError
from betabus.streams.storage.archive import Archive

SHOWN_PATIENTS = 20


def chosen_patients(archive: Archive, path: Path, patients: list[str] | None) -> list[str]:
    """Return the named patients, or else all. An unknown name is an error."""
    known = archive.patients()
    unknown = sorted(set(patients or ()) - set(known))
    if unknown:
        raise InputError(f"{path}: no patient {unknown[0]!r}; it has {', '.join(known[:SHOWN_PATIENTS]) or 'none'}")
    return list(dict.fromkeys(patients or known))
