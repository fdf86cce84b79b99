from typing import Annotated

from typer import Option

from betabus.console import options


def command(
    patient: options.PatientArgument,
    yes: Annotated[bool, Option("--yes", help="Erase. Without it, nothing is changed.")] = False,
    local: Annotated[bool, Option("--local", help="Only this machine's archive and models, with no Kafka.")] = False,
    undo: Annotated[bool, Option("--undo", help="Accept the pseudonym again. The agents start afresh.")] = False,
    archive: options.ArchiveOption = None,
    models: options.ModelFolder = None,
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Erase a patient's state, archived messages and models, and drop whatever else comes under the pseudonym."""
    import asyncio

    from betabus.console.terminal import note, say
    from betabus.schemas.base import check_patient_id
    from betabus.schemas.errors import InputError
    from betabus.streams.archive import default_archive, open_archive
    from betabus.streams.archive_care import erase_patients
    from betabus.streams.bus import Bus
    from betabus.streams.forgotten import announce_forgotten
    from betabus.streams.model_store import ModelStore

    check_patient_id(patient)
    if undo:
        asyncio.run(announce_forgotten(Bus.from_url(broker, prefix), patient, is_forgotten=False))
        say(f"{patient} is accepted again. Replay the data to rebuild what was erased.")
        return
    path, store, is_archived = archive or default_archive(), ModelStore(models), False
    if archive or path.exists():
        with open_archive(path) as opened:
            is_archived = patient in opened.patients()
    if not is_archived:
        note(f"{path} holds nothing of {patient}; check the spelling")
    if not yes:
        raise InputError(f"this erases {patient} for good; `betabus patient export` keeps a copy, and --yes goes ahead")

    if not local:  # first, or the archive would fill again
        asyncio.run(announce_forgotten(Bus.from_url(broker, prefix), patient))
        say(f"Workers and archives drop {patient} now, or when they next start.")
    messages = erase_patients(path, [patient]) if is_archived else 0
    say(f"Erased {messages} messages from {path}, and {store.erase(patient)} models from {store.folder}.")
    say("Kafka keeps the patient's records until their retention ends. Backups and uploaded files are not touched.")
