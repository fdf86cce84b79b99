"""Serve the list of the caller's patients, and the server's status."""

import asyncio
import functools
import math
from collections import Counter
from importlib.metadata import version

import msgspec
from aiohttp import web

from betabus.console.live.access.caller import Right
from betabus.console.live.reading.archive_reader import PatientList
from betabus.console.live.reading.attention import attention_order, is_all_acknowledged
from betabus.console.live.reading.refusals import refusals_to_list
from betabus.console.live.routes.call import Call, Route
from betabus.console.live.routes.register import register_choices
from betabus.console.live.routes.responses import as_json, page_number
from betabus.console.live.routes.uploads import upload_settings
from betabus.schemas.base import SIMULATED_PREFIX
from betabus.schemas.errors import InputError
from betabus.streams.clinic.register import RegisterEntry, read_register
from betabus.studies.report.home.triage import Triage
from betabus.studies.report.parts.clock import today

PAGE_ROWS = 50

Register = dict[str, RegisterEntry]


async def list_page(call: Call) -> web.Response:
    return call.page("list.html", **upload_settings(call), **await register_choices(call))


async def status(call: Call) -> web.Response:
    """Answer with the version, any problem with the archive or the broker, and who is being recorded."""
    follower = call.site.follower
    problem = None
    try:
        if follower.is_ahead_of(await call.site.reader.positions.get()):
            problem = "the broker has days or alerts that the archive lacks; see that `betabus archive` is running"
    except InputError as error:
        problem = str(error)
    recording = follower.signals.recording()
    if recording:
        recording = _visible(call, await call.site.in_clinic(read_register), recording)
    problems = {"archive_problem": problem, "broker_problem": follower.problem}
    return as_json({"version": _version(), **problems, "recording": recording})


async def patients(call: Call) -> web.Response:
    """Answer with the caller's patients who match `?q=`: all as JSON, or a page of HTML by need of attention."""
    try:
        listing = await call.site.reader.listing.get()
    except InputError:
        if not call.wants_html:
            raise
        listing = PatientList(today())  # the page says why, from the status
    register = await call.site.in_clinic(read_register)
    recording = _visible(call, register, call.site.follower.signals.recording())
    triaged = {triage.patient: triage for triage in listing.triaged}
    for name in sorted({*recording, *register} - triaged.keys()):
        triaged[name] = _unarchived_triage(register.get(name, RegisterEntry(name)))
    everyone = [triaged[name] for name in _visible(call, register, list(triaged))]
    wanted = call.request.query.get("q", "").strip()
    matching = [triage for triage in everyone if wanted.casefold() in triage.patient.casefold()]
    await call.site.audit_sparingly(call.caller.name, "saw the list")
    if not call.wants_html:
        return as_json({"patients": [_with_team(triage, register) for triage in matching]})

    may_read_notes = call.caller.may(Right.READ_NOTES)
    findings = listing.findings if may_read_notes else {}
    matching.sort(key=lambda triage: attention_order(triage, findings.get(triage.patient, [])))
    pages = max(math.ceil(len(matching) / PAGE_ROWS), 1)
    page = min(page_number(call.request), pages)
    shown = matching[(page - 1) * PAGE_ROWS : page * PAGE_ROWS]
    uploads = call.site.uploads if may_read_notes else None
    refusals = await asyncio.to_thread(refusals_to_list, uploads, [triage.patient for triage in shown])
    monitored = [triage for triage in everyone if triage.monitoring != "discharged"]
    return call.page(
        "rows.html",
        triaged=shown,
        refusals=refusals,
        total=len(everyone),
        counts=Counter(triage.standing for triage in monitored),
        acknowledged={triage.patient for triage in monitored if is_all_acknowledged(findings.get(triage.patient, []))},
        findings=findings,
        register=register,
        recording=recording,
        wanted=wanted,
        page=page,
        pages=pages,
    )


def _visible(call: Call, register: Register, names: list[str]) -> list[str]:
    return [name for name in names if call.caller.sees(register.get(name, RegisterEntry(name)))]


def _with_team(triage: Triage, register: Register) -> dict[str, object]:
    entry = register.get(triage.patient)
    return {**msgspec.structs.asdict(triage), "team": entry.team if entry else None}


def _unarchived_triage(entry: RegisterEntry) -> Triage:
    is_simulated = entry.patient.startswith(SIMULATED_PREFIX)
    return Triage(entry.patient, is_simulated, "unmonitored", ["Not in the archive yet."], monitoring=entry.monitoring)


@functools.cache
def _version() -> str:
    return version("betabus")


ROUTES = [
    Route("GET", "/", list_page, Right.READ),
    Route("GET", "/api/status", status, Right.READ),
    Route("GET", "/api/patients", patients, Right.READ),
]
