"""Record a visit, from a form that starts at the proposal or the present therapy."""

import re
import time
from typing import Any

import msgspec
from aiohttp import web

from betabus.console.inputs import visits
from betabus.console.live.access.caller import Right
from betabus.console.live.reading.records import ChannelTherapy, PatientRecords
from betabus.console.live.routes.call import Call, Route, as_sentence
from betabus.console.live.routes.publishing import publish_change
from betabus.console.live.routes.responses import done
from betabus.console.text.visits import describe_visit
from betabus.replay.readers.visits_file import is_in_future
from betabus.schemas import Visit
from betabus.schemas.errors import InputError
from betabus.streams.kafka.publisher import publish_all

# The checks are those of `betabus visit`, which words a fault by its flags.
LABELS = {
    "--beta-min": "the lower threshold",
    "--beta-max": "the upper threshold",
    "--threshold": "the threshold",
    "--amin-ma": "the lowest amplitude",
    "--amax-ma": "the highest amplitude",
    "--sensing-hz": "the sensed frequency",
    "--sensing-pair": "the sensing pair",
    "--follows": "the driving side",
    "--mode": "the mode",
    "--therapy": "the therapy's state",
    "--group": "the group",
    "--channel": "channel",
    "--time": "the time",
}


class VisitForm(msgspec.Struct, forbid_unknown_fields=True):
    channel: str
    time: str | None = None  # in the patient's time zone
    mode: str | None = None
    delivery: str | None = None
    beta_min: float | None = None
    beta_max: float | None = None
    threshold: float | None = None
    amplitude_min_ma: float | None = None
    amplitude_max_ma: float | None = None
    setting_changed: bool = False
    group: str | None = None
    sensing_pair: str | None = None
    sensing_hz: float | None = None
    follows: str | None = None


async def record_visit(call: Call) -> web.Response:
    await call.require_patient()
    form = await call.body(VisitForm)
    records = await call.site.reader.records.get(call.patient)
    channels = [therapy.channel for therapy in records.channels]
    if form.channel not in channels or form.follows not in (None, *channels):
        raise web.HTTPBadRequest(text="The patient has no data for that channel. Upload a report first.")
    try:
        visit = _make_visit(call.patient, form, call.entry.timezone or records.timezone)
    except InputError as error:
        text = re.sub(r"--[a-z-]+", lambda flag: LABELS.get(flag[0], flag[0]), str(error))
        raise web.HTTPBadRequest(text=as_sentence(text)) from None
    await publish_change(call, publish_all(call.site.bus, [visit]), "recorded a visit", describe_visit(visit))
    return done("The visit is recorded. If a finding is open, acknowledge it too, or the reminders go on.")


def visit_starting_points(records: PatientRecords) -> list[dict[str, Any]]:
    """Return for each channel the form's values by the present therapy, and by the proposal if there is one."""
    points = []
    for therapy in records.channels:
        present = _present_values(therapy)
        point: dict[str, Any] = {"channel": therapy.channel, "present": present, "proposed": None}
        proposal = therapy.proposal
        if proposal:
            changes = ", ".join(f"{name} {change}" for name, change in proposal.changes())
            point["proposed"] = present | _thresholds(proposal.beta_min, proposal.beta_max)
            point["change"] = ", which ".join(filter(None, [changes, proposal.effect_label]))
        points.append(point)
    return points


def _present_values(therapy: ChannelTherapy) -> dict[str, Any]:
    period = therapy.present
    if period is None:
        return {}
    return {
        "mode": None if period.mode == "unknown" else period.mode,
        "delivery": period.delivery,
        "amplitude_min_ma": period.amplitude_min_ma,
        "amplitude_max_ma": period.amplitude_max_ma,
        "follows": period.follows,
        **_thresholds(period.beta_min, period.beta_max),
    }


def _thresholds(beta_min: float | None, beta_max: float | None) -> dict[str, float | None]:
    if beta_min == beta_max:
        return {"threshold": beta_min}
    return {"beta_min": beta_min, "beta_max": beta_max}


def _make_visit(patient: str, form: VisitForm, timezone: str | None) -> Visit:
    time_s = visits.parse_visit_time(form.time, timezone)
    if is_in_future(time_s):
        raise InputError("the time is in the future; record a visit once it has taken place")
    fields = msgspec.structs.asdict(form) | {
        "patient": patient,
        "time": time_s,
        "group": visits.parse_group(form.group),
        "sensing_pair": visits.parse_sensing_pair(form.sensing_pair),
        "entered": time.time(),
    }
    threshold = fields.pop("threshold")
    return visits.make_visit(fields, threshold)


ROUTES = [Route("POST", "/api/patients/{patient}/visits", record_visit, Right.WRITE)]
