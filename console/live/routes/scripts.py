"""Serve the pages' scripts, with an ETag so that a browser fetches each only once."""

import functools
import hashlib
from pathlib import Path

from aiohttp import web
from plotly.offline import get_plotlyjs

from betabus.console.live.access.caller import Right
from betabus.console.live.routes.call import Call, Route
from betabus.console.live.routes.responses import conditional

CONSOLE = Path(__file__).parents[2]
SCRIPTS = {name: f"live/pages/{name}.js" for name in ("common", "forms", "live", "recording", "desk", "upload")}
SCRIPTS["charts"] = "report/charts.js"


async def script(call: Call) -> web.Response:
    name = call.request.match_info["name"]
    if name not in (*SCRIPTS, "plotly"):
        raise web.HTTPNotFound
    response = conditional(call.request, *_content_and_tag(name), "text/javascript")
    response.headers["Cache-Control"] = "private, no-cache"
    return response


@functools.cache
def _content_and_tag(name: str) -> tuple[bytes, str]:
    content = get_plotlyjs().encode() if name == "plotly" else (CONSOLE / SCRIPTS[name]).read_bytes()
    return content, hashlib.sha256(content).hexdigest()


ROUTES = [Route("GET", "/scripts/{name}.js", script, Right.READ)]
