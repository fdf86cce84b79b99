"""Define `betabus user remove`, which deletes an account."""

from betabus.console import options
from betabus.console.options import accounts


def command(*, name: accounts.UserName, archive: options.ArchiveOption = None) -> None:
    """Remove a user, and end their sessions. Their notes and audit entries stay."""
    from betabus.console.inputs.accounts import clinic_of
    from betabus.console.text.terminal import note, say
    from betabus.streams.clinic import users
    from betabus.streams.clinic.audit import shell_user

    with clinic_of(archive) as clinic:
        users.remove_user(clinic, users.read_user(clinic, name), shell_user())
        was_last = not users.has_users(clinic)
    say(f"Removed {name}.")
    if was_last:
        note("no user is left; after its next start, a page on loopback with no token is open to all of this machine")
