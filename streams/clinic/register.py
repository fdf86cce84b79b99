"""Keep the patient register, which says who looks after a patient, and when their data is due.

A patient who is not in the register is monitored all the same, belongs to no team, and is expected to upload daily.
"""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, Literal, get_args

from betabus.schemas.base import check_patient_id, check_timezone
from betabus.schemas.errors import InputError
from betabus.streams.clinic import audit
from betabus.streams.clinic.database import Clinic, clinic_path, open_clinic
from betabus.streams.clinic.teams import check_capitals, check_team

MonitoringState = Literal["active", "paused", "discharged"]

MAX_UPLOAD_INTERVAL_DAYS = 366

_COLUMNS = "patient, team, timezone, upload_interval_days, monitoring, monitoring_since"


@dataclass(frozen=True)
class RegisterEntry:
    patient: str
    team: str | None = None
    timezone: str | None = None
    upload_interval_days: float | None = None  # None is a gateway that uploads at least daily
    monitoring: MonitoringState = "active"
    monitoring_since: date | None = None  # None for a patient who is not registered

    @property
    def is_registered(self) -> bool:
        return self.monitoring_since is not None

    def is_overdue(self, data_age_days: float, grace_days: float) -> bool:
        """Tell whether data of this age makes the patient silent.

        The data of an active patient may be as old as the upload interval and the grace together.
        """
        if self.monitoring != "active":
            return False
        return data_age_days > (self.upload_interval_days or 0) + grace_days


def read_entry(clinic: Clinic, patient: str) -> RegisterEntry:
    """Return a patient's entry, or the defaults for one who is not registered."""
    row = clinic.execute(f"SELECT {_COLUMNS} FROM register WHERE patient = ?", (patient,)).fetchone()
    return _as_entry(row) if row else RegisterEntry(patient)


def entry_beside(archive: Path | None, patient: str) -> RegisterEntry:
    """Return a patient's entry in the register that belongs to an archive."""
    if archive is None:
        return RegisterEntry(patient)
    with open_clinic(clinic_path(archive)) as clinic:
        return read_entry(clinic, patient)


def read_register(clinic: Clinic) -> dict[str, RegisterEntry]:
    """Return the entries of all registered patients, by pseudonym and in its order."""
    rows = clinic.execute(f"SELECT {_COLUMNS} FROM register ORDER BY patient")
    return {row[0]: _as_entry(row) for row in rows}


def save_entry(clinic: Clinic, entry: RegisterEntry, user: str) -> RegisterEntry:
    """Check and store an entry, put the change in the audit log, and return the entry as stored."""
    _check(entry)
    before = read_entry(clinic, entry.patient)
    if entry.team and entry.team != before.team:
        check_capitals(clinic, entry.team)
    keeps_state = before.is_registered and before.monitoring == entry.monitoring
    since = before.monitoring_since if keeps_state else datetime.now(UTC).date()
    entry = replace(entry, monitoring_since=since)
    row = (entry.patient, entry.team, entry.timezone, entry.upload_interval_days, entry.monitoring, str(since))
    clinic.execute(f"REPLACE INTO register ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)", row)
    if entry != before:
        action = "changed the register" if before.is_registered else "registered"
        audit.record(clinic, user, action, entry.patient, _changes(before, entry))
    return entry


def _check(entry: RegisterEntry) -> None:
    check_patient_id(entry.patient)
    if entry.team is not None:
        check_team(entry.team)
    try:
        check_timezone(entry.timezone)
    except ValueError as error:
        raise InputError(f"the time zone: {error}") from None
    interval_days = entry.upload_interval_days
    if interval_days is not None and not 0 < interval_days <= MAX_UPLOAD_INTERVAL_DAYS:
        raise InputError(f"the upload interval must be above 0 and at most {MAX_UPLOAD_INTERVAL_DAYS} days")
    if entry.monitoring not in get_args(MonitoringState):
        raise InputError("monitoring must be active, paused or discharged")


def _changes(before: RegisterEntry, after: RegisterEntry) -> str:
    changes = []
    for name in ("team", "timezone", "upload_interval_days", "monitoring"):
        old = getattr(before, name)
        new = getattr(after, name)
        if old != new:
            changes.append(f"{name}: {old or 'none'} to {new or 'none'}")
    return "; ".join(changes)


def _as_entry(row: tuple[Any, ...]) -> RegisterEntry:
    patient, team, timezone, upload_interval_days, monitoring, since = row
    return RegisterEntry(patient, team, timezone, upload_interval_days, monitoring, date.fromisoformat(since))
