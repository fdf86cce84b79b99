"""Guard every route: find the caller, and check their right, their teams, and where a write comes from."""

import asyncio
import logging

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from betabus.console.live.access.caller import NOBODY, Caller, Right
from betabus.console.live.access.cross_site import check_write_is_ours
from betabus.console.live.access.gate import bearer_token
from betabus.console.live.reading.archive_reader import Busy
from betabus.console.live.routes.call import NO_SUCH_PATIENT, Call, Route, Site
from betabus.console.live.routes.responses import as_json, html
from betabus.console.live.routes.sign_in import login_page
from betabus.schemas.base import is_patient_id
from betabus.schemas.errors import InputError
from betabus.streams.clinic.database import Clinic
from betabus.streams.clinic.register import RegisterEntry, read_entry

log = logging.getLogger(__name__)

WRONG_TOKEN_PAUSE_S = 0.25
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; img-src data: blob:; "
    "connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # with none at all, a browser would hide the Origin of our own forms too
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._logged_problem: str | None = None

    def handler_for(self, route: Route) -> Handler:
        """Wrap a route's handler, so that it gets only the calls that are admitted."""

        async def guarded(request: web.Request) -> web.StreamResponse:
            return await route.handler(await self._admit(request, route.right))

        return guarded

    def middleware(self) -> Middleware:
        """Make the middleware that words every failure, and adds the headers that all responses have."""

        @web.middleware
        async def respond(request: web.Request, handler: Handler) -> web.StreamResponse:
            try:
                if request.match_info.http_exception:  # no such route, which only those who may read learn
                    await self._admit(request, Right.READ)
                response = await handler(request)
            except web.HTTPUnauthorized:
                response = self._ask_to_sign_in(request)
            except web.HTTPError as error:
                response = _failure(request, error.status, error.text or error.reason)
                if "Retry-After" in error.headers:
                    response.headers["Retry-After"] = error.headers["Retry-After"]
            except InputError as error:
                response = _failure(request, 503, str(error))
            except Busy:
                response = _failure(request, 503, "Too many patients are being drawn; try again in a moment.")
            for name, value in HEADERS.items():
                response.headers.setdefault(name, value)
            return response

        return respond

    async def _admit(self, request: web.Request, right: Right) -> Call:
        """Return the call if the caller has the right and may see the patient in the path. Otherwise raise."""
        patient = request.match_info.get("patient")
        caller, entry = await self._look_up(request, patient)
        if caller is NOBODY and right is not Right.PUBLIC:
            if bearer_token(request):
                await asyncio.sleep(WRONG_TOKEN_PAUSE_S)
            raise web.HTTPUnauthorized
        check_write_is_ours(request, caller)
        if not caller.may(right):
            await self._audit_refusal(request, caller, entry)
            raise web.HTTPForbidden(text=f"You may not {right.value}.")
        if patient is not None and not is_patient_id(patient):
            raise web.HTTPBadRequest(text="A patient's id is up to 64 letters, digits, dots, dashes or underscores.")
        if patient is not None and not caller.sees(entry):
            await self._audit_refusal(request, caller, entry)
            raise web.HTTPNotFound(text=NO_SUCH_PATIENT)
        return Call(request, self._site, caller, entry)

    async def _look_up(self, request: web.Request, patient: str | None) -> tuple[Caller, RegisterEntry]:
        """Read the caller and the patient afresh, so that a change holds at once. Without the database, refuse all."""

        def look_up(clinic: Clinic) -> tuple[Caller, RegisterEntry]:
            caller = self._site.gate.identify(clinic, request)
            if patient is None or not is_patient_id(patient):
                return caller, RegisterEntry("")
            return caller, read_entry(clinic, patient)

        try:
            caller_and_entry = await self._site.in_clinic(look_up)
        except InputError as error:
            if str(error) != self._logged_problem:
                log.error("The page lets nobody in: %s.", error)
            self._logged_problem = str(error)
            text = "The clinic's database cannot be read, so nobody can be let in. The server's log says why."
            raise web.HTTPServiceUnavailable(text=text) from None
        self._logged_problem = None
        return caller_and_entry

    async def _audit_refusal(self, request: web.Request, caller: Caller, entry: RegisterEntry) -> None:
        """Enter a refusal by its route, since the path itself can name a patient."""
        resource = request.match_info.route.resource
        detail = f"{request.method} {resource.canonical}" if resource else ""
        patient = entry.patient if entry.is_registered else None
        await self._site.audit_sparingly(caller.name, "was refused", patient, detail)

    def _ask_to_sign_in(self, request: web.Request) -> web.Response:
        if _is_api(request):
            response = as_json({"error": "Sign in, or send a token as `Authorization: Bearer TOKEN`."}, 401)
        else:
            response = login_page(self._site.gate, target=request.path)
        response.headers["WWW-Authenticate"] = "Bearer"
        return response


def _failure(request: web.Request, status: int, text: str) -> web.Response:
    if _is_api(request):
        return as_json({"error": text}, status)
    return html("failure.html", status, text=text)


def _is_api(request: web.Request) -> bool:
    return request.path.startswith("/api/")
