"""Find the patients who have new rows in a table, at a cost that does not grow with the table."""

import sqlite3
from collections import deque
from contextlib import closing
from pathlib import Path
from typing import Any

KEPT_MARKS = 100


class News:
    """`News` follows a table by its row ids. A row id is trusted only while it has the same `key`.

    SQLite uses the ids of deleted rows again, and a restored or compacted file has other ids altogether.
    """

    def __init__(self, path: Path, *, table: str, key: str, condition: str) -> None:
        self._path = path
        self._rows = f"SELECT rowid, patient, {key} FROM {table}"
        self._all_patients = f"SELECT DISTINCT patient FROM {table} WHERE {condition}"
        self._new_patients = f"SELECT DISTINCT patient FROM {table} NOT INDEXED WHERE rowid > ? AND {condition}"
        self._marks: deque[tuple[Any, ...]] = deque(maxlen=KEPT_MARKS)  # the last row at each call

    def patients(self) -> set[str]:
        """Return the patients with a new row. With no place to go on from, that is all who have a row."""
        if not self._path.is_file():
            return set()
        with closing(sqlite3.connect(self._path)) as database:
            database.execute("BEGIN")  # one snapshot for all three queries
            while self._marks and not self._holds(database, self._marks[-1]):
                self._marks.pop()
            seen_rowid = self._marks[-1][0] if self._marks else 0
            last_row = database.execute(f"{self._rows} ORDER BY rowid DESC LIMIT 1").fetchone()
            if last_row is None or last_row[0] == seen_rowid:
                return set()
            if seen_rowid:
                rows = database.execute(self._new_patients, (seen_rowid,)).fetchall()
            else:
                rows = database.execute(self._all_patients).fetchall()
        self._marks.append(last_row)
        return {row[0] for row in rows}

    def _holds(self, database: sqlite3.Connection, mark: tuple[Any, ...]) -> bool:
        return bool(database.execute(f"{self._rows} WHERE rowid = ?", (mark[0],)).fetchone() == mark)
