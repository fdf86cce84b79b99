"""The web server: the guards in front of the routes, and its start and end."""

import asyncio
import logging
import os
import socket
from contextlib import suppress
from pathlib import Path

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware

from betabus.console.live.access import SESSION_S, AccessPolicy
from betabus.console.live.archive_reader import ArchiveReader, Busy
from betabus.console.live.follower import TopicFollower
from betabus.console.live.routes import Routes, as_json, html
from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import Bus

log = logging.getLogger(__name__)

COOKIE = "betabus_session"
MAX_REQUEST_BYTES = 16_384
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; img-src data: blob:; "
    "connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


async def serve(archive: Path, bus: Bus, listener: socket.socket, access: AccessPolicy, stop: asyncio.Event) -> None:
    reader, follower = ArchiveReader(archive), TopicFollower(bus)
    app = web.Application(
        middlewares=[_error_middleware, _access_middleware(access)], client_max_size=MAX_REQUEST_BYTES
    )
    app.add_routes(Routes(reader, follower, has_login=access.token is not None).table())
    app.add_routes(_public_routes(access))
    log.addFilter(_is_no_bad_request)
    runner = web.AppRunner(app, access_log=None, logger=log, shutdown_timeout=1)
    await runner.setup()
    background = [asyncio.create_task(follower.run()), asyncio.create_task(_prefetch_patient_list(reader))]
    try:
        await web.SockSite(runner, listener).start()
        host, port, *_ = listener.getsockname()
        name = f"[{host}]" if ":" in host else host
        asks = " It asks for the token." if access.token else ""
        log.info("The live page is at http://%s:%d/%s", name, port, asks)
        await stop.wait()
    finally:
        for task in background:
            task.cancel()
        await runner.cleanup()
        await asyncio.gather(*background, return_exceptions=True)
        reader.close()


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise InputError(f"cannot listen on {host}, port {port}: {cause}; choose another --host or --port") from None


async def _prefetch_patient_list(reader: ArchiveReader) -> None:
    """So that the first browser need not wait for the list."""
    try:
        await reader.listing.get()
    except InputError as error:
        log.info("No patients for now: %s.", error)


def _public_routes(access: AccessPolicy) -> list[web.RouteDef]:
    async def healthz(request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def login(request: web.Request) -> web.Response:
        offered: object = None
        with suppress(ValueError, LookupError):  # not a form
            offered = (await request.post()).get("token")
        if not (isinstance(offered, str) and access.is_token(offered)):
            return html("login.html", 401, was_wrong=True)
        response = web.Response(status=303, headers={"Location": "/"})
        is_secure = request.headers.get("X-Forwarded-Proto") == "https"
        response.set_cookie(
            COOKIE, access.new_session(), max_age=SESSION_S, httponly=True, samesite="Lax", secure=is_secure
        )
        return response

    async def logout(request: web.Request) -> web.Response:
        response = web.Response(status=303, headers={"Location": "/"})
        response.del_cookie(COOKIE)
        return response

    return [web.get("/healthz", healthz), web.post("/login", login), web.post("/logout", logout)]


def _access_middleware(access: AccessPolicy) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path == "/healthz":
            return await handler(request)
        if not access.allows_host(request.headers.get("Host", "")):
            raise web.HTTPForbidden(text="With no token, this page answers only as localhost or 127.0.0.1.")
        is_allowed = access.allows(request.headers.get("Authorization", ""), request.cookies.get(COOKIE, ""))
        if is_allowed or (request.method, request.path) == ("POST", "/login"):
            return await handler(request)
        refusal = {"error": "Send the token as `Authorization: Bearer TOKEN`."}
        response = as_json(refusal, 401) if _is_api(request) else html("login.html", 401, was_wrong=False)
        response.headers["WWW-Authenticate"] = "Bearer"
        return response

    return guard


@web.middleware
async def _error_middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        response = await handler(request)
    except web.HTTPError as error:
        response = _failure(request, error.status, error.text or error.reason)
    except InputError as error:
        response = _failure(request, 503, str(error))
    except Busy:
        response = _failure(request, 503, "Too many patients are being drawn; try again in a moment.")
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)
    return response


def _failure(request: web.Request, status: int, text: str) -> web.Response:
    return as_json({"error": text}, status) if _is_api(request) else html("failure.html", status, text=text)


def _is_api(request: web.Request) -> bool:
    return request.path.startswith("/api/")


def _is_no_bad_request(record: logging.LogRecord) -> bool:
    """aiohttp quotes the line of a request that it cannot parse, and that line can hold the token."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))
