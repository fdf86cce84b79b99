"""Serve the desk of a patient's page: the register's entry, the open findings, and what has been entered."""

import asyncio
import time
from datetime import date
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
from aiohttp import web

from betabus.console.live.access.caller import Right
from betabus.console.live.reading.attention import OpenFinding, with_acknowledgements
from betabus.console.live.reading.records import PatientRecords
from betabus.console.live.reading.refusals import refused_copies
from betabus.console.live.routes.call import NO_SUCH_PATIENT, Call, Route
from betabus.console.live.routes.responses import as_json, done
from betabus.console.live.routes.uploads import latest_results
from betabus.console.live.routes.visits import visit_starting_points
from betabus.console.text.receipts import describe_upload
from betabus.console.text.visits import describe_visit
from betabus.schemas.errors import InputError
from betabus.schemas.status import State, Status
from betabus.streams.clinic.acknowledgements import acknowledge, read_acknowledgements
from betabus.streams.clinic.findings import ended_episodes, findings_in, read_histories
from betabus.streams.storage.archive import open_archive
from betabus.studies.report.parts.clock import today


class SeenFinding(msgspec.Struct, forbid_unknown_fields=True):
    """A `SeenFinding` names the finding as the user saw it, and holds their answer."""

    state: State
    channel: str | None = None
    day: date | None = None
    note: str | None = None
    snooze_days: float | None = None


async def desk(call: Call) -> web.Response:
    """Answer with the desk, as JSON or as the HTML that the page polls for."""
    try:
        records = await call.site.reader.records.get(call.patient)
        histories = await asyncio.to_thread(_read_histories, call.site.archive, call.patient)
        findings = findings_in(histories, call.entry, today())
    except InputError:
        if not call.wants_html:
            raise
        # The desk is left empty, and the page says why, from /api/status.
        records = PatientRecords()
        histories = []
        findings = []
    is_known = call.entry.is_registered or records.is_archived
    if is_known:
        await call.audit_view()
    elif not call.wants_html:
        raise web.HTTPNotFound(text=NO_SUCH_PATIENT)
    acknowledgements = await call.site.in_clinic(lambda clinic: read_acknowledgements(clinic, call.patient))
    zone = ZoneInfo(call.entry.timezone or records.timezone or "UTC")
    open_findings = with_acknowledgements(findings, acknowledgements, time.time())
    episodes = ended_episodes(histories)[::-1]
    results = await latest_results(call, records, zone)
    uploads = [describe_upload(upload, zone) for upload in reversed(records.uploads)]
    if not call.wants_html:
        return as_json(
            {
                "register": call.entry,
                "findings": list(map(_finding_as_data, open_findings)),
                "episodes": [episode._asdict() for episode in episodes],
                "results": results,
                "uploads": uploads,
                "visits": records.visits,
                "devices": records.devices,
            }
        )
    return call.page(
        "desk.html",
        entry=call.entry,
        is_known=is_known,
        records=records,
        findings=open_findings,
        episodes=episodes,
        given=acknowledgements,
        refused_copies=await asyncio.to_thread(refused_copies, call.site.uploads, call.patient),
        results=results,
        uploads=uploads,
        zone=zone,
        describe_visit=describe_visit,
        starting_points=visit_starting_points(records),
    )


async def acknowledge_finding(call: Call) -> web.Response:
    """Acknowledge or snooze the finding that the user saw, unless it has ended or changed meanwhile."""
    await call.require_patient()
    seen = await call.body(SeenFinding)
    histories = await asyncio.to_thread(_read_histories, call.site.archive, call.patient)
    findings = findings_in(histories, call.entry, today())
    of_channel = [finding for finding in findings if finding.channel == (seen.channel or "")]
    finding = next((current for current in of_channel if current.is_continuation_of(seen.state, seen.day)), None)
    if finding is None:
        raise web.HTTPConflict(
            text="This finding has ended or changed since it was shown, so nothing is acknowledged. "
            "Close this, and look at the patient again."
        )
    note = (seen.note or "").strip()
    await call.site.in_clinic(
        lambda clinic: acknowledge(clinic, finding, user=call.caller.name, note=note, snooze_days=seen.snooze_days),
        create=True,
    )
    call.site.reader.listing.expire()
    return done("The finding is acknowledged." if seen.snooze_days is None else "The finding is snoozed.")


def _read_histories(path: Path, patient: str) -> list[list[Status]]:
    if not path.exists():
        return []
    with open_archive(path) as archive:
        return read_histories(archive, patient)


def _finding_as_data(paired: OpenFinding) -> dict[str, Any]:
    data = {name: getattr(paired.finding, name) for name in ("channel", "state", "day", "headline")}
    data["acknowledgement"] = None
    if paired.acknowledgement:
        data["acknowledgement"] = {
            name: getattr(paired.acknowledgement, name) for name in ("user", "time", "note", "until")
        }
    return data


ROUTES = [
    Route("GET", "/api/patients/{patient}/desk", desk, Right.READ_NOTES),
    Route("POST", "/api/patients/{patient}/acknowledgements", acknowledge_finding, Right.WRITE),
]
