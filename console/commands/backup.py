"""Define `betabus backup`, which copies the archive and the clinic's database while they are in use."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from betabus.console import options


def command(
    *,
    copy: Annotated[Path, Argument(metavar="FILE", help="The backup. It must not exist yet.")],
    archive: options.ArchiveOption = None,
) -> None:
    """Write a checked copy of the archive, the register, the accounts and the audit log, while they are in use."""
    from betabus.console.text.terminal import say
    from betabus.streams.clinic.backups import create_backup
    from betabus.streams.storage.archive import default_archive

    count = create_backup(archive or default_archive(), copy)
    say(f"Backed up {count} messages in {copy.absolute()}.")
