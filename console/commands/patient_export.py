"""Define `betabus patient export`, which hands over all that is held about a patient."""

from pathlib import Path
from typing import Annotated

from typer import Option

from betabus.console import options


def command(
    *,
    patient: options.PatientArgument,
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder.")],
    archive: options.ArchiveOption = None,
    models: options.ModelFolder = None,
) -> None:
    """Write a patient's messages, archive, models and clinic records into a folder."""
    import json
    import shutil
    from itertools import chain

    from betabus.console.results.folder import tee_to_jsonl
    from betabus.console.text.terminal import say
    from betabus.schemas.base import check_patient_id
    from betabus.schemas.codec import message_types
    from betabus.schemas.errors import InputError
    from betabus.streams.clinic.audit import record_command
    from betabus.streams.clinic.database import clinic_path
    from betabus.streams.clinic.patient_rows import read_patient_rows
    from betabus.streams.model_store import ModelStore
    from betabus.streams.storage.archive import default_archive, open_archive
    from betabus.streams.storage.maintenance import copy_patient

    check_patient_id(patient)
    archive = archive or default_archive()
    model_files = ModelStore(models).patient_files(patient)
    clinic_rows = read_patient_rows(clinic_path(archive), patient)
    try:
        with open_archive(archive) as opened:
            if patient not in opened.patients() and not clinic_rows:
                raise InputError(f"{archive}: it holds nothing of {patient}")
            out.mkdir(mode=0o700, parents=True, exist_ok=True)
            if any(out.iterdir()):
                raise InputError(f"{out}: not empty, and another patient's files could be handed over; name a new one")
        record_command(archive, "exported everything", [patient])
        if clinic_rows:
            (out / "clinic.json").write_text(json.dumps(clinic_rows, indent=1) + "\n")
        copy_patient(archive, patient, out / "archive.sqlite")
        with open_archive(out / "archive.sqlite") as copy:
            messages = chain.from_iterable(copy.read(kind, patient) for kind in message_types())
            count = sum(1 for _ in tee_to_jsonl(messages, out, with_control=True))
        for path in model_files:
            (out / "models").mkdir(exist_ok=True)
            shutil.copy(path, out / "models")
    except OSError as error:
        raise InputError(f"{out}: cannot write the export: {error.strerror}; choose another --out") from None
    model_count = len(model_files) // 2  # each model has a card beside it
    say(f"Exported {count} messages and {model_count} models of {patient} to {out.absolute()}.")
