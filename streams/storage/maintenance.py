"""Backs up and restores the archive, and copies or erases one patient in it."""

import os
import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

from betabus.schemas.errors import InputError
from betabus.streams.atomic_write import atomic_write
from betabus.streams.storage.archive import APPLICATION_ID, archive_error, is_archive, open_archive

BUSY_WAIT_S = 30


def create_backup(archive: Path, copy: Path) -> int:
    """Safe while the archive is written to. Returns the number of messages."""
    if os.path.lexists(copy):
        raise InputError(f"{copy}: already exists; name a new file")
    with _private_file(copy) as partial:
        return _checked_copy(archive, partial)


def restore_backup(copy: Path, archive: Path) -> tuple[int, Path | None]:
    """The number of messages, and where the archive that was there has gone."""
    with _private_file(archive) as partial:
        messages = _checked_copy(copy, partial)
        try:
            with open_archive(partial):  # refuses a newer format, and upgrades an older one
                pass
        except InputError as error:
            raise InputError(str(error).replace(str(partial), str(copy))) from None
        return messages, _set_aside(archive) if archive.exists() else None


def copy_patient(archive: Path, patient: str, copy: Path) -> None:
    """Copy a patient into a new archive. What was retracted stays behind, since it may be someone else's."""
    with open_archive(archive), open_archive(copy, create=True), _connect(copy) as database, database:
        database.execute("ATTACH ? AS source", (str(archive),))
        tables = [table for table in _patient_tables(database) if table != "retracted"]
        for table in tables:  # a trigger may have filled one already
            rows = f'SELECT * FROM source."{table}" WHERE patient = ? ORDER BY {_stored_order(database, table)}'
            database.execute(f'INSERT OR IGNORE INTO "{table}" {rows}', (patient,))


def replaced_archives(archive: Path) -> list[Path]:
    """Those that restoring has set aside."""
    name = re.compile(rf"{re.escape(archive.name)}\.replaced-\d+")
    return sorted(each for each in archive.parent.glob("*") if name.fullmatch(each.name))


def erase_patients(archive: Path, patients: Iterable[str]) -> None:
    """The file is then rewritten, so that no free page holds them."""
    rows = [(patient,) for patient in patients]
    with _connect(archive) as database:
        database.execute("PRAGMA secure_delete = ON")  # in case a lock keeps the file from being rewritten
        with database:
            erased = [
                database.executemany(f'DELETE FROM "{table}" WHERE patient = ?', rows).rowcount
                for table in _patient_tables(database)
            ]
        if any(each > 0 for each in erased):
            database.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE);")


def _patient_tables(database: sqlite3.Connection) -> list[str]:
    query = """SELECT tables.name FROM main.sqlite_master AS tables, pragma_table_info(tables.name, 'main') AS columns
        WHERE tables.type = 'table' AND columns.name = 'patient'"""
    return [row[0] for row in database.execute(query)]


def _stored_order(database: sqlite3.Connection, table: str) -> str:
    (definition,) = database.execute("SELECT sql FROM main.sqlite_master WHERE name = ?", (table,)).fetchone()
    return "patient" if "WITHOUT ROWID" in definition else "rowid"


def _checked_copy(source: Path, target: Path) -> int:
    """In the source's own format, so that a backup taken before an upgrade serves the release before."""
    if not source.is_file():
        raise InputError(f"{source}: no such file")
    with _connect(source) as original, _connect(target, named=source) as copy:
        if not is_archive(source) or original.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise InputError(f"{source}: not a betabus archive")
        original.backup(copy)
        if (verdict := copy.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise InputError(f"{source}: the archive is damaged: {verdict}")
        return int(copy.execute("SELECT count(*) FROM messages").fetchone()[0])


def _set_aside(archive: Path) -> Path:
    """A damaged archive is moved too: it is the usual reason to restore."""
    try:
        with closing(sqlite3.connect(archive, timeout=1)) as database:
            database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(f"{archive}: in use; stop `betabus archive` and `betabus serve` first") from None
    aside = next(each for number in count(1) if not (each := Path(f"{archive}.replaced-{number}")).exists())
    for suffix in ("", "-wal", "-shm"):
        if Path(f"{archive}{suffix}").exists():
            Path(f"{archive}{suffix}").rename(f"{aside}{suffix}")
    return aside


@contextmanager
def _private_file(path: Path) -> Iterator[Path]:
    try:
        with atomic_write(path, mode=0o600) as partial:
            yield partial
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def _connect(path: Path, named: Path | None = None) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path, timeout=BUSY_WAIT_S)) as database:
            yield database
    except sqlite3.Error as error:
        raise archive_error(named or path, error) from None
