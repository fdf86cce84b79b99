"""Define `betabus user password`, which sets an account's password."""

from betabus.console import options
from betabus.console.options import accounts


def command(*, name: accounts.UserName, archive: options.ArchiveOption = None) -> None:
    """Set a user's password, and end their sessions. It is asked for, or read from standard input."""
    from betabus.console.inputs.accounts import clinic_of, read_password_hash
    from betabus.console.text.terminal import say
    from betabus.streams.clinic import users
    from betabus.streams.clinic.audit import shell_user

    with clinic_of(archive) as clinic:
        user = users.read_user(clinic, name)
        users.set_password(clinic, user, read_password_hash(), shell_user())
    say(f"Changed the password of {user.name}, and ended their sessions.")
