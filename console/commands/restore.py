"""Define `betabus restore`, which puts a backup in the archive's place."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from betabus.console import options


def command(
    *,
    copy: Annotated[Path, Argument(metavar="FILE", help="As `backup` wrote it.")],
    archive: options.ArchiveOption = None,
    clinic: Annotated[
        bool, Option("--clinic", help="Also set back a register, accounts and audit log that are in use.")
    ] = False,
) -> None:
    """Put a backup in the archive's place. The archive that was there is kept beside it."""
    from betabus.console.text.terminal import say
    from betabus.schemas.errors import InputError
    from betabus.streams.clinic.backups import restore_backup
    from betabus.streams.data_folder import make_data_folder
    from betabus.streams.storage.archive import default_archive

    if not copy.exists():  # before a folder is made for it
        raise InputError(f"{copy}: no such archive or backup")
    if archive is None:
        make_data_folder()
    archive = archive or default_archive()
    restored = restore_backup(copy, archive, replace_clinic=clinic)
    say(f"Restored {restored.messages} messages to {archive}. `betabus archive` adds what Kafka has had since.")
    if restored.clinic == "restored":
        say("The register, accounts, tokens, acknowledgements and audit log are those of the backup.")
        say("Everyone is signed out. Remove again any account or token that was removed after the backup.")
    elif restored.clinic == "kept":
        say("The register, accounts and audit log here are in use, and stay. --clinic takes the backup's instead.")
    say("A patient who was forgotten since the backup is back until then, so start it before `serve` or an export.")
    say("If Kafka's topics are new, `betabus up` rebuilds them from it. Without `up`, run `betabus rebuild` first.")
    for path in restored.replaced:
        say(f"The file that was there is now {path}.")
