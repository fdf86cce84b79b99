"""Define `betabus patient set`, which changes a patient's entry in the register."""

from typing import Annotated, Literal

from typer import Option

from betabus.console import options
from betabus.console.options import register


def command(
    *,
    patient: options.PatientArgument,
    team: register.Team = None,
    timezone: options.Timezone = None,
    upload_interval_days: register.UploadIntervalDays = None,
    monitoring: Annotated[
        Literal["active", "paused", "discharged"] | None,
        Option(help="A paused patient is never silent. A discharged one raises nothing at all."),
    ] = None,
    archive: options.ArchiveOption = None,
) -> None:
    """Change a patient's entry in the register. An empty team or time zone, or an interval of 0, removes it."""
    from dataclasses import replace
    from typing import Any

    from betabus.console.text.register import say_register
    from betabus.console.text.terminal import note
    from betabus.schemas.errors import InputError
    from betabus.streams.clinic.audit import shell_user
    from betabus.streams.clinic.database import clinic_path, open_clinic
    from betabus.streams.clinic.register import read_entry, save_entry
    from betabus.streams.storage.archive import default_archive

    given = {"team": team, "timezone": timezone, "upload_interval_days": upload_interval_days, "monitoring": monitoring}
    # A flag that is not given changes nothing. An empty text or 0 becomes None, which removes the value.
    changes: dict[str, Any] = {name: value or None for name, value in given.items() if value is not None}
    if not changes:
        raise InputError("give --team, --timezone, --upload-interval-days or --monitoring")
    with open_clinic(clinic_path(archive or default_archive())) as clinic:
        before = read_entry(clinic, patient)
        if not before.is_registered:
            raise InputError(f"{patient} is not in the register; `betabus patient add` puts them there")
        saved = save_entry(clinic, replace(before, **changes), shell_user())
    say_register([saved])
    if saved.timezone != before.timezone:
        note("the time zone applies from the next upload on")
