from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    archive: Annotated[Path, Argument(metavar="ARCHIVE", help="A file made by `archive` or `analyze`.")],
    out: Annotated[Path, Option(metavar="FILE", help="The HTML file to write.")] = Path("report.html"),
    patients: Annotated[
        list[str] | None, Option("--patient", metavar="ID", help="Repeatable. By default, all.")
    ] = None,
) -> None:
    """Write the HTML report of an archive."""
    from betabus.console.results import report_findings
    from betabus.schemas.errors import InputError
    from betabus.streams.archive import open_archive

    with open_archive(archive) as opened:
        if unknown := sorted(set(patients or ()) - set(opened.patients())):
            raise InputError(
                f"{archive}: no patient {unknown[0]!r}; it has {', '.join(opened.patients()[:20]) or 'none'}"
            )
        if out.exists() and out.samefile(archive):
            raise InputError(f"{out}: that is the archive itself; choose another --out")
        report_findings(opened, out, patients)
