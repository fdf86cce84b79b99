"""Define `betabus user add`, which makes an account for the live page."""

from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options import accounts


def command(
    *,
    name: accounts.UserName,
    role: Annotated[accounts.RoleName, Option(help="A viewer only reads. An administrator also manages users.")],
    teams: accounts.Teams = None,
    all_teams: accounts.AllTeams = False,
    no_password: Annotated[bool, Option("--no-password", help="The user signs on through the proxy only.")] = False,
    archive: options.ArchiveOption = None,
) -> None:
    """Add a user of the page. The password is asked for, or read from standard input."""
    from betabus.console.inputs.accounts import chosen_teams, clinic_of, read_password_hash
    from betabus.console.text.terminal import note, say
    from betabus.streams.clinic import users
    from betabus.streams.clinic.audit import shell_user

    name = users.folded_name(name)
    users.check_name(name)
    seen_teams = chosen_teams(teams, all_teams or (role == "administrator" and not teams))
    password_hash = None if no_password else read_password_hash()
    with clinic_of(archive, create=True) as clinic:
        is_first = not users.has_users(clinic)
        users.add_user(clinic, users.User(name, role, seen_teams, password_hash), shell_user())
    say(f"Added the {role} {name}.")
    if is_first:
        note("the page asks everyone to sign in from now on")
