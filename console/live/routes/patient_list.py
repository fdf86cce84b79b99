"""The list of the caller's patients, and the server's status."""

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
    try:
        listing = await call.site.reader.listing.get()
    except InputError:
        if not call.wants_html:
            raise
        listing = PatientList(today())  # the page says why, from the status
    register = await call.site.in_clinic(read_register)
    recording = _visible(call, register, call.site.follower.signals.recording())
    triaged = {each.patient: each for each in listing.triaged}
    for name in sorted({*recording, *register} - triaged.keys()):
        triaged[name] = _unarchived_triage(register.get(name, RegisterEntry(name)))
    everyone = [triaged[name] for name in _visible(call, register, list(triaged))]
    wanted = call.request.query.get("q", "").strip()
    found = [each for each in everyone if wanted.casefold() in each.patient.casefold()]
    await call.site.audit_sparingly(call.caller.name, "saw the list")
    if not call.wants_html:
        return as_json({"patients": [_with_team(each, register) for each in found]})

    findings = listing.findings if call.caller.may(Right.READ_NOTES) else {}
    found.sort(key=lambda each: attention_order(each, findings.get(each.patient, [])))
    pages = max(math.ceil(len(found) / PAGE_ROWS), 1)
    page = min(page_number(call.request), pages)
    shown = found[(page - 1) * PAGE_ROWS : page * PAGE_ROWS]
    uploads = call.site.uploads if call.caller.may(Right.READ_NOTES) else None
    refusals = await asyncio.to_thread(refusals_to_list, uploads, [each.patient for each in shown])
    monitored = [each for each in everyone if each.monitoring != "discharged"]
    return call.page(
        "rows.html",
        triaged=shown,
        refusals=refusals,
        total=len(everyone),
        counts=Counter(each.standing for each in monitored),
        acknowledged={each.patient for each in monitored if is_all_acknowledged(findings.get(each.patient, []))},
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
