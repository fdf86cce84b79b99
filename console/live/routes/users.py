"""Let an administrator manage users. One who has only some teams manages only users within those."""

from dataclasses import replace

import msgspec
from aiohttp import web

from betabus.console.live.access.caller import Right
from betabus.console.live.routes.call import Call, Route, as_sentence
from betabus.console.live.routes.register import register_choices
from betabus.console.live.routes.responses import done
from betabus.console.live.routes.sign_in import hash_new_password
from betabus.schemas.errors import InputError
from betabus.streams.clinic import users
from betabus.streams.clinic.database import Clinic
from betabus.streams.clinic.passwords import MIN_PASSWORD_LENGTH
from betabus.streams.clinic.sessions import count_sessions
from betabus.streams.clinic.users import Role, Teams, User
from betabus.studies.wording.phrases import counted


class UserForm(msgspec.Struct, forbid_unknown_fields=True):
    name: str
    role: Role
    teams: str  # with commas between, or `*`
    password: str | None = None


class ChosenUser(msgspec.Struct, forbid_unknown_fields=True):
    name: str


async def users_page(call: Call) -> web.Response:
    choices = await register_choices(call)
    return call.page(
        "users.html",
        users=await managed_users(call),
        sessions=await call.site.in_clinic(count_sessions),
        teams=choices["teams"],
        teams_text=users.teams_text,
        min_length=MIN_PASSWORD_LENGTH,
        has_proxy=call.site.gate.config.user_header is not None,
    )


async def add_user(call: Call) -> web.Response:
    form = await call.body(UserForm)
    teams = _granted_teams(call, form.teams)
    if form.password is None and call.site.gate.config.user_header is None:
        raise web.HTTPBadRequest(text="Give the user a password.")
    password_hash = await hash_new_password(call.site, form.password) if form.password is not None else None
    user = User(form.name, form.role, teams, password_hash)
    await call.site.in_clinic(lambda clinic: users.add_user(clinic, user, call.caller.name))
    return done(f"Added {users.folded_name(form.name)}.")


async def change_user(call: Call) -> web.Response:
    form = await call.body(UserForm)
    teams = _granted_teams(call, form.teams)
    password_hash = await hash_new_password(call.site, form.password) if form.password is not None else None

    def change(clinic: Clinic) -> None:
        user = _other_user(call, clinic, form.name)
        changed = replace(user, role=form.role, teams=teams)
        if changed != user:
            users.change_user(clinic, changed, call.caller.name)
        if password_hash:
            users.set_password(clinic, user, password_hash, call.caller.name)

    await call.site.in_clinic(change)
    return done(f"Changed {form.name}.")


async def remove_user(call: Call) -> web.Response:
    name = (await call.body(ChosenUser)).name
    await call.site.in_clinic(
        lambda clinic: users.remove_user(clinic, _other_user(call, clinic, name), call.caller.name)
    )
    return done(f"Removed {name}.")


async def end_sessions(call: Call) -> web.Response:
    name = (await call.body(ChosenUser)).name
    count = await call.site.in_clinic(
        lambda clinic: users.sign_out_user(clinic, _other_user(call, clinic, name), call.caller.name)
    )
    return done(f"Ended {counted(count, 'session')} of {name}.")


async def managed_users(call: Call) -> list[User]:
    """Return the users who see no more than the caller does."""
    everyone = await call.site.in_clinic(users.read_users)
    return [user for user in everyone if call.caller.has_teams(user.teams)]


def _granted_teams(call: Call, text: str) -> Teams:
    try:
        teams = users.parse_teams([text])
    except InputError as error:
        raise web.HTTPBadRequest(text=as_sentence(error)) from None
    if not call.caller.has_teams(teams):
        raise web.HTTPForbidden(text="You can give a user only teams that you have yourself.")
    return teams


def _other_user(call: Call, clinic: Clinic, name: str) -> User:
    """Find a user whom the caller manages. It is never the caller, so one administrator always remains."""
    user = users.find_user(clinic, name)
    if user is None or not call.caller.has_teams(user.teams):
        raise web.HTTPNotFound(text="There is no such user, or not in your teams.")
    if user.name == call.caller.name:
        raise web.HTTPConflict(text="Only another administrator can change your account.")
    return user


ROUTES = [
    Route("GET", "/users", users_page, Right.MANAGE_USERS),
    Route("POST", "/api/users", add_user, Right.MANAGE_USERS),
    Route("POST", "/api/users/change", change_user, Right.MANAGE_USERS),
    Route("POST", "/api/users/remove", remove_user, Right.MANAGE_USERS),
    Route("POST", "/api/users/sign-out", end_sessions, Right.MANAGE_USERS),
]
