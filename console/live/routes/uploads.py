"""Take uploads from the page and from home gateways, and tell their results."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path

from aiohttp import BodyPartReader, web
from aiohttp.http import HttpProcessingError
from msgspec.structs import replace

from betabus.bridges.delivery import Delivery, UnknownFormat
from betabus.bridges.receipts import Held, Outcome, Receipt, read_receipt
from betabus.console.live.access.caller import Right
from betabus.console.live.reading.records import PatientRecords
from betabus.console.live.routes.call import Call, Route, as_sentence
from betabus.console.live.routes.responses import as_json
from betabus.console.text.receipts import explain_receipt
from betabus.schemas.errors import InputError
from betabus.streams.clinic import deliveries
from betabus.streams.clinic.deliveries import DeliveryEntry

CHUNK_BYTES = 256 * 1024
FORM_OVERHEAD_BYTES = 64 * 1024  # the boundaries and headers around the files
MAX_PARTS = 32  # an RC+S recording has 11 files
STALLED_S = 60
MAX_UPLOADS_AN_HOUR = 200  # for one patient; it stops a gateway that is stuck in a loop
SHOWN_RESULTS = 50
HOUR_S = 3600  # the span over which uploads are counted

ChunkReader = Callable[[int], Awaitable[bytes]]


@dataclass(frozen=True)
class UploadResult:
    """An `UploadResult` tells the sender what has become of an upload. Its fields are the API's JSON."""

    id: str
    url: str
    time: float
    user: str
    suffix: str
    size_bytes: int
    outcome: Outcome
    text: str
    held: Held | None
    notes: tuple[str, ...]
    device: str | None


async def upload(call: Call) -> web.Response:
    """Store the request's files for the folder bridge, and answer 202 with the address of their result."""
    root = _uploads_folder(call)
    await _check_is_welcome(call)
    delivery = Delivery(root, call.patient)
    try:
        entry = await _receive_whole(call, delivery)
        # First, so that nothing is taken that the audit log lacks.
        await call.site.in_clinic(lambda clinic: deliveries.record_delivery(clinic, entry), create=True)
        await asyncio.to_thread(delivery.hand_over)
    except OSError as error:
        raise web.HTTPInsufficientStorage(text=f"The server cannot store the upload: {error.strerror}.") from None
    finally:
        delivery.discard()
    result = _result(entry, Receipt("waiting"), UTC)
    response = as_json(result, 202)
    response.headers["Location"] = result.url
    return response


async def upload_result(call: Call) -> web.Response:
    root = _uploads_folder(call)
    wanted = call.request.match_info["id"]
    entry = await call.site.in_clinic(lambda clinic: deliveries.find_delivery(clinic, call.patient, wanted))
    if entry is None or not (entry.user == call.caller.name or call.caller.may(Right.READ_NOTES)):
        raise web.HTTPNotFound(text="There is no such upload.")
    records = await call.site.reader.records.get(call.patient)
    receipt = await asyncio.to_thread(_present_receipt, root, entry, records)
    return as_json(_result(entry, receipt, UTC))


async def latest_results(call: Call, records: PatientRecords, zone: tzinfo) -> list[UploadResult]:
    """Return the results of the patient's latest uploads over HTTP, the newest first."""
    root = call.site.uploads
    if root is None:
        return []
    entries = await call.site.in_clinic(
        lambda clinic: deliveries.latest_deliveries(clinic, call.patient, SHOWN_RESULTS)
    )
    return await asyncio.to_thread(
        lambda: [_result(entry, _present_receipt(root, entry, records), zone) for entry in entries]
    )


def upload_settings(call: Call) -> dict[str, object]:
    """Return what a page that takes dropped files needs to know."""
    return {"takes_uploads": call.site.uploads is not None, "max_upload_mb": call.site.gate.config.max_upload_mb}


def _uploads_folder(call: Call) -> Path:
    if call.site.uploads is None:
        raise web.HTTPServiceUnavailable(text="Uploads are off. Start `betabus up`, or `betabus serve --uploads DIR`.")
    return call.site.uploads


