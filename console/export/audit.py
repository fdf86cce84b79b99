"""Write the audit log as CSV."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import TextIO

from betabus.console.export.spreadsheet import write_csv
from betabus.streams.clinic.audit import AuditEntry


def write_audit(file: TextIO, entries: Iterable[AuditEntry]) -> int:
    """Write the entries with their times in UTC, and return their number."""
    return write_csv(file, AuditEntry._fields, map(_as_row, entries))


def _as_row(entry: AuditEntry) -> dict[str, object]:
    time = datetime.fromtimestamp(entry.time, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {**entry._asdict(), "time": time}
