"""Write and search the audit log, which says who saw, exported or changed what."""

import getpass
import json
import time
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from betabus.streams.clinic.database import Clinic, clinic_path, open_clinic


class AuditEntry(NamedTuple):
    time: float
    user: str
    action: str
    patient: str | None
    detail: str


def record(clinic: Clinic, user: str, action: str, patient: str | None = None, detail: str = "") -> None:
    """Add an entry. A pseudonym belongs in `patient` alone, so that forgetting the patient finds it."""
    clinic.execute("INSERT INTO audit VALUES (?, ?, ?, ?, ?)", (time.time(), user, action, patient, detail))


def read_audit(clinic: Clinic, patient: str | None = None) -> list[AuditEntry]:
    """Return the entries, or those about one patient, oldest first."""
    query = "SELECT * FROM audit WHERE ?1 IS NULL OR patient = ?1 ORDER BY time, rowid"
    return [AuditEntry(*row) for row in clinic.execute(query, (patient,))]


def search_audit(
    clinic: Clinic,
    *,
    teams: Collection[str] | None,
    colleagues: Collection[str],
    patient: str | None = None,
    user: str | None = None,
    skipped: int = 0,
    most: int = -1,
) -> Iterator[AuditEntry]:
    """Yield entries, the newest first.

    With `teams`, they are those about these teams' patients, and those of the `colleagues` that are about no patient.
    """
    query = """SELECT * FROM audit
        WHERE (:patient IS NULL OR patient = :patient) AND (:user IS NULL OR user = :user) AND (
            :teams IS NULL
            OR patient IN (SELECT patient FROM register WHERE team IN (SELECT value FROM json_each(:teams)))
            OR patient IS NULL AND user IN (SELECT value FROM json_each(:colleagues))
        )
        ORDER BY rowid DESC LIMIT :most OFFSET :skipped"""
    values = {
        "patient": patient,
        "user": user,
        "teams": None if teams is None else json.dumps(list(teams)),
        "colleagues": json.dumps(list(colleagues)),
        "most": most,
        "skipped": skipped,
    }
    return (AuditEntry(*row) for row in clinic.execute(query, values))


def record_command(archive: Path, action: str, patients: Iterable[str], detail: str = "") -> None:
    """Enter a shell command for each of its patients, if the archive has a clinic's database beside it."""
    path = clinic_path(archive)
    if path.exists():
        with open_clinic(path) as clinic:
            for patient in patients:
                record(clinic, shell_user(), action, patient, detail)


def shell_user() -> str:
    """Name whoever runs a command, in a form that no account can have."""
    try:
        return f"shell:{getpass.getuser()}"
    except (KeyError, OSError):  # a container's user often has no name
        return "shell:unknown"
