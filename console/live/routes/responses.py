"""Make the responses: pages, JSON and downloads."""

from datetime import UTC, datetime

import msgspec
from aiohttp import web

from betabus.console.live.access.caller import NOBODY, Caller, Right
from betabus.console.report.page import templates
from betabus.studies.wording.channels import channel_name

MAX_PAGE_DIGITS = 8


def html(template: str, status: int = 200, /, caller: Caller = NOBODY, **values: object) -> web.Response:
    """Render a template, in which the caller is `me`."""
    page = templates().get_template(f"live/pages/{template}")
    text = page.render(me=caller, Right=Right, utc=as_utc, channel_name=channel_name, **values)
    body = text.encode(errors="replace")  # a request can hold lone surrogates
    return web.Response(body=body, status=status, content_type="text/html", charset="utf-8")


def as_json(content: object, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(content), status=status, content_type="application/json")


def done(message: str) -> web.Response:
    """Answer a change with the sentence that the page shows."""
    return as_json({"message": message})


def as_download(text: str, content_type: str, name: str) -> web.Response:
    disposition = {"Content-Disposition": f'attachment; filename="{name}"'}
    return web.Response(text=text, content_type=content_type, headers=disposition)


def conditional(request: web.Request, content: bytes, tag: str, content_type: str) -> web.Response:
    """Send the content, unless the browser has it already."""
    if any(etag.value == tag for etag in request.if_none_match or ()):
        return web.Response(status=304, headers={"ETag": f'"{tag}"'})
    return web.Response(body=content, content_type=content_type, charset="utf-8", headers={"ETag": f'"{tag}"'})


def as_utc(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def page_number(request: web.Request) -> int:
    """Read `?page=`. Anything but a number is the first."""
    asked = request.query.get("page", "")
    if not asked.isdecimal() or len(asked) > MAX_PAGE_DIGITS:
        return 1
    return max(int(asked), 1)
