"""Record in the clinic's database what each receiver has been told, and when one that failed is tried again."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from betabus.schemas.status import State
from betabus.streams.clinic.database import Clinic


class LedgerEntry(NamedTuple):
    """A `LedgerEntry` is a finding or an episode of which a receiver has taken a notice.

    It is placed by days, which a rebuild keeps.
    """

    channel: str
    state: State
    first_day: date | None
    day: date | None  # the last one
    time: float


class Backoff(NamedTuple):
    failures: int = 0  # in a row
    retry_at: float = 0.0


def read_entries(clinic: Clinic, receiver: str, patient: str) -> list[LedgerEntry]:
    """Return what a receiver has been told about a patient."""
    query = "SELECT channel, state, first_day, day, time FROM notified WHERE patient = ? AND receiver = ?"
    rows = clinic.execute(query, (patient, receiver))
    return [
        LedgerEntry(channel, state, _as_day(first), _as_day(last), time) for channel, state, first, last, time in rows
    ]


def record_entries(clinic: Clinic, receiver: str, patient: str, entries: Iterable[LedgerEntry]) -> None:
    """Record a notice. A reminder's row takes the place of the one that it repeats."""
    same = "patient = ? AND receiver = ? AND channel = ? AND state = ? AND first_day IS ?"
    for entry in entries:
        key = (patient, receiver, entry.channel, entry.state, _as_text(entry.first_day))
        clinic.execute(f"DELETE FROM notified WHERE {same}", key)
        clinic.execute("INSERT INTO notified VALUES (?, ?, ?, ?, ?, ?, ?)", (*key, _as_text(entry.day), entry.time))
    clinic.execute("DELETE FROM earlier_patients WHERE patient = ? AND receiver = ?", (patient, receiver))


def is_earlier_patient(clinic: Clinic, receiver: str, patient: str) -> bool:
    """Tell whether the patient's record is from before the receiver was to be told about them."""
    query = "SELECT 1 FROM earlier_patients WHERE patient = ? AND receiver = ?"
    return clinic.execute(query, (patient, receiver)).fetchone() is not None


def add_earlier_patients(clinic: Clinic, receiver: str, patients: Iterable[str]) -> None:
    """Note that these patients' records so far were not the receiver's concern."""
    rows = ((patient, receiver) for patient in patients)
    clinic.executemany("INSERT OR IGNORE INTO earlier_patients VALUES (?, ?)", rows)


def read_backoff(clinic: Clinic, receiver: str) -> Backoff | None:
    """Return how a receiver has fared, or None for a new one."""
    row = clinic.execute("SELECT failures, retry_at FROM receivers WHERE receiver = ?", (receiver,)).fetchone()
    return Backoff(*row) if row else None


def save_backoff(clinic: Clinic, receiver: str, backoff: Backoff) -> None:
    """Store how a receiver has fared."""
    clinic.execute("REPLACE INTO receivers VALUES (?, ?, ?)", (receiver, *backoff))


def _as_day(text: str | None) -> date | None:
    return date.fromisoformat(text) if text else None


def _as_text(day: date | None) -> str | None:
    return day.isoformat() if day else None
