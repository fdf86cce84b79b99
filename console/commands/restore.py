from pathlib import Path
from typing import Annotated

from typer import Argument

from betabus.console import options


def command(
    copy: Annotated[Path, Argument(metavar="FILE", help="As `backup` wrote it.")],
    archive: options.ArchiveOption = None,
) -> None:
    """Put a backup in the archive's place. The archive that was there is kept beside it."""
    from betabus.console.text.terminal import say
    from betabus.streams.storage.archive import default_archive
    from betabus.streams.storage.maintenance import restore_backup

    archive = archive or default_archive()
    messages, replaced = restore_backup(copy, archive)
    say(f"Restored {messages} messages to {archive}. `betabus archive` adds what Kafka has had since.")
    say("A patient who was forgotten since the backup is back until then, so start it before `serve` or an export.")
    if replaced:
        say(f"The archive that was there is now {replaced}.")
