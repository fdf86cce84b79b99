"""Write the page of `betabus whatif`."""

from pathlib import Path

from betabus.console.report.page import render_page
from betabus.schemas.errors import InputError
from betabus.studies.report.parts.section import Section
from betabus.studies.report.patient_report import PatientReport
from betabus.studies.report.whatif.section import replay_sections
from betabus.studies.whatif.comparison import WhatIf
from betabus.studies.wording.whatif import title

OPENING = "What if: recordings replayed through the controllers of adaptive stimulation."


def write_page(by_patient: dict[str, list[WhatIf]], path: Path) -> None:
    reports = []
    for patient, replays in by_patient.items():
        sections = [Section(findings=[OPENING])]
        for previous, replay in zip([None, *replays], replays, strict=False):
            sections += replay_sections(replay, title(replay), previous)
        reports.append(PatientReport(patient, sections))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(render_page(reports), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot write the page: {error.strerror}; choose another --out") from None
