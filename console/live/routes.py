"""The pages, and the API that they read."""

import functools
import hashlib
from collections import Counter
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import msgspec
from aiohttp import web
from plotly.offline import get_plotlyjs

from betabus.console.live.archive_reader import ArchiveReader
from betabus.console.live.follower import TopicFollower
from betabus.console.report.clinic.burst_charts import SHOWN_S, envelope_figure
from betabus.console.report.clinic.spectra import MEANINGS, spectrum_figure
from betabus.console.report.home.triage import Triage
from betabus.console.report.page import templates
from betabus.schemas.base import SIMULATED_PREFIX, is_patient_id
from betabus.schemas.errors import InputError

PAGE_ROWS = 50
SCRIPTS = {"charts": "report/charts.js", "live": "live/live.js", "recording": "live/recording.js"}


@dataclass(frozen=True)
class Routes:
    reader: ArchiveReader
    follower: TopicFollower
    has_login: bool

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/", self.list_page),
            web.get("/patients/{patient}", self.patient_page),
            web.get("/scripts/{name}.js", self.script),
            web.get("/api/status", self.status),
            web.get("/api/patients", self.patients),
            web.get("/api/patients/{patient}", self.patient),
            web.get("/api/patients/{patient}/live", self.live),
        ]

    async def list_page(self, request: web.Request) -> web.Response:
        return html("list.html", has_login=self.has_login)

    async def patient_page(self, request: web.Request) -> web.Response:
        name = _patient(request)
        labels = {"name": name, "simulated": name.startswith(SIMULATED_PREFIX)}
        return html("patient.html", has_login=self.has_login, view=_empty_view(), **labels)

    async def script(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"]) not in (*SCRIPTS, "plotly"):
            raise web.HTTPNotFound
        response = _conditional_response(request, *_script(name), "text/javascript")
        response.headers["Cache-Control"] = "private, no-cache"
        return response

    async def status(self, request: web.Request) -> web.Response:
        problem = None
        try:
            if self.follower.is_ahead_of(await self.reader.positions.get()):
                problem = "the broker has days or alerts that the archive lacks; see that `betabus archive` is running"
        except InputError as error:
            problem = str(error)
        problems = {"archive_problem": problem, "broker_problem": self.follower.problem}
        return as_json({"version": _version(), **problems, "recording": self.follower.signals.recording()})

    async def patients(self, request: web.Request) -> web.Response:
        as_html, recording = request.query.get("as") == "html", self.follower.signals.recording()
        try:
            everyone = (await self.reader.listing.get()).triaged
        except InputError:
            if not as_html:
                raise
            everyone = []  # the page says why, from the status
        everyone = everyone + [
            _unarchived_triage(name) for name in sorted(set(recording) - {e.patient for e in everyone})
        ]
        wanted = request.query.get("q", "").strip()
        found = [each for each in everyone if wanted.casefold() in each.patient.casefold()]
        if not as_html:
            return as_json({"patients": found})
        pages = max(-(-len(found) // PAGE_ROWS), 1)
        asked = request.query.get("page", "")
        page = min(max(int(asked), 1), pages) if asked.isdecimal() and len(asked) < 9 else 1
        shown = found[(page - 1) * PAGE_ROWS : page * PAGE_ROWS]
        return html(
            "rows.html",
            triaged=shown,
            counts=Counter(each.standing for each in everyone),
            recording=recording,
            wanted=wanted,
            page=page,
            pages=pages,
        )

    async def patient(self, request: web.Request) -> web.Response:
        name, as_html = _patient(request), request.query.get("as") == "html"
        try:
            drawn = await self.reader.patients.get(name)
        except InputError:
            if not as_html:
                raise
            drawn = None
        if as_html:
            return (
                _conditional_response(request, drawn.html, drawn.revision, "text/html")
                if drawn
                else html("report.html", report=None)
            )
        if not drawn:
            raise web.HTTPNotFound(text=f"The archive has no patient {name}.")
        return _conditional_response(request, drawn.json, drawn.revision, "application/json")

    async def live(self, request: web.Request) -> web.Response:
        name = _patient(request)
        return as_json({"patient": name, "channels": self.follower.signals.view(name)})


def html(template: str, status: int = 200, /, **values: object) -> web.Response:
    text = templates().get_template(f"live/{template}").render(**values)
    return web.Response(text=text, status=status, content_type="text/html")


def as_json(content: object, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(content), status=status, content_type="application/json")


def _conditional_response(request: web.Request, content: bytes, tag: str, content_type: str) -> web.Response:
    if any(each.value == tag for each in request.if_none_match or ()):
        return web.Response(status=304, headers={"ETag": f'"{tag}"'})
    return web.Response(body=content, content_type=content_type, charset="utf-8", headers={"ETag": f'"{tag}"'})


def _patient(request: web.Request) -> str:
    if not is_patient_id(name := request.match_info["patient"]):
        raise web.HTTPBadRequest(text="A patient's id is up to 64 letters, digits, dots, dashes or underscores.")
    return name


def _unarchived_triage(name: str) -> Triage:
    return Triage(name, name.startswith(SIMULATED_PREFIX), "unmonitored", ["Not in the archive yet."])


@functools.cache
def _version() -> str:
    return version("betabus")


@functools.cache
def _empty_view() -> dict[str, object]:
    return {"envelope": envelope_figure(None), "spectrum": spectrum_figure(None), "shown_s": SHOWN_S, "flags": MEANINGS}


@functools.cache
def _script(name: str) -> tuple[bytes, str]:
    content = get_plotlyjs().encode() if name == "plotly" else (Path(__file__).parents[1] / SCRIPTS[name]).read_bytes()
    return content, hashlib.sha256(content).hexdigest()
