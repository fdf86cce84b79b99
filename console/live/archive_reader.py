"""What the page reads from the archive. It is worked out off the event loop, and once for all browsers."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec

from betabus.console.report.home.standing import read_statuses
from betabus.console.report.home.triage import SOURCES, Triage, read_triage
from betabus.console.report.page import PatientReport, figure_data, read_report, templates
from betabus.console.report.parts.clock import today
from betabus.schemas import Status
from betabus.schemas.codec import message_types
from betabus.streams.storage.archive import open_archive

FRESH_S = 1.0
REST_FACTOR = 4  # a result is kept this many times as long as it took, so redrawing never takes the whole core
KEPT_RESULTS = 32

ResultT = TypeVar("ResultT")


class Busy(Exception):
    """Too many results are being waited for."""


class SingleFlightCache(Generic[ResultT]):
    """One thread. Whoever asks for a key while its result is under way or fresh gets that result."""

    def __init__(self, work: Callable[[str, ResultT | None], ResultT]) -> None:
        """`work` gets the key, and its previous result if there is one."""
        self._work, self._thread = work, ThreadPoolExecutor(1)
        self._jobs: dict[str, Future[tuple[ResultT, float]]] = {}

    async def get(self, key: str = "") -> ResultT:
        job, previous = self._jobs.pop(key, None), None
        if job and job.done():
            previous, fresh_until_s = (None, 0.0) if job.exception() else job.result()
            job = job if time.monotonic() < fresh_until_s else None
        if len(self._jobs) >= KEPT_RESULTS:
            if (oldest := next((each for each, other in self._jobs.items() if other.done()), None)) is None:
                raise Busy
            del self._jobs[oldest]
        self._jobs[key] = job = job or self._thread.submit(self._timed, key, previous)
        return (await asyncio.shield(asyncio.wrap_future(job)))[0]  # one browser that leaves cancels nothing

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _timed(self, key: str, previous: ResultT | None) -> tuple[ResultT, float]:
        began_s = time.thread_time()
        result = self._work(key, previous)
        return result, time.monotonic() + max(FRESH_S, REST_FACTOR * (time.thread_time() - began_s))


@dataclass(frozen=True)
class PatientList:
    day: date
    triaged: list[Triage]  # the most pressing first
    revisions: dict[str, str] = field(repr=False)


@dataclass(frozen=True)
class RenderedReport:
    revision: str
    html: bytes
    json: bytes


class ArchiveReader:
    """The file is opened anew each time, so it may come late, or be put back from a backup."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.positions = SingleFlightCache[dict[str, int]](lambda _, __: self._read_positions())
        self.listing = SingleFlightCache[PatientList](lambda _, previous: read_patient_list(path, previous))
        self.patients = SingleFlightCache[RenderedReport | None](self._render)

    def close(self) -> None:
        for work in (self.positions, self.listing, self.patients):
            work.close()

    def _read_positions(self) -> dict[str, int]:
        with open_archive(self.path) as archive:
            return archive.positions()

    def _render(self, patient: str, previous: RenderedReport | None) -> RenderedReport | None:
        with open_archive(self.path) as archive:
            if patient not in archive.patients_with_data():
                return None
            revision = f"{today()}-{archive.revision(patient, message_types())}"
            if previous and previous.revision == revision:
                return previous
            report = read_report(archive, patient)
            triage = read_triage(archive, patient, today(), expects_data=True)
            statuses = list(read_statuses(archive, patient).values())
        html = templates().get_template("live/report.html").render(report=report)
        return RenderedReport(revision, html.encode(), msgspec.json.encode(_as_data(report, triage, statuses)))


def read_patient_list(path: Path, previous: PatientList | None) -> PatientList:
    """Only the patients with news are read again."""
    now, triaged, revisions = today(), [], {}
    known = {each.patient: each for each in previous.triaged} if previous and previous.day == now else {}
    with open_archive(path) as archive:
        for patient in archive.patients_with_data():
            revisions[patient] = archive.revision(patient, SOURCES)
            if previous and patient in known and previous.revisions[patient] == revisions[patient]:
                triaged.append(known[patient])
            else:
                triaged.append(read_triage(archive, patient, now, expects_data=True))
    return PatientList(now, sorted(triaged, key=Triage.order), revisions)


def _as_data(report: PatientReport, triage: Triage, statuses: list[Status]) -> dict[str, Any]:
    sections = [
        {
            "title": section.title,
            "notes": section.notes,
            "tables": [asdict(table) for table in section.tables],
            "charts": [
                {"title": c.title, "caption": c.caption, "figure": figure_data(c.figure)} for c in section.charts
            ],
        }
        for section in report.shown_sections
    ]
    summary = {"statuses": statuses, "alerts": report.alerts, "findings": report.findings, "sections": sections}
    return msgspec.structs.asdict(triage) | summary
