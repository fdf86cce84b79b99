"""Sign users in and out, and let them look after their own account."""

import asyncio
import math
import re
from contextlib import suppress

import msgspec
from aiohttp import web

from betabus.console.live.access import throttle
from betabus.console.live.access.caller import TOKEN_HOLDER, Right
from betabus.console.live.access.gate import COOKIE, Gate
from betabus.console.live.routes.call import Call, Route, Site, as_sentence
from betabus.console.live.routes.responses import done, html
from betabus.schemas.errors import InputError
from betabus.streams.clinic import audit, passwords, sessions, users
from betabus.streams.clinic.database import Clinic
from betabus.streams.clinic.keys import key_hash
from betabus.studies.wording.phrases import counted

KNOWN_BROWSER_S = 90 * 24 * 3600
OWN_PATH = re.compile(r"/(?!/)[A-Za-z0-9._~/?=&%+-]*")  # no other site's, however a browser reads it


class PasswordChange(msgspec.Struct, forbid_unknown_fields=True):
    password: str
    new_password: str


def login_page(gate: Gate, target: str, status: int = 401, problem: str = "", name: str = "") -> web.Response:
    """Make the form, which leads on to `target`."""
    return html("login.html", status, gate=gate, target=target, problem=problem, name=name)


async def login(call: Call) -> web.Response:
    """Sign in with the form's name and password, or its token, and redirect. A refusal shows the form again."""
    form: dict[str, str] = {}
    with suppress(ValueError, LookupError):  # not a form
        posted = await call.request.post()
        form = {name: value for name, value in posted.items() if isinstance(value, str)}
    target = form.get("next", "/")
    if not OWN_PATH.fullmatch(target):
        target = "/"
    response = web.Response(status=303, headers={"Location": target})
    try:
        if "username" in form:
            await _sign_in_user(call, response, form["username"], form.get("password", ""))
        else:
            await _sign_in_with_token(call, response, form.get("token", ""))
    except (web.HTTPUnauthorized, web.HTTPTooManyRequests) as refusal:
        response = login_page(call.site.gate, target, refusal.status, refusal.text or "", form.get("username", ""))
        if "Retry-After" in refusal.headers:
            response.headers["Retry-After"] = refusal.headers["Retry-After"]
    return response


async def login_form(call: Call) -> web.Response:
    """Answer a bookmark of the form. Whoever gets this far is signed in."""
    return web.Response(status=303, headers={"Location": "/"})


async def logout(call: Call) -> web.Response:
    if call.caller.credential == "session":
        await call.site.in_clinic(lambda clinic: sessions.end_session(clinic, call.request.cookies[COOKIE]))
        await call.site.audit(call.caller.name, "signed out")
    response = web.Response(status=303, headers={"Location": "/"})
    response.del_cookie(COOKIE)
    return response


async def account_page(call: Call) -> web.Response:
    counts = await call.site.in_clinic(sessions.count_sessions)
    return call.page("account.html", sessions=counts.get(call.caller.name, 0), min_length=passwords.MIN_PASSWORD_LENGTH)


async def change_password(call: Call) -> web.Response:
    user = _own_user(call)
    change = await call.body(PasswordChange)
    counts = {f"change {user.name}": throttle.ONE_PERSON}
    if not await _check_password(call.site, counts, user.password_hash, change.password):
        raise web.HTTPForbidden(text="That is not your present password.")
    password_hash = await hash_new_password(call.site, change.new_password)

    def store(clinic: Clinic) -> str:
        users.set_password(clinic, user, password_hash, user.name)
        return sessions.begin_session(clinic, user.name)

    response = done("Your password is changed, and every other browser is signed out.")
    _set_session(call, response, await call.site.in_clinic(store))
    _mark_browser(call, response, user.name, password_hash)
    return response


async def end_other_sessions(call: Call) -> web.Response:
    user = _own_user(call)
    own_key = call.request.cookies.get(COOKIE, "")
    count = await call.site.in_clinic(lambda clinic: users.sign_out_user(clinic, user, user.name, own_key))
    return done(f"Ended {counted(count, 'other session')}.")


async def hash_new_password(site: Site, password: str) -> str:
    """Check and hash a password, off the event loop."""
    try:
        async with site.hashing:
            return await asyncio.to_thread(passwords.hash_password, password)
    except InputError as error:
        raise web.HTTPBadRequest(text=as_sentence(error)) from None


