"""Copy the archive or set it aside, and copy or erase one patient in it."""

import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

from betabus.schemas.errors import InputError
from betabus.streams.atomic_write import atomic_write
from betabus.streams.storage.archive import APPLICATION_ID, archive_error, is_archive, open_archive
from betabus.streams.storage.rows.packing import Parts
from betabus.streams.storage.rows.writer import Row, RowWriter, id_text, stored_id

BUSY_WAIT_S = 30


def copy_patient(archive: Path, patient: str, copy: Path) -> None:
    """Copy a patient into a new archive. What was retracted stays behind, since it may be someone else's."""
    with open_archive(archive) as source, open_archive(copy, create=True) as target, target.database:
        source.database.execute("BEGIN")  # one snapshot for all tables
        writer = RowWriter(target.database)
        query = "SELECT topic, type, id, own, shared, packed FROM message_parts WHERE patient = ? ORDER BY number"
        for topic, name, message_id, *parts in source.database.execute(query, (patient,)):
            writer.add(Row(topic, patient, name, stored_id(id_text(message_id)), Parts(*parts)))
        for table in patient_tables(target.database):
            if table == "series":  # the writer has filled it
                continue
            query = f'SELECT * FROM "{table}" WHERE patient = ? ORDER BY {_stored_order(target.database, table)}'
            for row in source.database.execute(query, (patient,)):
                placeholders = ", ".join("?" * len(row))
                target.database.execute(f'INSERT INTO "{table}" VALUES ({placeholders})', row)


def replaced_archives(archive: Path) -> list[Path]:
    """Return the files that restoring has moved out of this one's place."""
    name = re.compile(rf"{re.escape(archive.name)}\.replaced-\d+")
    return sorted(path for path in archive.parent.glob("*") if name.fullmatch(path.name))


def erase_patients(archive: Path, patients: Iterable[str]) -> None:
    """Erase the patients from an archive of any format, and rewrite the file so that no free page holds them."""
    rows = [(patient,) for patient in patients]
    with connect(archive) as database:
        database.execute("PRAGMA secure_delete = ON")  # in case a lock keeps the file from being rewritten
        with database:
            erased_counts = [
                database.executemany(f'DELETE FROM "{table}" WHERE patient = ?', rows).rowcount
                for table in patient_tables(database)
            ]
        if any(erased > 0 for erased in erased_counts):
            database.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE);")


def patient_tables(database: sqlite3.Connection) -> list[str]:
    """List the tables that have a column `patient`."""
    query = """SELECT tables.name FROM main.sqlite_master AS tables, pragma_table_info(tables.name, 'main') AS columns
        WHERE tables.type = 'table' AND columns.name = 'patient'"""
    return [row[0] for row in database.execute(query)]


def _stored_order(database: sqlite3.Connection, table: str) -> str:
    (definition,) = database.execute("SELECT sql FROM main.sqlite_master WHERE name = ?", (table,)).fetchone()
    return "patient" if "WITHOUT ROWID" in definition else "rowid"


def checked_copy(source: Path, target: Path) -> int:
    """Copy an archive, check the copy, and return the number of its messages.

    The copy has the source's own format, so that a backup taken before an upgrade serves the release before.
    """
    if not source.is_file():
        raise InputError(f"{source}: no such file")
    with connect(source) as original, connect(target, named=source) as copy:
        if not is_archive(source) or original.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise InputError(f"{source}: not a betabus archive")
        original.backup(copy)
        (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise InputError(f"{source}: the archive is damaged: {verdict}")
        return int(copy.execute("SELECT count(*) FROM messages").fetchone()[0])


def set_aside(archive: Path) -> Path:
    """Rename a database that is not in use, also a damaged one, and return its new path."""
    try:
        with closing(sqlite3.connect(archive, timeout=1)) as database:
            database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(f"{archive}: in use; stop `betabus up`, or `archive` and `serve`, first") from None
    aside = _next_replaced_path(archive)
    for suffix in ("", "-wal", "-shm"):
        if Path(f"{archive}{suffix}").exists():
            Path(f"{archive}{suffix}").rename(f"{aside}{suffix}")
    return aside


def copy_aside(archive: Path) -> Path:
    """Copy an archive to where restoring would set it aside, so that forgetting a patient reaches the copy too."""
    aside = _next_replaced_path(archive)
    with private_file(aside) as partial:
        checked_copy(archive, partial)
    return aside


def _next_replaced_path(archive: Path) -> Path:
    paths = (Path(f"{archive}.replaced-{number}") for number in count(1))
    return next(path for path in paths if not path.exists())


@contextmanager
def private_file(path: Path) -> Iterator[Path]:
    """Yield a file that only its owner can read, and that takes the place of `path` once it is whole."""
    try:
        with atomic_write(path, mode=0o600) as partial:
            yield partial
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def connect(path: Path, named: Path | None = None) -> Iterator[sqlite3.Connection]:
    """Open an archive as it is, with no migration. Errors name the file as `named`."""
    try:
        with closing(sqlite3.connect(path, timeout=BUSY_WAIT_S)) as database:
            yield database
    except sqlite3.Error as error:
        raise archive_error(named or path, error) from None
