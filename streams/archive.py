"""The SQLite archive: every output message once, as the JSON that `tail` prints."""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import msgspec
import platformdirs

from betabus.schemas import Message, Topic
from betabus.schemas.codec import type_name
from betabus.schemas.errors import InputError

FORMAT = 1
APPLICATION_ID = 0x62627573  # "bbus"

_SCHEMA = f"""
PRAGMA journal_mode = WAL;
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS messages (
    topic TEXT NOT NULL, id TEXT NOT NULL, patient TEXT NOT NULL, type TEXT NOT NULL, body TEXT NOT NULL,
    UNIQUE (topic, patient, id)
);
CREATE INDEX IF NOT EXISTS messages_by_patient ON messages (patient, type);
CREATE TABLE IF NOT EXISTS positions (partition TEXT PRIMARY KEY, next_offset INTEGER NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""

MessageT = TypeVar("MessageT", bound=Message)


class Archive:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def store(self, messages: Iterable[Message], positions: Mapping[str, int] | None = None) -> None:
        """One transaction, so the positions never run ahead of the messages. Raw signal is not kept."""
        rows = (
            (each.topic.value, each.id, each.patient, type_name(type(each)), msgspec.json.encode(each).decode())
            for each in messages
            if each.topic is not Topic.LFP
        )
        with self._database:
            self._database.executemany("INSERT OR IGNORE INTO messages VALUES (?, ?, ?, ?, ?)", rows)
            self._database.executemany("REPLACE INTO positions VALUES (?, ?)", (positions or {}).items())

    def positions(self) -> dict[str, int]:
        return dict(self._database.execute("SELECT partition, next_offset FROM positions"))

    def patients(self) -> list[str]:
        return [row[0] for row in self._database.execute("SELECT DISTINCT patient FROM messages ORDER BY 1")]

    def read(self, kind: type[MessageT], patient: str) -> Iterator[MessageT]:
        """In the order stored."""
        decoder = msgspec.json.Decoder(kind)
        query = "SELECT body FROM messages WHERE patient = ? AND type = ? ORDER BY rowid"
        return (decoder.decode(row[0]) for row in self._database.execute(query, (patient, type_name(kind))))


def default_archive() -> Path:
    return Path(os.environ.get("BETABUS_ARCHIVE") or platformdirs.user_data_path("betabus") / "archive.sqlite")


def is_archive(path: Path) -> bool:
    """By its content, or by its name if it is missing."""
    try:
        with path.open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return path.suffix in (".sqlite", ".db")


@contextmanager
def open_archive(path: Path, create: bool = False) -> Iterator[Archive]:
    if not create and not path.is_file():
        raise InputError(f"{path}: no such archive; `betabus analyze` or `betabus archive` makes one")
    with suppress(OSError):  # connecting then fails, and says why
        path.parent.mkdir(parents=True, exist_ok=True)
    database = None
    try:
        database = sqlite3.connect(path, timeout=30)
        if create and not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            database.executescript(_SCHEMA)
        if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise InputError(f"{path}: not a betabus archive")
        if (found := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
            raise InputError(
                f"{path}: the archive has format {found} and this betabus reads up to {FORMAT}; upgrade it"
            )
        yield Archive(database)
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot use the archive: {error}") from None
    finally:
        if database:
            database.close()
