"""Keep other sites from writing through a user's browser, which is cross-site request forgery (CSRF)."""

from aiohttp import web

from betabus.console.live.access.caller import Caller

SAFE_METHODS = ("GET", "HEAD")
SCRIPT_HEADER = "X-Requested-With"  # no form can send it, and another site's script would need our consent


def check_write_is_ours(request: web.Request, caller: Caller) -> None:
    """Refuse a write that a browser says is from another site, or that uses a sign-in and is not from a script."""
    if request.method in SAFE_METHODS:
        return
    if _is_from_other_site(request):
        raise web.HTTPForbidden(text="The request comes from another site.")
    needs_header = caller.user is not None and request.path.startswith("/api/")
    if needs_header and SCRIPT_HEADER not in request.headers:
        raise web.HTTPForbidden(text=f"A signed-in user's write needs the header {SCRIPT_HEADER}.")


def _is_from_other_site(request: web.Request) -> bool:
    """Tell by Sec-Fetch-Site whether another site made the request.

    Browsers leave that header out over plain HTTP, where Origin is used instead. A program sends neither.
    """
    site = request.headers.get("Sec-Fetch-Site")
    if site is not None:
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    if origin is None:
        return False
    own_hosts = {request.headers.get(name, "").lower() for name in ("Host", "X-Forwarded-Host")} - {""}
    _, _, origin_host = origin.lower().partition("://")
    return origin_host not in own_hosts
