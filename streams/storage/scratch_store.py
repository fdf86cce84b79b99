"""Keep bytes by key in a private temporary file, so that they take no memory.

The file is a temporary database of SQLite, which reuses freed space. It is unlinked as soon as it is made, so only this
process can open it, and it is gone when the store is, even after a kill.
"""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from betabus.schemas.errors import InputError

PAGE_BYTES = 16 << 10  # most values are far larger, and SQLite reads and writes a page at a time
CACHE_KIB = 256  # a worker has a store for each partition; one that holds less than this makes no file


class ScratchUnavailable(InputError):
    """The temporary file cannot be used. That is no fault of any patient's state."""


class ScratchStore:
    """A `ScratchStore` keeps bytes by key on the disk. It may be used from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._database = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        with self._using_database():
            self._database.executescript(f"""
                PRAGMA page_size = {PAGE_BYTES};
                PRAGMA cache_size = -{CACHE_KIB};
                PRAGMA journal_mode = OFF;
                PRAGMA secure_delete = OFF;
                CREATE TABLE scratch (key TEXT PRIMARY KEY, value BLOB NOT NULL);
            """)

    def __del__(self) -> None:
        self._database.close()

    def read(self, keys: Iterable[str]) -> bytes:
        """Return the values of these keys, joined."""
        values: list[bytes] = []
        with self._using_database():
            for key in keys:
                (value,) = self._database.execute("SELECT value FROM scratch WHERE key = ?", (key,)).fetchone()
                values.append(value)
        return b"".join(values)

    def write(self, values: Mapping[str, bytes]) -> None:
        with self._using_database():
            self._database.executemany("REPLACE INTO scratch VALUES (?, ?)", values.items())

    def delete(self, keys: Iterable[str]) -> None:
        with self._using_database():
            self._database.executemany("DELETE FROM scratch WHERE key = ?", [(key,) for key in keys])

    @contextmanager
    def _using_database(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except sqlite3.Error as error:
            raise ScratchUnavailable(
                f"the temporary file for idle patients' states failed: {error}; nothing is lost. "
                "Set SQLITE_TMPDIR to a folder with room, and start the worker again"
            ) from error
