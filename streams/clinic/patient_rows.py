"""Export and erase what the clinic's database holds about a patient: the rows of every table that names one."""

from collections.abc import Iterable
from pathlib import Path

from betabus.streams.clinic import audit
from betabus.streams.clinic.database import open_clinic
from betabus.streams.storage.maintenance import patient_tables

SECRET_SUFFIX = "hash"  # of the columns that no export has


def read_patient_rows(path: Path, patient: str) -> dict[str, list[dict[str, object]]]:
    """Return the patient's rows by table, for the tables that have any."""
    rows_by_table: dict[str, list[dict[str, object]]] = {}
    with open_clinic(path) as clinic:
        for table in patient_tables(clinic):
            rows = clinic.execute(f'SELECT * FROM "{table}" WHERE patient = ?', (patient,))
            columns = [description[0] for description in rows.description]
            for row in rows:
                cells = zip(columns, row, strict=True)
                shown = {column: value for column, value in cells if not column.endswith(SECRET_SUFFIX)}
                rows_by_table.setdefault(table, []).append(shown)
    return rows_by_table


def erase_from_clinic(path: Path, patients: Iterable[str], user: str | None = None) -> None:
    """Erase the patients' rows. The audit log keeps that the `user` forgot somebody, and not whom."""
    if not path.exists():
        return
    names = [(patient,) for patient in patients]
    with open_clinic(path) as clinic:
        for table in patient_tables(clinic):
            clinic.executemany(f'DELETE FROM "{table}" WHERE patient = ?', names)
        if user:
            audit.record(clinic, user, "forgot a patient")
