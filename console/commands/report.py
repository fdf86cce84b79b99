"""Define `betabus report`, which writes an archive's HTML report."""

from pathlib import Path
from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options.diary import Diaries
from betabus.console.options.files import FileOptions, with_file_options


@with_file_options(only=["day_first"])
def command(
    *,
    archive: options.ArchiveFile = None,
    out: Annotated[Path, Option(metavar="FILE", help="The HTML file to write.")] = Path("report.html"),
    patients: Annotated[
        list[str] | None, Option("--patient", metavar="ID", help="Repeatable. By default, all.")
    ] = None,
    diaries: Diaries = None,
    file_options: FileOptions,
) -> None:
    """Write the HTML report of an archive."""
    from betabus.console.inputs.diaries import diary_beside_archive
    from betabus.console.inputs.patients import chosen_patients
    from betabus.console.results.folder import report_findings
    from betabus.schemas.errors import InputError
    from betabus.streams.clinic.audit import record_command
    from betabus.streams.storage.archive import default_archive, open_archive

    archive = archive or default_archive()
    with open_archive(archive) as opened:
        chosen = chosen_patients(opened, archive, patients)
        if out.exists() and out.samefile(archive):
            raise InputError(f"{out}: that is the archive itself; choose another --out")
        diary = diary_beside_archive(diaries, opened, chosen, file_options.day_first)
        record_command(archive, "wrote the report", chosen)
        report_findings(opened, out, patients, diary)
