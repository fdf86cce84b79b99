"""Back up and restore the archive together with the clinic's database.

A backup is one file: a copy of the archive with one more table, whose one row is the clinic's database. A release that
knows nothing of that table still reads the backup as an archive.
"""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from betabus.schemas.errors import InputError
from betabus.streams.clinic import audit
from betabus.streams.clinic.database import clinic_path, open_clinic
from betabus.streams.storage.archive import open_archive
from betabus.streams.storage.maintenance import checked_copy, connect, private_file, set_aside

# `absent`: the backup has no clinic's database. `kept`: the one that is there is in use, and so newer.
ClinicOutcome = Literal["absent", "kept", "restored"]


class Restored(NamedTuple):
    messages: int
    clinic: ClinicOutcome
    replaced: list[Path]  # where the files that were there have gone


def create_backup(archive: Path, copy: Path) -> int:
    """Write a checked backup while the service runs, and return the number of its messages."""
    if os.path.lexists(copy):
        raise InputError(f"{copy}: already exists; name a new file")
    with private_file(copy) as partial:
        messages = checked_copy(archive, partial)
        if clinic_path(archive).exists():
            image = _clinic_image(clinic_path(archive))
            with connect(partial, named=copy) as backup, backup:
                backup.execute("DROP TABLE IF EXISTS clinic_backup")
                backup.execute("CREATE TABLE clinic_backup (image BLOB NOT NULL)")
                backup.execute("INSERT INTO clinic_backup VALUES (?)", (image,))
    return messages


def restore_backup(copy: Path, archive: Path, *, replace_clinic: bool = False) -> Restored:
    """Put a backup in the archive's place.

    The clinic's database is restored only where none is in use, or with `replace_clinic`. Otherwise the repair of a
    damaged archive would bring back removed accounts, and lose the acknowledgements and the audit log since the backup.
    """
    clinic = clinic_path(archive)
    replaced = []
    outcome: ClinicOutcome
    with private_file(archive) as partial:
        messages = checked_copy(copy, partial)
        _check_format(partial, named=copy)
        image = _take_clinic_image(partial)
        if archive.exists():
            replaced.append(set_aside(archive))
    if image is None:
        outcome = "absent"
    elif _is_in_use(clinic) and not replace_clinic:
        outcome = "kept"
    else:
        outcome = "restored"
        replaced += _restore_clinic(image, clinic)
    return Restored(messages, outcome, replaced)


def _clinic_image(path: Path) -> bytes:
    """Return a checked copy of the clinic's database, without its sessions: a restore signs everyone out."""
    with open_clinic(path) as clinic:
        with clinic:
            audit.record(clinic, audit.shell_user(), "backed up")
        with closing(sqlite3.connect(":memory:")) as copy:
            clinic.backup(copy)
            (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != "ok":
                raise InputError(f"{path}: the clinic's database is damaged: {verdict}")
            copy.executescript("DELETE FROM sessions; VACUUM;")
            return copy.serialize()


def _check_format(path: Path, named: Path) -> None:
    """Refuse an archive of a newer format, and upgrade an older one."""
    try:
        with open_archive(path):
            pass
    except InputError as error:
        raise InputError(str(error).replace(str(path), str(named))) from None


def _take_clinic_image(path: Path) -> bytes | None:
    """Take the clinic's database out of a copy of a backup, so that the archive holds no password hash or note."""
    with connect(path) as backup:
        if not backup.execute("SELECT 1 FROM sqlite_master WHERE name = 'clinic_backup'").fetchone():
            return None
        (image,) = backup.execute("SELECT image FROM clinic_backup").fetchone()
        backup.executescript("PRAGMA secure_delete = ON; DROP TABLE clinic_backup;")
        return bytes(image)


def _is_in_use(path: Path) -> bool:
    """Tell whether a clinic's database is sound, and holds something that a person has entered."""
    query = "SELECT 1 FROM register UNION ALL SELECT 1 FROM users UNION ALL SELECT 1 FROM acknowledgements"
    try:
        with open_clinic(path) as clinic:
            is_sound = clinic.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",)
            return is_sound and clinic.execute(query).fetchone() is not None
    except InputError:
        return False


def _restore_clinic(image: bytes, path: Path) -> list[Path]:
    """Write the clinic's database, and return where the one that was there has gone."""
    with private_file(path) as partial:
        partial.write_bytes(image)
        with open_clinic(partial) as clinic:
            audit.record(clinic, audit.shell_user(), "restored a backup")
        _keep_sent_notices(path, partial)
        return [set_aside(path)] if path.exists() else []


def _keep_sent_notices(replaced: Path, restored: Path) -> None:
    """Carry over the record of the notices since the backup, if it can be read, or they would be sent again."""
    with suppress(InputError), open_clinic(replaced) as old, open_clinic(restored) as clinic:
        clinic.executemany("INSERT INTO notified VALUES (?, ?, ?, ?, ?, ?, ?)", old.execute("SELECT * FROM notified"))
