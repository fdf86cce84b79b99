"""Find out who made a request: by the access token, an upload token, a proxy's header, a session, or loopback."""

import ipaddress
from dataclasses import dataclass

from aiohttp import web

from betabus.console.live.access.caller import LOCAL_USER, NOBODY, TOKEN_HOLDER, Caller
from betabus.console.live.access.policy import AccessPolicy, names_loopback
from betabus.streams.clinic.database import Clinic
from betabus.streams.clinic.sessions import session_user
from betabus.streams.clinic.upload_tokens import TOKEN_PREFIX, find_token
from betabus.streams.clinic.users import find_user, has_users
from betabus.streams.config import Page

COOKIE = "betabus_session"


@dataclass
class Gate:
    """The `Gate` authenticates requests. What the caller may then do is checked by the `Guard`."""

    policy: AccessPolicy
    config: Page
    is_on_loopback: bool
    has_accounts: bool = False  # it never turns false, so a lost database cannot open the page

    @property
    def is_open(self) -> bool:
        """Tell whether anyone on this machine may come in without signing in."""
        needs_sign_in = self.policy.token is not None or self.has_accounts or self.config.user_header is not None
        return self.is_on_loopback and not needs_sign_in

    def look_for_accounts(self, clinic: Clinic) -> None:
        if has_users(clinic):
            self.has_accounts = True

    def identify(self, clinic: Clinic, request: web.Request) -> Caller:
        """Return the caller, who is `NOBODY` if nothing vouches for them."""
        self.look_for_accounts(clinic)
        bearer = bearer_token(request)
        if self.policy.is_token(bearer):
            return TOKEN_HOLDER
        if bearer.startswith(TOKEN_PREFIX):
            token = find_token(clinic, bearer)
            return Caller.of_upload_token(token) if token else NOBODY
        signed_on = self._signed_on(clinic, request)
        if signed_on:
            return signed_on
        session = request.cookies.get(COOKIE, "")
        user = find_user(clinic, session_user(clinic, session) or "")
        if user:
            return Caller.of_user(user, "session")
        if self.policy.is_session(session):
            return TOKEN_HOLDER
        if not self.is_open:
            return NOBODY
        # Another site can point its own name at this machine, and then read the page (DNS rebinding).
        if not names_loopback(request.headers.get("Host", "")):
            raise web.HTTPForbidden(text="With no token or account, this page answers only as localhost or 127.0.0.1.")
        return LOCAL_USER

    def client_address(self, request: web.Request) -> str:
        """Return where a request comes from. Of a trusted proxy's list, only its own last entry is believed."""
        forwarded = ",".join(request.headers.getall("X-Forwarded-For", []))
        if forwarded and self._is_from_proxy(request):
            return forwarded.rpartition(",")[2].strip()
        return request.remote or ""

    def _signed_on(self, clinic: Clinic, request: web.Request) -> Caller | None:
        """Return the user whom a trusted single sign-on proxy names in its header, or None if none is named."""
        if self.config.user_header is None or not self._is_from_proxy(request):
            return None
        names = request.headers.getall(self.config.user_header, [])
        if not any(names):
            return None
        if len(names) > 1:
            raise web.HTTPForbidden(text="The proxy names several users. It must replace the header, not add to it.")
        user = find_user(clinic, names[0])
        if user is None:
            raise web.HTTPForbidden(text="You are signed on, but have no account here. Ask an administrator for one.")
        return Caller.of_user(user, "proxy")

    def _is_from_proxy(self, request: web.Request) -> bool:
        try:
            address = ipaddress.ip_address(request.remote or "")
        except ValueError:
            return False
        return any(address in network for network in self.config.proxy_networks())


def bearer_token(request: web.Request) -> str:
    scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
    return offered.strip() if scheme.lower() == "bearer" else ""
