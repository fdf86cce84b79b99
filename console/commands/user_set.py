"""Define `betabus user set`, which changes an account's role or teams."""

from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options import accounts


def command(
    *,
    name: accounts.UserName,
    role: Annotated[accounts.RoleName | None, Option(help="The new role.")] = None,
    teams: accounts.Teams = None,
    all_teams: accounts.AllTeams = False,
    archive: options.ArchiveOption = None,
) -> None:
    """Change a user's role, or replace their teams. It holds at once, also in open sessions."""
    from dataclasses import replace

    from betabus.console.inputs.accounts import chosen_teams, clinic_of
    from betabus.console.text.terminal import say
    from betabus.schemas.errors import InputError
    from betabus.streams.clinic import users
    from betabus.streams.clinic.audit import shell_user

    if not (role or teams or all_teams):
        raise InputError("give --role, --team or --all-teams; `betabus user password` sets a password")
    with clinic_of(archive) as clinic:
        user = users.read_user(clinic, name)
        if role:
            user = replace(user, role=role)
        if teams or all_teams:
            user = replace(user, teams=chosen_teams(teams, all_teams))
        users.change_user(clinic, user, shell_user())
    say(f"{user.name} has the role {user.role}, and the teams {users.teams_text(user.teams)}.")
