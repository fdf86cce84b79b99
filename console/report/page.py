"""Put the sections together as one HTML file that needs no network."""

import functools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from betabus.replay.readers.diary.diary import Diary
from betabus.schemas.errors import InputError
from betabus.streams.storage.archive import Archive
from betabus.studies.report.home.sparkline import sparkline
from betabus.studies.report.home.standing import STANDINGS, is_streamed
from betabus.studies.report.home.triage import Triage, read_triage
from betabus.studies.report.parts.clock import today
from betabus.studies.report.patient_report import PatientReport, read_report
from betabus.studies.wording.channels import by_subject
from betabus.studies.wording.phrases import counted

MOST_PATIENTS = 30  # in full, unless they are named


def figure_data(figure: go.Figure) -> Any:
    return json.loads(figure.to_json())


@functools.cache
def templates() -> jinja2.Environment:
    """Return the Jinja environment of the report and of the live page."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parents[1]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(as_data=figure_data, sparkline=sparkline, counted=counted, by_subject=by_subject)
    environment.globals.update(STANDINGS=STANDINGS)
    return environment


def render_page(reports: list[PatientReport], triaged: Sequence[Triage] = ()) -> str:
    """Return the HTML of these patients' reports, with the list of patients if `triaged` is given."""
    has_charts = any(map(_has_charts, reports))
    page = templates().get_template("report/report.html")
    return page.render(
        patients=reports,
        triaged=triaged,
        today=today(),
        plotly_js=get_plotlyjs() if has_charts else "",
    )


def _has_charts(report: PatientReport) -> bool:
    return any(section.charts for section in report.sections)


def write_report(
    archive: Archive, path: Path, patients: list[str] | None = None, diary: Diary | None = None
) -> list[PatientReport]:
    """Write the report, with those who need attention first. A diary is for a report of one patient."""
    names = dict.fromkeys(patients or archive.patients_with_data())
    triaged = [read_triage(archive, name, today(), is_streamed(archive, name)) for name in names]
    triaged.sort(key=Triage.order)
    shown = triaged if patients else triaged[:MOST_PATIENTS]
    reports = [read_report(archive, triage.patient, diary) for triage in shown]
    html = render_page(reports, triaged)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(html, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot write the report: {error.strerror}; choose another --out") from None
    return reports
