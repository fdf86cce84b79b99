from pathlib import Path
from typing import Annotated

from typer import Option

from betabus.console import options


def command(
    archive: options.ArchiveFile = None,
    out: Annotated[Path, Option(metavar="FILE", help="The HTML file to write.")] = Path("report.html"),
    patients: Annotated[
        list[str] | None, Option("--patient", metavar="ID", help="Repeatable. By default, all.")
    ] = None,
) -> None:
    """Write the HTML report of an archive."""
    from betabus.console.results import report_findings
    from betabus.schemas.errors import InputError
    from betabus.streams.archive import default_archive, open_archive

    archive = archive or default_archive()
    with open_archive(archive) as opened:
        if unknown := sorted(set(patients or ()) - set(opened.patients())):
            raise InputError(
                f"{archive}: no patient {unknown[0]!r}; it has {', '.join(opened.patients()[:20]) or 'none'}"
            )
        if out.exists() and out.samefile(archive):
            raise InputError(f"{out}: that is the archive itself; choose another --out")
        report_findings(opened, out, patients)
