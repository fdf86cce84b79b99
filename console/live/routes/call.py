"""Define what a route's handler is given: the request, its caller, and the parts of the server."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

import msgspec
from aiohttp import web

from betabus.console.live.access.caller import Caller, Right
from betabus.console.live.access.gate import Gate
from betabus.console.live.access.throttle import Throttle
from betabus.console.live.reading.archive_reader import ArchiveReader
from betabus.console.live.reading.follower import TopicFollower
from betabus.console.live.routes.responses import html
from betabus.schemas.errors import InputError
from betabus.streams.clinic import audit
from betabus.streams.clinic.database import Clinic, clinic_path, open_clinic
from betabus.streams.clinic.register import RegisterEntry
from betabus.streams.kafka.bus import Bus

AUDITED_EVERY_S = 900  # a page that stays open asks every few seconds
PARALLEL_HASHES = 2  # each takes 64 MiB
NO_SUCH_PATIENT = "There is no such patient, or not in your teams."

ResultT = TypeVar("ResultT")
BodyT = TypeVar("BodyT", bound=msgspec.Struct)


@dataclass
class Site:
    """The `Site` holds what all requests share."""

    archive: Path
    bus: Bus
    uploads: Path | None
    gate: Gate
    reader: ArchiveReader
    follower: TopicFollower
    throttle: Throttle = field(default_factory=Throttle)
    hashing: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(PARALLEL_HASHES))
    _audited_s: dict[tuple[str | None, ...], float] = field(default_factory=dict)

    async def in_clinic(self, work: Callable[[Clinic], ResultT], create: bool = False) -> ResultT:
        """Run one transaction on the clinic's database, off the event loop.

        An `InputError` from `work` is the request's fault and becomes status 400. One from opening the database passes.
        """

        def transact() -> ResultT:
            with open_clinic(clinic_path(self.archive), create) as clinic:
                try:
                    return work(clinic)
                except InputError as error:
                    raise web.HTTPBadRequest(text=as_sentence(error)) from None

        return await asyncio.to_thread(transact)

    async def audit(self, user: str, action: str, patient: str | None = None, detail: str = "") -> None:
        """Enter something in the audit log, if there is one. Only a change makes the clinic's database."""
        if clinic_path(self.archive).exists():
            await self.in_clinic(lambda clinic: audit.record(clinic, user, action, patient, detail))

    async def audit_sparingly(self, user: str, action: str, patient: str | None = None, detail: str = "") -> None:
        """Enter something that a browser repeats by itself, unless the same was entered a short while ago."""
        key = (user, action, patient, detail)
        now_s = time.monotonic()
        is_recent = key in self._audited_s and now_s - self._audited_s[key] < AUDITED_EVERY_S
        if is_recent or not clinic_path(self.archive).exists():
            return
        self._audited_s = {entered: at_s for entered, at_s in self._audited_s.items() if now_s - at_s < AUDITED_EVERY_S}
        self._audited_s[key] = now_s
        try:
            await self.audit(user, action, patient, detail)
        except InputError:
            self._audited_s.pop(key, None)
            raise


@dataclass(frozen=True)
class Call:
    """A `Call` is one request that the guard has admitted."""

    request: web.Request
    site: Site
    caller: Caller
    entry: RegisterEntry  # of the patient in the path, whom the caller may see; a blank one on other routes

    @property
    def patient(self) -> str:
        return self.entry.patient

    @property
    def wants_html(self) -> bool:
        return self.request.query.get("as") == "html"

    def page(self, template: str, status: int = 200, /, **values: object) -> web.Response:
        return html(template, status, caller=self.caller, **values)

    async def body(self, kind: type[BodyT]) -> BodyT:
        """Read the request's JSON. Numbers may come as text, as a form has them."""
        if self.request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="Send JSON, with `Content-Type: application/json`.")
        try:
            return msgspec.json.decode(await self.request.read(), type=kind, strict=False)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise web.HTTPBadRequest(text=f"The request is not valid: {error}") from None

    async def has_patient(self) -> bool:
        """Tell whether the patient is in the register or the archive, or is being recorded."""
        if self.entry.is_registered or self.patient in self.site.follower.signals.patients:
            return True
        records = await self.site.reader.records.get(self.patient)
        return records.is_archived

    async def require_patient(self) -> None:
        if not await self.has_patient():
            raise web.HTTPNotFound(text=NO_SUCH_PATIENT)

    async def audit_view(self) -> None:
        """Enter that the caller saw the patient. A page left open on a forgotten one must not write the name again."""
        if await self.has_patient():
            await self.site.audit_sparingly(self.caller.name, "saw", self.patient)

    async def audit_change(self, action: str, detail: str) -> None:
        await self.site.in_clinic(
            lambda clinic: audit.record(clinic, self.caller.name, action, self.patient, detail), create=True
        )


class Route(NamedTuple):
    """A `Route` is a handler with the right that it needs.

    With `{patient}` in its path, it is also kept to the patients of the caller's teams.
    """

    method: str
    path: str
    handler: Callable[[Call], Awaitable[web.StreamResponse]]
    right: Right


def as_sentence(error: Exception | str) -> str:
    """Give one of our errors, which are worded for a terminal, its capital and full stop."""
    text = str(error)
    return f"{text[:1].upper()}{text[1:].removesuffix('.')}."
