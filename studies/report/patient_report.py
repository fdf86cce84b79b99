"""Gather a patient's sections in the order in which the report shows them."""

from dataclasses import dataclass
from itertools import chain

from betabus.replay.readers.diary.diary import Diary
from betabus.schemas.base import SIMULATED_PREFIX
from betabus.streams.storage.archive import Archive
from betabus.studies.report.clinic.sections import clinic_sections
from betabus.studies.report.contacts.section import contacts_section
from betabus.studies.report.home.daily import daily_section
from betabus.studies.report.life.sections import life_sections
from betabus.studies.report.parts.section import Card, Section
from betabus.studies.report.provenance import provenance_section
from betabus.studies.report.quality import quality_section
from betabus.studies.report.search.section import search_section
from betabus.studies.report.setup.section import setup_sections


@dataclass(frozen=True)
class PatientReport:
    name: str
    sections: list[Section]

    @property
    def simulated(self) -> bool:
        return self.name.startswith(SIMULATED_PREFIX)

    @property
    def cards(self) -> list[Card]:
        return list(chain.from_iterable(section.cards for section in self.sections))

    @property
    def alerts(self) -> list[str]:
        return list(chain.from_iterable(card.alerts for card in self.cards))

    @property
    def findings(self) -> list[str]:
        findings = list(chain.from_iterable(section.findings for section in self.sections))
        if findings or self.cards:
            return findings
        return ["No results yet."]

    @property
    def shown_sections(self) -> list[Section]:
        return [section for section in self.sections if section.charts or section.tables or section.notes]


def read_report(archive: Archive, patient: str, diary: Diary | None = None) -> PatientReport:
    """Build all of a patient's sections from the archive."""
    sections = [
        daily_section(archive, patient),
        *life_sections(archive, patient, diary),
        search_section(archive, patient),
        contacts_section(archive, patient),
        *clinic_sections(archive, patient),
        *setup_sections(archive, patient, diary),
        quality_section(archive, patient),
        provenance_section(archive, patient),
    ]
    return PatientReport(patient, sections)
