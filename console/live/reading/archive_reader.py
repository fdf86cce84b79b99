"""Work out what the page shows of the archive, off the event loop and once for all browsers."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec

from betabus.console.live.reading.attention import OpenFinding, with_acknowledgements
from betabus.console.live.reading.records import PatientRecords, read_records
from betabus.console.report.page import figure_data, render_page, templates
from betabus.schemas import Status
from betabus.schemas.base import fingerprint
from betabus.schemas.codec import message_types
from betabus.streams.clinic.acknowledgements import read_acknowledgements
from betabus.streams.clinic.database import Clinic, clinic_path, open_clinic
from betabus.streams.clinic.findings import open_findings
from betabus.streams.clinic.register import RegisterEntry, entry_beside, read_register
from betabus.streams.storage.archive import Mark, open_archive
from betabus.studies.report.home.standing import is_streamed, read_statuses
from betabus.studies.report.home.triage import SOURCES, Triage, read_triage
from betabus.studies.report.parts.clock import today
from betabus.studies.report.parts.section import Section
from betabus.studies.report.patient_report import PatientReport, read_report

FRESH_S = 1.0
REST_FACTOR = 4  # a result is kept this many times as long as it took, so redrawing never takes the whole core
KEPT_RESULTS = 32

ResultT = TypeVar("ResultT")


class Busy(Exception):
    """`Busy` is raised when too many results are being waited for."""


class SingleFlightCache(Generic[ResultT]):
    """Work out results in one thread. Whoever asks for a key while its result is under way or fresh gets that one."""

    def __init__(self, work: Callable[[str, ResultT | None], ResultT]) -> None:
        """Take the function that makes a result from its key, and from its previous result if there is one."""
        self._work = work
        self._thread = ThreadPoolExecutor(1)
        self._jobs: dict[str, Future[tuple[ResultT, float]]] = {}  # the one asked for last comes last
        self._expired: set[str] = set()

    def expire(self, key: str = "") -> None:
        """Have a result worked out again, however fresh it is."""
        self._expired.add(key)

    async def get(self, key: str = "") -> ResultT:
        """Return the key's result, and work it out first unless it is fresh."""
        job = self._jobs.pop(key, None)
        previous = None
        if job and job.done():
            fresh_until_s = 0.0
            if not job.exception():
                previous, fresh_until_s = job.result()
            if key in self._expired or time.monotonic() >= fresh_until_s:
                job = None
                self._expired.discard(key)
        if len(self._jobs) >= KEPT_RESULTS:
            self._drop_oldest_result()
        if job is None:
            job = self._thread.submit(self._timed, key, previous)
        self._jobs[key] = job
        result, _ = await asyncio.shield(asyncio.wrap_future(job))  # one browser that leaves cancels nothing
        return result

    def _drop_oldest_result(self) -> None:
        finished = [key for key, job in self._jobs.items() if job.done()]
        if not finished:
            raise Busy
        del self._jobs[finished[0]]

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _timed(self, key: str, previous: ResultT | None) -> tuple[ResultT, float]:
        """Work out a result, and return it with the monotonic time until which it is fresh."""
        began_s = time.thread_time()
        result = self._work(key, previous)
        processor_s = time.thread_time() - began_s
        return result, time.monotonic() + max(FRESH_S, REST_FACTOR * processor_s)


@dataclass(frozen=True)
class PatientList:
    """A `PatientList` has every patient's line, and what is needed to tell later which lines still hold."""

    day: date
    triaged: list[Triage] = field(default_factory=list)  # the most pressing first
    findings: dict[str, list[OpenFinding]] = field(default_factory=dict)  # of those who have had an acknowledgement
    revisions: dict[str, tuple[str, RegisterEntry]] = field(default_factory=dict, repr=False)
    mark: Mark | None = None


@dataclass(frozen=True)
class RenderedReport:
    """A `RenderedReport` holds a patient's charts as HTML and as JSON. Its `revision` serves as the ETag."""

    revision: str
    html: bytes
    json: bytes


