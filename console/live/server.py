"""Start and stop the web server."""

import asyncio
import logging
import os
import socket
from pathlib import Path

from aiohttp import web
from aiohttp.http import HttpProcessingError

from betabus.console.live.access.gate import Gate
from betabus.console.live.access.policy import AccessPolicy, is_loopback
from betabus.console.live.guard import Guard
from betabus.console.live.reading.archive_reader import ArchiveReader
from betabus.console.live.reading.follower import TopicFollower
from betabus.console.live.routes.call import Site
from betabus.console.live.routes.table import ROUTES
from betabus.schemas.errors import InputError
from betabus.streams.config_sources import load_config
from betabus.streams.kafka.bus import Bus

log = logging.getLogger(__name__)

MAX_REQUEST_BYTES = 32_768  # the longest note, however it is escaped; an upload has its own limit


async def serve(
    archive: Path,
    bus: Bus,
    listener: socket.socket,
    access: AccessPolicy,
    stop: asyncio.Event,
    *,
    uploads: Path | None = None,
) -> None:
    """Serve the page until `stop` is set."""
    host, port, *_ = listener.getsockname()
    gate = Gate(access, load_config().page, is_on_loopback=is_loopback(host))
    site = Site(archive, bus, uploads, gate, ArchiveReader(archive), TopicFollower(bus))
    await site.in_clinic(gate.look_for_accounts)
    log.addFilter(_is_no_bad_request)
    runner = web.AppRunner(build_app(site), access_log=None, logger=log, shutdown_timeout=1)
    await runner.setup()
    background = [asyncio.create_task(site.follower.run()), asyncio.create_task(_prefetch_patient_list(site.reader))]
    try:
        await web.SockSite(runner, listener).start()
        name = f"[{host}]" if ":" in host else host
        log.info("The live page is at http://%s:%d/%s", name, port, _sign_in_hint(gate))
        await stop.wait()
    finally:
        for task in background:
            task.cancel()
        await runner.cleanup()
        await asyncio.gather(*background, return_exceptions=True)
        site.reader.close()


def build_app(site: Site) -> web.Application:
    """Put every route behind the guard, except `/healthz`, which must answer whatever else is away."""
    guard = Guard(site)
    app = web.Application(middlewares=[guard.middleware()], client_max_size=MAX_REQUEST_BYTES)
    app.add_routes([web.route(route.method, route.path, guard.handler_for(route)) for route in ROUTES])
    app.add_routes([web.get("/healthz", _healthz)])
    return app


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise InputError(f"cannot listen on {host}, port {port}: {cause}; choose another --host or --port") from None


async def _healthz(request: web.Request) -> web.Response:
    return web.Response(text="ok\n")


def _sign_in_hint(gate: Gate) -> str:
    if gate.has_accounts:
        return " It asks users to sign in."
    if gate.policy.token:
        return " It asks for the token."
    return ""


async def _prefetch_patient_list(reader: ArchiveReader) -> None:
    """Read the patient list at the start, so that the first browser need not wait for it."""
    try:
        await reader.listing.get()
    except InputError as error:
        log.info("No patients for now: %s.", error)


def _is_no_bad_request(record: logging.LogRecord) -> bool:
    """Keep a log record unless it is about a malformed request or a lost connection.

    aiohttp quotes the line of a request that it cannot parse, and that line can hold the token.
    """
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))
