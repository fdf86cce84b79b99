"""Check and list the names of teams. A team exists for as long as a patient, a user or an upload token has it."""

import re

from betabus.schemas.errors import InputError
from betabus.streams.clinic.database import Clinic

TEAM_PATTERN = re.compile(r"\w[\w .-]{0,63}")  # no comma, so that a list of teams can be typed with commas
ALL_TEAMS = "*"


def check_team(team: str) -> None:
    """Refuse a team's name that could not be typed in a list."""
    if not TEAM_PATTERN.fullmatch(team) or team != team.strip():
        raise InputError("a team's name is up to 64 letters, digits, spaces, dots, dashes or underscores")


def read_teams(clinic: Clinic) -> frozenset[str]:
    """Return the teams that exist."""
    query = "SELECT team FROM register UNION SELECT team FROM upload_tokens UNION SELECT teams FROM users"
    lists = [row[0] for row in clinic.execute(query) if row[0]]
    return frozenset(name.strip() for name in ",".join(lists).split(",")) - {"", ALL_TEAMS}


def check_capitals(clinic: Clinic, team: str) -> None:
    """Refuse a new team that differs from another only in capitals. It would hide a patient from their own team."""
    teams = read_teams(clinic)
    if team in teams:
        return
    for other in sorted(teams):
        if other.casefold() == team.casefold():
            raise InputError(f"there is a team {other!r} already; spell it with the same capitals")
