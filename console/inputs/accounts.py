"""Read a new password, and find the clinic's database, for the commands of users and tokens."""

import getpass
import sys
from contextlib import AbstractContextManager
from pathlib import Path

from betabus.schemas.errors import InputError
from betabus.streams.clinic.database import Clinic, clinic_path, open_clinic
from betabus.streams.clinic.passwords import MAX_PASSWORD_LENGTH, hash_password
from betabus.streams.clinic.users import Teams, parse_teams
from betabus.streams.storage.archive import default_archive

# UTF-8 takes up to four bytes a character, and the rest is room for a byte-order mark and the line's end.
MAX_PASSWORD_LINE_BYTES = 4 * MAX_PASSWORD_LENGTH + 8


def clinic_of(archive: Path | None, create: bool = False) -> AbstractContextManager[Clinic]:
    """Open the clinic's database beside an archive, or beside the usual one."""
    return open_clinic(clinic_path(archive or default_archive()), create)


def chosen_teams(teams: list[str] | None, all_teams: bool) -> Teams:
    """Return the teams that the flags name, or None for a user who sees every patient."""
    if bool(teams) == all_teams:
        raise InputError("give either --team, or --all-teams for a user who sees every patient")
    return parse_teams(teams) if teams else None


def read_password_hash() -> str:
    """Ask for a password twice at a terminal, or else take the first line of standard input."""
    if not sys.stdin.isatty():
        try:
            line = sys.stdin.buffer.readline(MAX_PASSWORD_LINE_BYTES).decode("utf-8-sig")
        except UnicodeError:
            raise InputError("the password on standard input is not UTF-8") from None
        return hash_password(line.rstrip("\r\n"))
    password = getpass.getpass("New password: ")
    password_hash = hash_password(password)
    if getpass.getpass("The same again: ") != password:
        raise InputError("the two passwords differ")
    return password_hash
