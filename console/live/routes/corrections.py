"""Retract an upload or a visit, and accept or unbind a stimulator."""

import asyncio
from pathlib import Path

import msgspec
from aiohttp import web

from betabus.bridges.set_aside import stop_waiting
from betabus.console.live.access.caller import Right
from betabus.console.live.reading.records import read_records
from betabus.console.live.routes.call import Call, Route
from betabus.console.live.routes.publishing import publish_change
from betabus.console.live.routes.responses import done
from betabus.console.text.visits import describe_visit
from betabus.schemas.errors import InputError
from betabus.streams.clinic.register import read_entry
from betabus.streams.repair import devices, retraction
from betabus.streams.repair.following import check_prefix_holds
from betabus.streams.repair.inventory import UploadEntry
from betabus.streams.storage.archive import open_archive

ALREADY_RETRACTED = "Nothing is changed: it is retracted already."


class ChosenUpload(msgspec.Struct, forbid_unknown_fields=True):
    upload: str


class ChosenVisit(msgspec.Struct, forbid_unknown_fields=True):
    channel: str
    time: float


class ChosenDevice(msgspec.Struct, forbid_unknown_fields=True):
    device: str


async def retract_upload(call: Call) -> web.Response:
    await call.require_patient()
    chosen = await call.body(ChosenUpload)
    records = await asyncio.to_thread(read_records, call.site.archive, call.patient)
    upload = next((entry for entry in records.uploads if entry.name and entry.name == chosen.upload), None)
    if upload is None:
        raise web.HTTPConflict(text="The archive has no such upload of this patient. A new one takes a few seconds.")
    if upload.is_retracted:
        return done(ALREADY_RETRACTED)
    needs_rebuild = await asyncio.to_thread(_needs_rebuild, call.site.archive, call.patient, upload)

    async def send() -> None:
        await _check_broker_has_patient(call)
        await retraction.retract_uploads(call.site.bus, call.patient, [upload])

    await publish_change(call, send(), "retracted an upload", upload.name)
    sentences = ["The upload is retracted."]
    if upload.recordings:
        sentences.append("The bursts and spectra of its recordings stay, and their minute values are listed apart.")
    if upload.device:
        sentences.append("If it was someone else's, unbind its stimulator too.")
    if needs_rebuild:
        sentences.append(f"The status is wrong until an operator runs `betabus rebuild --patient {call.patient}`.")
    return done(" ".join(sentences))


async def retract_visit(call: Call) -> web.Response:
    await call.require_patient()
    chosen = await call.body(ChosenVisit)
    records = await asyncio.to_thread(read_records, call.site.archive, call.patient)
    by_channel_and_time = {(entry.visit.channel, entry.visit.time): entry for entry in records.visits}
    listed = by_channel_and_time.get((chosen.channel, chosen.time))
    if listed is None:
        raise web.HTTPConflict(text="The archive has no such visit of this patient.")
    if listed.is_retracted:
        return done(ALREADY_RETRACTED)

    async def send() -> None:
        await _check_broker_has_patient(call)
        await retraction.retract_visit(call.site.bus, listed.visit)

    await publish_change(call, send(), "retracted a visit", describe_visit(listed.visit))
    return done("The visit is retracted.")


async def accept_device(call: Call) -> web.Response:
    await call.require_patient()
    chosen = await call.body(ChosenDevice)

    async def send() -> None:
        try:
            await devices.accept_device(call.site.bus, call.patient, chosen.device)
        except devices.BoundElsewhere as error:
            owner_name = error.owner
            owner = await call.site.in_clinic(lambda clinic: read_entry(clinic, owner_name))
            if call.caller.sees(owner):
                raise InputError(f"this stimulator is {owner.patient}'s; if that is wrong, unbind it there") from None
            raise InputError(
                "this stimulator cannot be accepted here; check the file, or ask an administrator"
            ) from None

    await publish_change(call, send(), "accepted a device", chosen.device)
    return done("The stimulator is accepted. Its files that wait are taken in a few seconds.")


async def unbind_device(call: Call) -> web.Response:
    await call.require_patient()
    chosen = await call.body(ChosenDevice)
    sending = devices.unbind_device(call.site.bus, call.patient, chosen.device)
    await publish_change(call, sending, "unbound a device", chosen.device)
    if call.site.uploads:
        try:
            await asyncio.to_thread(stop_waiting, call.site.uploads, call.patient, chosen.device)
        except OSError as error:
            raise InputError(f"The stimulator is unbound, but its files still wait: {error.strerror}.") from None
    return done("The stimulator is unbound. Any upload of it that was taken stays until it is retracted.")


async def _check_broker_has_patient(call: Call) -> None:
    with open_archive(call.site.archive) as archive:
        await check_prefix_holds(call.site.bus, archive, call.patient)


def _needs_rebuild(path: Path, patient: str, upload: UploadEntry) -> bool:
    """Tell whether the agents cannot follow this upload's retraction by themselves."""
    with open_archive(path) as archive:
        is_old = retraction.is_from_first_release(archive, patient, upload)
        return is_old or retraction.empties_closed_days(archive, patient, upload)


ROUTES = [
    Route("POST", "/api/patients/{patient}/retract-upload", retract_upload, Right.WRITE),
    Route("POST", "/api/patients/{patient}/retract-visit", retract_visit, Right.WRITE),
    Route("POST", "/api/patients/{patient}/accept-device", accept_device, Right.WRITE),
    Route("POST", "/api/patients/{patient}/unbind-device", unbind_device, Right.WRITE),
]
