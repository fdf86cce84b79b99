"""Define `betabus user signout`, which ends a user's sessions."""

from betabus.console import options
from betabus.console.options import accounts


def command(*, name: accounts.UserName, archive: options.ArchiveOption = None) -> None:
    """End all of a user's sessions."""
    from betabus.console.inputs.accounts import clinic_of
    from betabus.console.text.terminal import say
    from betabus.streams.clinic import users
    from betabus.streams.clinic.audit import shell_user
    from betabus.studies.wording.phrases import counted

    with clinic_of(archive) as clinic:
        count = users.sign_out_user(clinic, users.read_user(clinic, name), shell_user())
    say(f"Ended {counted(count, 'session')} of {name}.")
