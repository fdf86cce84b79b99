"""Serve a patient's page, charts, live view and report."""

import functools

from aiohttp import web

from betabus.console.live.access.caller import Right
from betabus.console.live.routes.call import NO_SUCH_PATIENT, Call, Route
from betabus.console.live.routes.register import register_choices
from betabus.console.live.routes.responses import as_download, as_json, conditional
from betabus.console.live.routes.uploads import upload_settings
from betabus.schemas.base import SIMULATED_PREFIX
from betabus.schemas.errors import InputError
from betabus.streams.clinic.acknowledgements import MAX_NOTE_LENGTH
from betabus.studies.report.clinic.burst_charts import SHOWN_S, envelope_figure
from betabus.studies.report.clinic.spectra import MEANINGS, spectrum_figure
from betabus.studies.report.parts.clock import today


async def patient_page(call: Call) -> web.Response:
    return call.page(
        "patient.html",
        name=call.patient,
        simulated=call.patient.startswith(SIMULATED_PREFIX),
        view=_empty_view(),
        max_note_length=MAX_NOTE_LENGTH,
        **upload_settings(call),
        **await register_choices(call),
    )


async def charts(call: Call) -> web.Response:
    try:
        drawn = await call.site.reader.patients.get(call.patient)
    except InputError:
        if not call.wants_html:
            raise
        drawn = None  # the page says why, from the status
    if drawn is None:
        if not call.wants_html:
            raise web.HTTPNotFound(text=NO_SUCH_PATIENT)
        return call.page("report.html", report=None)
    await call.site.audit_sparingly(call.caller.name, "saw", call.patient)
    if call.wants_html:
        return conditional(call.request, drawn.html, drawn.revision, "text/html")
    return conditional(call.request, drawn.json, drawn.revision, "application/json")


async def live(call: Call) -> web.Response:
    channels = call.site.follower.signals.view(call.patient)
    if channels:
        await call.audit_view()
    return as_json({"patient": call.patient, "channels": channels})


async def report(call: Call) -> web.Response:
    text = await call.site.reader.whole_report(call.patient)
    if text is None:
        raise web.HTTPNotFound(text="The archive has nothing on this patient yet, so there is no report.")
    await call.site.audit(call.caller.name, "downloaded the report", call.patient)
    return as_download(text, "text/html", f"betabus-{call.patient}-{today()}.html")


@functools.cache
def _empty_view() -> dict[str, object]:
    """Return the empty figures and the constants with which `recording.js` draws a running recording."""
    return {"envelope": envelope_figure(None), "spectrum": spectrum_figure(None), "shown_s": SHOWN_S, "flags": MEANINGS}


ROUTES = [
    Route("GET", "/patients/{patient}", patient_page, Right.READ),
    Route("GET", "/patients/{patient}/report", report, Right.READ),
    Route("GET", "/api/patients/{patient}", charts, Right.READ),
    Route("GET", "/api/patients/{patient}/live", live, Right.READ),
]
