"""Define `betabus patient add`, which registers a patient."""

from betabus.console import options
from betabus.console.options import register


def command(
    *,
    patient: options.PatientArgument,
    team: register.Team = None,
    timezone: options.Timezone = None,
    upload_interval_days: register.UploadIntervalDays = None,
    archive: options.ArchiveOption = None,
) -> None:
    """Put a patient in the register, as active."""
    from betabus.console.text.register import say_register
    from betabus.schemas.errors import InputError
    from betabus.streams.clinic.audit import shell_user
    from betabus.streams.clinic.database import clinic_path, open_clinic
    from betabus.streams.clinic.register import RegisterEntry, read_entry, save_entry
    from betabus.streams.storage.archive import default_archive

    entry = RegisterEntry(patient, team or None, timezone or None, upload_interval_days or None)
    with open_clinic(clinic_path(archive or default_archive()), create=True) as clinic:
        if read_entry(clinic, patient).is_registered:
            raise InputError(f"{patient} is in the register already; `betabus patient set` changes the entry")
        saved = save_entry(clinic, entry, shell_user())
    say_register([saved])
