"""Record who sent which upload over HTTP, and when. Its result is in the folder bridge's receipt."""

from typing import NamedTuple

from betabus.streams.clinic import audit
from betabus.streams.clinic.database import Clinic


class DeliveryEntry(NamedTuple):
    id: str
    patient: str
    time: float
    user: str
    suffix: str  # all that is kept of the file's name
    size_bytes: int


def record_delivery(clinic: Clinic, entry: DeliveryEntry) -> None:
    """Store an entry, and put it in the audit log."""
    clinic.execute("INSERT INTO deliveries VALUES (?, ?, ?, ?, ?, ?)", entry)
    detail = f"{entry.id}: {entry.suffix}, {entry.size_bytes:,} bytes"
    audit.record(clinic, entry.user, "uploaded", entry.patient, detail)


def find_delivery(clinic: Clinic, patient: str, delivery: str) -> DeliveryEntry | None:
    row = clinic.execute("SELECT * FROM deliveries WHERE patient = ? AND id = ?", (patient, delivery)).fetchone()
    return DeliveryEntry(*row) if row else None


def latest_deliveries(clinic: Clinic, patient: str, most: int) -> list[DeliveryEntry]:
    """Return a patient's latest entries, the newest first."""
    rows = clinic.execute("SELECT * FROM deliveries WHERE patient = ? ORDER BY time DESC LIMIT ?", (patient, most))
    return [DeliveryEntry(*row) for row in rows]


def count_deliveries(clinic: Clinic, patient: str, since_s: float) -> int:
    query = "SELECT count(*) FROM deliveries WHERE patient = ? AND time >= ?"
    return int(clinic.execute(query, (patient, since_s)).fetchone()[0])
