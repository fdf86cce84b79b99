"""Define `betabus export`, which writes messages as CSV or as BIDS events."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from betabus.console import options


def command(
    *,
    topic: Annotated[
        str,
        Argument(
            metavar="TOPIC",
            help="Such as status or bursts; a type of message, such as visit; or impedances, groups, annotations, "
            "threshold-shares or battery.",
        ),
    ],
    archive: options.ArchiveFile = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="The CSV file. By default, standard output.")] = None,
    bids: Annotated[Path | None, Option(metavar="DIR", help="For bursts: write BIDS events into this folder.")] = None,
    patients: Annotated[
        list[str] | None, Option("--patient", metavar="ID", help="Repeatable. By default, all.")
    ] = None,
    each: Annotated[
        str | None, Option(metavar="FIELD", help="A row for each item of this list, such as counts.")
    ] = None,
    broker: Annotated[str | None, Option(metavar="URL", help="Read Kafka in place of the archive.")] = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Write a topic as tidy CSV, or bursts as BIDS events."""
    import sys
    from contextlib import nullcontext

    from betabus.console.export.bids import KINDS, write_events
    from betabus.console.export.readouts import READOUT_TABLES, readouts_of_file, readouts_of_manifests, write_readouts
    from betabus.console.export.sources import audited, from_archive, from_broker, message_types_named
    from betabus.console.export.spreadsheet import open_output
    from betabus.console.export.table import write_table
    from betabus.console.export.tidy import MessageFlattener
    from betabus.console.text.terminal import note, say
    from betabus.schemas import Burst, Retraction
    from betabus.schemas.errors import InputError
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.storage.archive import default_archive, is_archive
    from betabus.studies.wording.phrases import counted

    is_readout = topic in READOUT_TABLES
    if is_readout and each:
        raise InputError(f"{topic} has a row for each item already; leave out --each")
    type_or_topic = "upload-manifest" if is_readout else topic.removeprefix(f"{prefix}.")
    kinds = message_types_named(type_or_topic, each)
    if bids and (kinds != [Burst] or out):
        raise InputError("--bids is for the topic bursts, and takes the place of --out")
    if out and out.suffix.casefold() in (".xlsx", ".xls"):
        raise InputError(f"{out}: the table is CSV, which Excel opens; end --out with .csv")
    if broker and archive:
        raise InputError("give an archive or --broker, not both")
    if bids:
        kinds = KINDS
    if is_readout and broker:
        kinds = [*kinds, Retraction]  # an archive has set retracted uploads aside, but a topic still holds them
    if broker:
        messages = from_broker(Bus.existing(broker, prefix), kinds, patients)
    else:
        messages = from_archive(archive or default_archive(), kinds, patients)
    messages = audited(messages, archive or default_archive(), topic)

    if bids:
        bursts, recordings = write_events(bids, messages)
        say(f"Wrote {counted(bursts, 'burst')} of {counted(recordings, 'recording')} into {bids.absolute()}")
        return
    flattener = MessageFlattener(each)
    with open_output(out, "--out") if out else nullcontext(sys.stdout) as file:
        if not is_readout:
            count = write_table(file, messages, kinds[0], flattener)
        elif archive and archive.suffix.casefold() == ".json" and not is_archive(archive):
            count = write_readouts(file, topic, readouts_of_file(archive, patients))
        else:
            count = write_readouts(file, topic, readouts_of_manifests(messages))
    if flattener.left_out and not each:
        names = ", ".join(sorted(flattener.left_out))
        note(f"lists too long for a cell are left out ({names}); --each NAME unrolls one")
    if out:
        say(f"Wrote {counted(count, 'row')} to {out.absolute()}")
