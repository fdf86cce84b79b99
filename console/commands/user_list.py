"""Define `betabus user list`, which prints the accounts."""

from betabus.console import options


def command(*, archive: options.ArchiveOption = None) -> None:
    """List the users, with their roles, teams and open sessions."""
    from betabus.console.inputs.accounts import clinic_of
    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import say
    from betabus.streams.clinic.sessions import count_sessions
    from betabus.streams.clinic.users import read_users, teams_text

    rows = []
    with clinic_of(archive) as clinic:
        sessions = count_sessions(clinic)
        for user in read_users(clinic):
            has_password = "yes" if user.password_hash else "no"
            rows.append([user.name, user.role, teams_text(user.teams), has_password, str(sessions.get(user.name, 0))])
    if rows:
        say_table(["User", "Role", "Teams", "Password", "Sessions"], rows)
    else:
        say("There are no users. `betabus user add` adds one.")
