"""Define `betabus audit`, which exports the audit log."""

from pathlib import Path
from typing import Annotated

from typer import Option

from betabus.console import options


def command(
    *,
    patient: options.OnlyPatient = None,
    user: Annotated[str | None, Option(metavar="NAME", help="Only what this user did.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="The CSV file. By default, standard output.")] = None,
    archive: options.ArchiveOption = None,
) -> None:
    """Write the audit log as CSV: who saw, exported or changed what, oldest first."""
    import sys
    from contextlib import nullcontext

    from betabus.console.export.audit import write_audit
    from betabus.console.export.spreadsheet import open_output
    from betabus.console.text.terminal import say
    from betabus.schemas.errors import InputError
    from betabus.streams.clinic import audit
    from betabus.streams.clinic.database import clinic_path, open_clinic
    from betabus.streams.storage.archive import default_archive
    from betabus.studies.wording.phrases import counted

    path = clinic_path(archive or default_archive())
    if not path.exists():
        raise InputError(f"{path}: no such file, so there is no audit log; check --archive")
    with open_clinic(path) as clinic:
        entries = [entry for entry in audit.read_audit(clinic, patient) if user in (None, entry.user)]
        audit.record(clinic, audit.shell_user(), "exported the audit log")
    with open_output(out, "--out") if out else nullcontext(sys.stdout) as file:
        count = write_audit(file, entries)
    if out:
        say(f"Wrote {counted(count, 'row')} to {out.absolute()}")
