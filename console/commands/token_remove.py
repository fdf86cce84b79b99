"""Define `betabus token remove`, which revokes an upload token."""

from typing import Annotated

from typer import Argument

from betabus.console import options


def command(
    *,
    token: Annotated[str, Argument(metavar="ID", help="As `token list` shows it.")],
    archive: options.ArchiveOption = None,
) -> None:
    """Remove an upload token. It stops working at once."""
    from betabus.console.inputs.accounts import clinic_of
    from betabus.console.text.terminal import say
    from betabus.streams.clinic.audit import shell_user
    from betabus.streams.clinic.upload_tokens import remove_token

    with clinic_of(archive) as clinic:
        remove_token(clinic, token, shell_user())
    say(f"Removed the token {token}.")