class ArchiveReader:
    """Read the archive for the page. It is opened anew each time, so it may come late or be put back from a backup."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.positions = SingleFlightCache[dict[str, int]](lambda _, __: self._read_positions())
        self.listing = SingleFlightCache[PatientList](lambda _, previous: read_patient_list(path, previous))
        self.patients = SingleFlightCache[RenderedReport | None](self._render)
        self.records = SingleFlightCache[PatientRecords](self._read_records)
        self._reporting = asyncio.Lock()

    def close(self) -> None:
        for work in (self.positions, self.listing, self.patients, self.records):
            work.close()

    async def whole_report(self, patient: str) -> str | None:
        """Return the report of one patient as a file's text. It has megabytes, so it is not kept."""
        async with self._reporting:
            return await asyncio.to_thread(self._render_file, patient)

    def _render_file(self, patient: str) -> str | None:
        with open_archive(self.path) as archive:
            if not archive.has_data(patient):
                return None
            triage = read_triage(archive, patient, today(), is_streamed(archive, patient))
            return render_page([read_report(archive, patient)], [triage])

    def _read_records(self, patient: str, previous: PatientRecords | None) -> PatientRecords:
        records = read_records(self.path, patient, previous)
        if previous and previous.statuses_revision != records.statuses_revision:
            self.patients.expire(patient)  # or a status card would contradict the findings above it
        return records

    def _read_positions(self) -> dict[str, int]:
        with open_archive(self.path) as archive:
            return archive.positions()

    def _render(self, patient: str, previous: RenderedReport | None) -> RenderedReport | None:
        """Render a patient's charts, unless the previous ones still hold. None means that there is no data."""
        with open_archive(self.path) as archive:
            if not archive.has_data(patient):
                return None
            entry = entry_beside(self.path, patient)
            revision = fingerprint(today(), archive.revision(patient, message_types()), entry)
            if previous and previous.revision == revision:
                return previous
            report = read_report(archive, patient)
            triage = read_triage(archive, patient, today(), expects_data=True)
            statuses = list(read_statuses(archive, patient).values())
        html = templates().get_template("live/pages/report.html").render(report=report)
        return RenderedReport(revision, html.encode(), msgspec.json.encode(_as_data(report, triage, statuses)))


def read_patient_list(path: Path, previous: PatientList | None) -> PatientList:
    """List the patients of the archive and the register. Only those with news are read again."""
    day = today()
    if previous is None or previous.day != day:
        previous = PatientList(day)
    known = {triage.patient: triage for triage in previous.triaged}
    with open_clinic(clinic_path(path)) as clinic:
        register = read_register(clinic)
        acknowledgements = {patient: read_acknowledgements(clinic, patient) for patient in _acknowledged(clinic)}
    with open_archive(path) as archive:
        listing = PatientList(day, mark=archive.mark())
        changed = archive.changed_since(previous.mark) if previous.mark else None
        for patient in sorted({*archive.patients_with_data(), *register}):
            entry = register.get(patient) or RegisterEntry(patient)
            if changed is None or patient in changed or patient not in known:
                revision = archive.revision(patient, SOURCES)
            else:
                revision, _ = previous.revisions[patient]
            listing.revisions[patient] = (revision, entry)
            is_unchanged = previous.revisions.get(patient) == listing.revisions[patient]
            if is_unchanged:
                listing.triaged.append(known[patient])
            else:
                listing.triaged.append(read_triage(archive, patient, day, expects_data=True, entry=entry))
            if patient not in acknowledgements:
                continue
            if is_unchanged and patient in previous.findings:
                findings = [paired.finding for paired in previous.findings[patient]]
            else:
                findings = open_findings(archive, entry, day)
            listing.findings[patient] = with_acknowledgements(findings, acknowledgements[patient], time.time())
    listing.triaged.sort(key=Triage.order)
    return listing


def _acknowledged(clinic: Clinic) -> list[str]:
    """Return the patients who have had a finding acknowledged."""
    return [row[0] for row in clinic.execute("SELECT DISTINCT patient FROM acknowledgements")]


def _as_data(report: PatientReport, triage: Triage, statuses: list[Status]) -> dict[str, Any]:
    sections = [_section_as_data(section) for section in report.shown_sections]
    summary = {"statuses": statuses, "alerts": report.alerts, "findings": report.findings, "sections": sections}
    return msgspec.structs.asdict(triage) | summary


def _section_as_data(section: Section) -> dict[str, Any]:
    charts = [
        {"title": chart.title, "caption": chart.caption, "figure": figure_data(chart.figure)}
        for chart in section.charts
    ]
    tables = [asdict(table) for table in section.tables]
    return {"title": section.title, "notes": section.notes, "tables": tables, "charts": charts}
