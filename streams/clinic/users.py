"""Manage the users of the page: each one's role, and the teams whose patients they see."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from betabus.schemas.errors import InputError
from betabus.streams.clinic import audit
from betabus.streams.clinic.database import Clinic
from betabus.streams.clinic.sessions import end_sessions
from betabus.streams.clinic.teams import ALL_TEAMS, check_capitals, check_team

Role = Literal["viewer", "clinician", "administrator"]
Teams = frozenset[str] | None  # None is every team, and the patients who have none

NAME_PATTERN = re.compile(r"\w[\w.@+-]{0,63}")  # no colon, which marks the audit log's other names


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    teams: Teams
    password_hash: str | None = field(default=None, repr=False)  # None for one who signs on through a proxy


def folded_name(name: str) -> str:
    """Spell a name as it is stored, since people and proxies differ in their capitals."""
    return name.strip().lower()


def check_name(name: str) -> None:
    if not NAME_PATTERN.fullmatch(name):
        raise InputError("a name is up to 64 letters, digits or any of . _ - + @")


def parse_teams(texts: Iterable[str]) -> Teams:
    """Read teams that are typed with commas between them, or as `*`."""
    names = {name.strip() for name in ",".join(texts).split(",")} - {""}
    if ALL_TEAMS in names:
        return None
    if not names:
        raise InputError("name at least one team, or choose all teams")
    for name in names:
        check_team(name)
    return frozenset(names)


def teams_text(teams: Teams) -> str:
    return ALL_TEAMS if teams is None else ", ".join(sorted(teams))


def has_users(clinic: Clinic) -> bool:
    return clinic.execute("SELECT 1 FROM users").fetchone() is not None


def read_users(clinic: Clinic) -> list[User]:
    return [_as_user(row) for row in clinic.execute("SELECT * FROM users ORDER BY name")]


def find_user(clinic: Clinic, name: str) -> User | None:
    name = folded_name(name)
    if not NAME_PATTERN.fullmatch(name):
        return None
    row = clinic.execute("SELECT * FROM users WHERE name = ?", (name,)).fetchone()
    return _as_user(row) if row else None


def read_user(clinic: Clinic, name: str) -> User:
    user = find_user(clinic, name)
    if user is None:
        raise InputError(f"there is no user {name!r}; `betabus user list` shows them")
    return user


def add_user(clinic: Clinic, user: User, by: str) -> None:
    """Store a new user, and put that in the audit log."""
    name = folded_name(user.name)
    check_name(name)
    _check_rights(clinic, user)
    if find_user(clinic, name):
        raise InputError(f"there is a user {name} already")
    row = (name, user.role, teams_text(user.teams), user.password_hash)
    clinic.execute("INSERT INTO users VALUES (?, ?, ?, ?)", row)
    audit.record(clinic, by, "added a user", detail=f"{name}: {user.role}; teams: {teams_text(user.teams)}")


def change_user(clinic: Clinic, user: User, by: str) -> None:
    """Store a user's role and teams. They hold from the user's next request."""
    _check_rights(clinic, user)
    teams = teams_text(user.teams)
    clinic.execute("UPDATE users SET role = ?, teams = ? WHERE name = ?", (user.role, teams, user.name))
    audit.record(clinic, by, "changed a user", detail=f"{user.name}: {user.role}; teams: {teams}")


def set_password(clinic: Clinic, user: User, password_hash: str, by: str) -> None:
    """Store a new password, and end all of the user's sessions."""
    clinic.execute("UPDATE users SET password_hash = ? WHERE name = ?", (password_hash, user.name))
    end_sessions(clinic, user.name)
    audit.record(clinic, by, "changed a password", detail=user.name)


def sign_out_user(clinic: Clinic, user: User, by: str, spared_key: str = "") -> int:
    """End a user's sessions, except that of `spared_key`, and return their number."""
    audit.record(clinic, by, "ended sessions", detail=user.name)
    return end_sessions(clinic, user.name, spared_key)


def remove_user(clinic: Clinic, user: User, by: str) -> None:
    """Remove a user and their sessions. What they did stays in the audit log."""
    clinic.execute("DELETE FROM users WHERE name = ?", (user.name,))
    end_sessions(clinic, user.name)
    audit.record(clinic, by, "removed a user", detail=user.name)


def _check_rights(clinic: Clinic, user: User) -> None:
    if user.role not in get_args(Role):
        raise InputError("the role must be viewer, clinician or administrator")
    for team in user.teams or ():
        check_capitals(clinic, team)


def _as_user(row: tuple[Any, ...]) -> User:
    name, role, teams, password_hash = row
    return User(name, role, parse_teams([teams]), password_hash)
