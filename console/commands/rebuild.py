"""Define `betabus rebuild`, which publishes an archive's facts again."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from betabus.console import options

MOST_NAMED_PATIENTS = 10


def command(
    *,
    archive: Annotated[Path, Argument(metavar="ARCHIVE", help="An archive, or a backup of one. It is only read.")],
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    patients: Annotated[
        list[str] | None, Option("--patient", metavar="ID", help="Only this one, on a running service. Repeatable.")
    ] = None,
    in_place: Annotated[bool, Option("--in-place", help="Every patient, on a running service.")] = False,
) -> None:
    """Publish an archive's facts to an empty broker or prefix, so that the agents work out all else anew."""
    import asyncio

    from betabus.console.text.terminal import interrupt_on_sigterm, note, progress_bar, say
    from betabus.schemas.errors import InputError
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.repair.rebuild import rebuild
    from betabus.streams.storage.archive import open_archive
    from betabus.studies.wording.phrases import counted

    bus = Bus.existing(broker, prefix) if patients or in_place else Bus.from_url(broker, prefix)
    interrupt_on_sigterm()
    with open_archive(archive, read_only=True) as opened, progress_bar("Rebuilding", 1.0) as show:
        unread = sum(opened.count_unread().values())
        try:
            rebuilt = asyncio.run(rebuild(bus, opened, patients or (), in_place, show))
        except KeyboardInterrupt:
            raise InputError("interrupted; the patients are not monitored until this is run again") from None
    if 0 < len(rebuilt.patients) <= MOST_NAMED_PATIENTS:
        names = ", ".join(rebuilt.patients)
    else:
        names = counted(len(rebuilt.patients), "patient")
    say(f"Published {counted(rebuilt.messages, 'message')} for {names}.")
    say(f"Workers and archives on the prefix {prefix!r} replace the days, forecasts, alerts and status, now or later.")
    if rebuilt.forgotten:
        note(f"left out, because they are forgotten: {', '.join(rebuilt.forgotten)}")
    if rebuilt.revived:
        revived = ", ".join(rebuilt.revived)
        note(
            f"the archive is older than the forgetting of {revived}, so what it holds of them is back. "
            "Check with `betabus retract --patient` that no upload among it was withdrawn since"
        )
    if unread:
        note(f"left out, because the archive could not read them: {counted(unread, 'record')}")
