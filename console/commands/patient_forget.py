"""Define `betabus patient forget`, which erases a patient from Kafka, the archive, the models and the uploads."""

from pathlib import Path
from typing import Annotated

from typer import Option

from betabus.console import options


def command(
    *,
    patient: options.PatientArgument,
    yes: Annotated[bool, Option("--yes", help="Erase. Without it, nothing is changed.")] = False,
    local: Annotated[bool, Option("--local", help="Only this machine's archive and models, with no Kafka.")] = False,
    undo: Annotated[bool, Option("--undo", help="Accept the pseudonym again. The agents start afresh.")] = False,
    archive: options.ArchiveOption = None,
    models: options.ModelFolder = None,
    uploads: Annotated[
        Path | None, Option(metavar="DIR", help="Where the page keeps uploads. By default, the folder of `up`.")
    ] = None,
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Erase a patient's state, messages, models, register entry and notes, and drop what else comes for them."""
    import asyncio

    from betabus.console.service.forgetting import erase_from_replaced, erase_uploads
    from betabus.console.text.terminal import note, say
    from betabus.schemas.base import check_patient_id
    from betabus.schemas.errors import InputError
    from betabus.streams.clinic.audit import shell_user
    from betabus.streams.clinic.database import clinic_path
    from betabus.streams.clinic.patient_rows import erase_from_clinic, read_patient_rows
    from betabus.streams.data_folder import uploads_folder
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.kafka.forgotten import accept_patient, forget_patient
    from betabus.streams.model_store import ModelStore
    from betabus.streams.storage.archive import default_archive, open_archive
    from betabus.streams.storage.maintenance import erase_patients

    check_patient_id(patient)
    if undo:
        if asyncio.run(accept_patient(Bus.existing(broker, prefix), patient)):
            say(f"{patient} is accepted again. Replay the data to rebuild what was erased.")
            say("The folder bridge takes what is uploaded from now on, and none of the files that lie there already.")
        else:
            say(f"{patient} is not forgotten, so nothing is changed.")
        return
    path = archive or default_archive()
    store = ModelStore(models)
    message_count = 0
    if archive or path.exists():
        with open_archive(path) as opened:
            message_count = opened.count(patient)  # now, since a running archive erases them too
    if not (message_count or read_patient_rows(clinic_path(path), patient)):
        note(f"{path} holds nothing of {patient}; check the spelling")
    if not yes:
        raise InputError(f"this erases {patient} for good; `betabus patient export` keeps a copy, and --yes goes ahead")

    if not local:  # first, or the archive would fill again
        asyncio.run(forget_patient(Bus.existing(broker, prefix), patient))
        say(f"Workers and archives drop {patient} now, or when they next start. `--undo` accepts the pseudonym again.")
    if path.exists():
        erase_patients(path, [patient])
    model_count = store.erase(patient)
    say(f"Erased {message_count} messages from {path}, and {model_count} models from {store.folder}.")
    if clinic_path(path).exists():
        erase_from_clinic(clinic_path(path), [patient], user=shell_user())
        say("Erased the register's entry, and the acknowledgements, notices, upload tokens and audit entries.")
    erase_from_replaced(path, patient)
    if uploads is None:
        uploads = archive.parent / "uploads" if archive else uploads_folder()
    erase_uploads(uploads, patient)
    say("Kafka keeps the patient's records until their retention ends. Backups and exports are not touched.")
