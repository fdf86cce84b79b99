"""Define `betabus retract`, which withdraws an upload or a visit."""

from typing import Annotated

from typer import Argument, Option

from betabus.console import options
from betabus.console.options.files import FileOptions, with_file_options


@with_file_options(without=["patient", "stim_hz"])
def command(
    *,
    patient: Annotated[str, Option(metavar="ID", help="The patient's pseudonym.")],
    upload: Annotated[
        str | None, Argument(metavar="[UPLOAD]", help="The file, or the start of the upload's name as it is listed.")
    ] = None,
    visit: Annotated[
        str | None, Option(metavar="WHEN", help="The visit's date or time, as listed. --channel chooses among several.")
    ] = None,
    file_options: FileOptions,
    archive: options.ArchiveOption = None,
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Withdraw an upload or a visit, as if it had never been sent. With neither, list the patient's."""
    import asyncio
    from dataclasses import replace
    from pathlib import Path
    from zoneinfo import ZoneInfo

    from betabus.console.text import retractions
    from betabus.console.text.terminal import say
    from betabus.console.text.visits import describe_visit
    from betabus.replay.identity import possible_upload_names, whole_upload_names
    from betabus.replay.readers.files import read_file
    from betabus.schemas.errors import InputError
    from betabus.streams.clinic.audit import record_command
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.repair import inventory, retraction
    from betabus.streams.repair.following import check_prefix_holds
    from betabus.streams.storage.archive import default_archive, open_archive

    reading = replace(file_options, patient=patient).resolve()
    zone = ZoneInfo(reading.timezone or "UTC")
    path = archive or default_archive()
    bus = Bus.existing(broker, prefix)
    if upload is not None and visit is not None:
        raise InputError("give an upload or --visit, not both")
    with open_archive(path) as opened:
        if not opened.count(patient):
            raise InputError(f"{path}: it holds nothing of {patient}; check the spelling, and that `archive` runs")
        uploads = inventory.list_uploads(opened, patient)
        visits = inventory.list_visits(opened, patient)
        if visit is not None:
            named = inventory.find_visit(visits, visit, zone, file_options.channels or ())
            described = f"the visit of {patient} for channel {named.visit.channel} at {named.local_time(zone)} {zone}"
            if named.is_retracted:
                say(f"Nothing is changed: {described} is retracted already.")
                return
            asyncio.run(check_prefix_holds(bus, opened, patient))
            asyncio.run(retraction.retract_visit(bus, named.visit))
            record_command(path, "retracted a visit", [patient], describe_visit(named.visit))
            say(f"Retracted {described}.")
            return
        if upload is None:
            retractions.say_inventory(uploads, visits, zone)
            return
        if Path(upload).is_file():
            contents = read_file(Path(upload), reading)
            chosen = inventory.find_uploads_of_file(
                uploads, possible_upload_names(contents), whole_upload_names(contents)
            )
        else:
            chosen = [inventory.find_upload(uploads, upload)]
        chosen = [entry for entry in chosen if not entry.is_retracted]
        if not chosen:
            say("Nothing is changed: that upload is retracted already.")
            return
        asyncio.run(check_prefix_holds(bus, opened, patient))
        is_old = any(retraction.is_from_first_release(opened, patient, entry) for entry in chosen)
        loses_days = any(retraction.empties_closed_days(opened, patient, entry) for entry in chosen)
    asyncio.run(retraction.retract_uploads(bus, patient, chosen))
    for entry in chosen:
        record_command(path, "retracted an upload", [patient], entry.name)
        retractions.say_retracted(patient, entry, zone)
    retractions.say_if_rebuild_is_needed(patient, path, is_old, loses_days)