async def _check_is_welcome(call: Call) -> None:
    """Refuse what can be refused before the file is read."""
    await call.require_patient()
    if call.entry.monitoring == "discharged":
        raise web.HTTPConflict(text="The patient is discharged, so nobody would see a finding. Make them active first.")
    _check_size(call, (call.request.content_length or 0) - FORM_OVERHEAD_BYTES)
    since_s = time.time() - HOUR_S
    count = await call.site.in_clinic(lambda clinic: deliveries.count_deliveries(clinic, call.patient, since_s))
    if count >= MAX_UPLOADS_AN_HOUR:
        text = f"A patient may have up to {MAX_UPLOADS_AN_HOUR} uploads an hour. Send this one later."
        raise web.HTTPTooManyRequests(text=text, headers={"Retry-After": str(HOUR_S)})


def _check_size(call: Call, size_bytes: int) -> None:
    limit_mb = call.site.gate.config.max_upload_mb
    if size_bytes > limit_mb * 1e6:
        text = f"An upload may have up to {limit_mb:g} MB. The server's `page.max_upload_mb` sets that."
        raise web.HTTPRequestEntityTooLarge(round(limit_mb * 1e6), size_bytes, text=text)


async def _receive_whole(call: Call, delivery: Delivery) -> DeliveryEntry:
    """Receive one whole recording, or say what the sender has done wrong."""
    try:
        size_bytes = await _receive(call, delivery)
        suffix = await asyncio.to_thread(delivery.finish)
    except UnknownFormat as error:
        raise web.HTTPUnsupportedMediaType(text=as_sentence(error)) from None
    except InputError as error:
        raise web.HTTPBadRequest(text=as_sentence(error)) from None
    except TimeoutError:
        raise web.HTTPRequestTimeout(text=f"Nothing came for {STALLED_S} s. Send the file again.") from None
    except (ConnectionError, HttpProcessingError, web.RequestPayloadError, ValueError, RuntimeError, AssertionError):
        # The last three are how aiohttp reports a form that is malformed or cut short.
        raise web.HTTPBadRequest(text="The upload is malformed or cut short. Send the file again.") from None
    return DeliveryEntry(delivery.id, call.patient, time.time(), call.caller.name, suffix, size_bytes)


async def _receive(call: Call, delivery: Delivery) -> int:
    """Stream the request's files to the disk, and return their size."""
    size_bytes = 0
    async with asyncio.timeout(STALLED_S) as deadline:
        async for name, read_chunk in _files(call.request):
            file = await asyncio.to_thread(delivery.add_file, name)
            while True:
                chunk = await read_chunk(CHUNK_BYTES)
                if not chunk:
                    break
                size_bytes += len(chunk)
                _check_size(call, size_bytes)
                await asyncio.to_thread(file.write, chunk)
                deadline.reschedule(asyncio.get_running_loop().time() + STALLED_S)
    return size_bytes


async def _files(request: web.Request) -> AsyncIterator[tuple[str, ChunkReader]]:
    """Yield the name and the reader of each file in a form. Any other body is one file, of the format in `?format=`."""
    if request.content_type != "multipart/form-data":
        if request.body_exists:
            yield f"upload.{request.query.get('format', 'json')}", request.content.read
        return
    form = await request.multipart()
    for _ in range(MAX_PARTS + 1):
        part = await form.next()
        if part is None:
            return
        if not isinstance(part, BodyPartReader) or not part.filename:
            raise InputError("every field of the form must be a file with a name, as from curl -F file=@Report.json")
        yield part.filename, part.read_chunk
    raise InputError(f"an upload may have up to {MAX_PARTS} files")


def _present_receipt(root: Path, entry: DeliveryEntry, records: PatientRecords) -> Receipt:
    """Read a receipt, and bring it up to date with a retraction since."""
    receipt = read_receipt(root, entry.patient, entry.id)
    if receipt.held and records.retracted_at_s.get(receipt.held.upload, 0.0) > entry.time:
        return replace(receipt, outcome="retracted", notes=())
    return receipt


def _result(entry: DeliveryEntry, receipt: Receipt, zone: tzinfo) -> UploadResult:
    return UploadResult(
        id=entry.id,
        url=f"/api/patients/{entry.patient}/uploads/{entry.id}",
        time=entry.time,
        user=entry.user,
        suffix=entry.suffix,
        size_bytes=entry.size_bytes,
        outcome=receipt.outcome,
        text=explain_receipt(receipt, time.time() - entry.time, zone),
        held=receipt.held,
        notes=receipt.notes,
        device=receipt.device,
    )


ROUTES = [
    Route("POST", "/api/patients/{patient}/uploads", upload, Right.UPLOAD),
    Route("GET", "/api/patients/{patient}/uploads/{id}", upload_result, Right.UPLOAD),
]
