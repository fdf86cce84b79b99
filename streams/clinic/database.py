"""Open the clinic's SQLite database.

It is a file of its own, because the archive can be deleted and filled again from Kafka, and this cannot.
"""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from betabus.schemas.errors import InputError
from betabus.streams.clinic.tables import APPLICATION_ID, FORMAT, TABLES

BUSY_WAIT_S = 30

Clinic = sqlite3.Connection


def clinic_path(archive: Path) -> Path:
    """Return the clinic's database that belongs to an archive: `archive.clinic.sqlite` for `archive.sqlite`."""
    return archive.with_name(f"{archive.name.removesuffix('.sqlite')}.clinic.sqlite")


@contextmanager
def open_clinic(path: Path, create: bool = False) -> Iterator[Clinic]:
    """Open the database. The block's changes are one transaction, which is undone if the block raises.

    Without `create`, a missing file reads as an empty database that refuses changes.
    """
    is_missing = _is_missing(path)
    if is_missing and create:
        _create(path)
        is_missing = False
    try:
        with closing(sqlite3.connect(":memory:" if is_missing else path, timeout=BUSY_WAIT_S)) as clinic:
            if is_missing:
                _create_tables(clinic)
                clinic.execute("PRAGMA query_only = ON")
            _check_format(clinic, path)
            clinic.execute("PRAGMA secure_delete = ON")  # so that no free page keeps a forgotten patient
            with clinic:
                yield clinic
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot use the clinic's database: {error}") from None


def _is_missing(path: Path) -> bool:
    """Tell a missing file from one that cannot be seen, which must not pass for a clinic with no accounts."""
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return True
    except OSError as error:
        raise InputError(f"{path}: cannot use the clinic's database: {error.strerror}") from None
    return False


def _create(path: Path) -> None:
    """Create the database whole or not at all, so that an empty file is always damage and never a new clinic.

    It is for its owner alone, since it holds password hashes and clinicians' notes.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor, name = tempfile.mkstemp(prefix=f".{path.name}.partial-", dir=path.parent)
        os.close(descriptor)
        partial = Path(name)
        try:
            with closing(sqlite3.connect(partial)) as clinic:
                _create_tables(clinic)
            _place_unless_there(partial, path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot create the clinic's database: {error.strerror}") from None
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot create the clinic's database: {error}") from None


def _place_unless_there(partial: Path, path: Path) -> None:
    """Give a new file its name. A link, unlike a renaming, never replaces what another process has just created."""
    with suppress(OSError):
        path.hardlink_to(partial)
    if not os.path.lexists(path):  # the disk has no links
        partial.rename(path)


def _create_tables(clinic: Clinic) -> None:
    marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT};"
    clinic.executescript(f"BEGIN; {TABLES} {marks} COMMIT;")


def _check_format(clinic: Clinic, path: Path) -> None:
    """Refuse a database that has been emptied, is of another kind, or is of a newer release."""
    query = """SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)
        FROM pragma_application_id, pragma_user_version"""
    application_id, found_format, table_count = clinic.execute(query).fetchone()
    if not table_count:
        raise InputError(
            f"{path}: the clinic's database is empty, so its accounts and register are lost; "
            "`betabus restore` a backup, or delete the file to begin with none"
        )
    if application_id != APPLICATION_ID:
        raise InputError(f"{path}: not a betabus clinic database")
    if found_format > FORMAT:
        raise InputError(f"{path}: it has format {found_format} and this betabus reads up to {FORMAT}; upgrade it")