async def _sign_in_user(call: Call, response: web.Response, typed_name: str, password: str) -> None:
    """Check the password and set the response's cookies, or raise the refusal. Either is audited."""
    name = users.folded_name(typed_name)
    address = call.site.gate.client_address(call.request)
    user = await call.site.in_clinic(lambda clinic: users.find_user(clinic, name))
    password_hash = user.password_hash if user else None
    mark = call.request.cookies.get(_browser_cookie(name), "")
    counts = throttle.counts_for(name, address)
    if password_hash and throttle.is_browser_mark(mark, password_hash):
        counts = {f"browser {mark}": throttle.ONE_PERSON}

    def begin(clinic: Clinic) -> str | None:
        clinic.execute("BEGIN IMMEDIATE")
        if users.find_user(clinic, name) != user:  # changed or removed while the password was being checked
            return None
        audit.record(clinic, name, "signed in", detail=f"from {address}")
        return sessions.begin_session(clinic, name)

    is_right = await _check_password(call.site, counts, password_hash, password)
    key = await call.site.in_clinic(begin) if is_right else None
    if key is None or password_hash is None:
        # An unknown name is left out, since it may be a password in the wrong field.
        await call.site.audit(name if user else call.caller.name, "failed to sign in", detail=f"from {address}")
        raise web.HTTPUnauthorized(text="The name or the password is wrong.")
    _set_session(call, response, key)
    _mark_browser(call, response, name, password_hash)


async def _sign_in_with_token(call: Call, response: web.Response, offered: str) -> None:
    policy = call.site.gate.policy
    address = call.site.gate.client_address(call.request)
    counts = {f"token {address}": throttle.ONE_PERSON}
    _begin_guess(call.site, counts)
    if not policy.is_token(offered):
        raise web.HTTPUnauthorized(text="That is not the token.")
    call.site.throttle.note_right(counts)
    await call.site.audit(TOKEN_HOLDER.name, "signed in", detail=f"from {address}")
    _set_session(call, response, policy.new_session())


async def _check_password(site: Site, counts: throttle.Counts, password_hash: str | None, offered: str) -> bool:
    """Tell whether the password is right, and count the guess. Too many wrong ones raise status 429."""
    _begin_guess(site, counts)
    async with site.hashing:
        is_right = await asyncio.to_thread(passwords.is_right_password, password_hash, offered)
    if is_right:
        site.throttle.note_right(counts)
    return is_right


def _begin_guess(site: Site, counts: throttle.Counts) -> None:
    wait_s = math.ceil(site.throttle.begin_guess(counts))
    if wait_s:
        text = f"There were too many wrong guesses. Try again in {counted(wait_s, 'second')}."
        raise web.HTTPTooManyRequests(text=text, headers={"Retry-After": str(wait_s)})


def _own_user(call: Call) -> users.User:
    assert call.caller.user is not None  # only users have the right to these routes
    return call.caller.user


def _set_session(call: Call, response: web.Response, key: str) -> None:
    response.set_cookie(COOKIE, key, max_age=sessions.SESSION_S, httponly=True, samesite="Lax", secure=_is_secure(call))


def _mark_browser(call: Call, response: web.Response, name: str, password_hash: str) -> None:
    """Set the cookie that gives this browser its own count of wrong guesses at later sign-ins."""
    response.set_cookie(
        _browser_cookie(name),
        throttle.new_browser_mark(password_hash),
        max_age=KNOWN_BROWSER_S,
        path="/login",
        httponly=True,
        samesite="Strict",
        secure=_is_secure(call),
    )


def _browser_cookie(name: str) -> str:
    """Name the cookie for each user apart, since a ward's computer has many."""
    return f"betabus_known_{key_hash(name)[:8]}"


def _is_secure(call: Call) -> bool:
    return call.request.headers.get("X-Forwarded-Proto") == "https"


ROUTES = [
    Route("POST", "/login", login, Right.PUBLIC),
    Route("GET", "/login", login_form, Right.READ),
    Route("POST", "/logout", logout, Right.PUBLIC),
    Route("GET", "/account", account_page, Right.OWN_ACCOUNT),
    Route("POST", "/api/account/password", change_password, Right.OWN_ACCOUNT),
    Route("DELETE", "/api/account/sessions", end_other_sessions, Right.OWN_ACCOUNT),
]
