"""Puts the sections together as one HTML file that needs no network."""

import json
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from betabus.console.report.bursts import burst_section
from betabus.console.report.daily import daily_section
from betabus.console.report.quality import quality_section
from betabus.console.report.search import search_section
from betabus.console.report.section import Section
from betabus.console.report.spectra import spectrum_section
from betabus.schemas.base import SIMULATED_PREFIX
from betabus.schemas.errors import InputError
from betabus.streams.archive import Archive

SECTIONS = (daily_section, search_section, burst_section, spectrum_section, quality_section)


@dataclass(frozen=True)
class PatientReport:
    name: str
    sections: list[Section]

    @property
    def simulated(self) -> bool:
        return self.name.startswith(SIMULATED_PREFIX)

    @property
    def alerts(self) -> list[str]:
        return [alert for section in self.sections for alert in section.alerts]

    @property
    def findings(self) -> list[str]:
        return [finding for section in self.sections for finding in section.findings] or ["No results yet."]


def render_page(reports: list[PatientReport]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    templates.filters["as_data"] = lambda figure: json.loads(figure.to_json())
    has_charts = any(section.charts for report in reports for section in report.sections)
    return templates.get_template("report.html").render(
        patients=reports, version=version("betabus"), plotly_js=get_plotlyjs() if has_charts else ""
    )


def write_report(archive: Archive, path: Path, patients: list[str] | None = None) -> list[PatientReport]:
    reports = [
        PatientReport(patient, [section(archive, patient) for section in SECTIONS])
        for patient in patients or archive.patients()
    ]
    html = render_page(reports)
    try:
        path.write_text(html, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot write the report: {error.strerror}; choose another --out") from None
    return reports
