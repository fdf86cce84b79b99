"""Add a patient to the register, and change an entry."""

import asyncio
import functools
import zoneinfo
from contextlib import suppress
from dataclasses import replace
from typing import Any

import msgspec
from aiohttp import web
from msgspec import UNSET, UnsetType

from betabus.console.live.access.caller import Right
from betabus.console.live.routes.call import NO_SUCH_PATIENT, Call, Route, Site
from betabus.console.live.routes.responses import as_json, done
from betabus.streams.clinic.database import Clinic
from betabus.streams.clinic.register import MonitoringState, RegisterEntry, read_entry, read_register, save_entry
from betabus.streams.clinic.teams import read_teams
from betabus.streams.storage.archive import open_archive


class NewPatient(msgspec.Struct, forbid_unknown_fields=True):
    patient: str
    team: str | None = None
    timezone: str | None = None
    upload_interval_days: float | None = None


class EntryChange(msgspec.Struct, forbid_unknown_fields=True):
    """An `EntryChange` leaves a field that is not sent as it is, and clears one that is null."""

    team: str | UnsetType | None = UNSET
    timezone: str | UnsetType | None = UNSET
    upload_interval_days: float | UnsetType | None = UNSET
    monitoring: MonitoringState | UnsetType = UNSET


async def add_patient(call: Call) -> web.Response:
    entry = RegisterEntry(**msgspec.structs.asdict(await call.body(NewPatient)))
    _check_team(call, entry)
    if entry.patient in call.site.follower.forgotten:
        raise web.HTTPConflict(
            text="That pseudonym has been erased, and takes no more data. Choose another, or ask an operator."
        )
    with_data = await asyncio.to_thread(_patients_with_data, call.site)
    with_data.update(call.site.follower.signals.patients)

    def add(clinic: Clinic) -> None:
        clinic.execute("BEGIN IMMEDIATE")  # or two teams could add one pseudonym at once
        in_use = {*with_data, *read_register(clinic)}
        before = read_entry(clinic, entry.patient)
        # Registering a patient who has data would show that data to the team.
        if not before.is_registered and call.caller.sees(before):
            in_use.discard(entry.patient)
        # Some disks do not tell capitals from small letters, and would mix the two patients' uploads.
        if entry.patient.casefold() in map(str.casefold, in_use):
            raise web.HTTPConflict(text="That pseudonym is in use. Choose another, or ask an administrator.")
        save_entry(clinic, entry, call.caller.name)

    await call.site.in_clinic(add, create=True)
    call.site.reader.listing.expire()
    return as_json({"message": f"Added {entry.patient}.", "location": f"/patients/{entry.patient}"}, 201)


async def change_entry(call: Call) -> web.Response:
    await call.require_patient()
    fields = msgspec.structs.asdict(await call.body(EntryChange))
    changes = {name: value for name, value in fields.items() if value is not UNSET}

    def change(clinic: Clinic) -> None:
        clinic.execute("BEGIN IMMEDIATE")
        before = read_entry(clinic, call.patient)
        if not call.caller.sees(before):  # moved since the request began
            raise web.HTTPNotFound(text=NO_SUCH_PATIENT)
        entry = replace(before, **changes)
        _check_team(call, entry)
        save_entry(clinic, entry, call.caller.name)

    await call.site.in_clinic(change, create=True)
    call.site.reader.listing.expire()
    return done("The register is changed.")


async def register_choices(call: Call) -> dict[str, Any]:
    """Return the teams and time zones that the register's form offers the caller."""
    if not call.caller.may(Right.WRITE):
        return {"teams": [], "zones": []}
    teams = call.caller.teams
    if teams is None:
        teams = await call.site.in_clinic(read_teams)
    return {"teams": sorted(teams), "zones": await asyncio.to_thread(_time_zones)}


def _check_team(call: Call, entry: RegisterEntry) -> None:
    if not call.caller.has_team(entry.team):
        raise web.HTTPForbidden(text="Choose one of your own teams.")


def _patients_with_data(site: Site) -> set[str]:
    """Return the pseudonyms in the archive and the uploads folder."""
    names: set[str] = set()
    if site.archive.exists():
        with open_archive(site.archive) as archive:
            names.update(archive.patients())
    if site.uploads:
        with suppress(FileNotFoundError):
            names.update(folder.name for folder in site.uploads.iterdir())
    return names


@functools.cache
def _time_zones() -> list[str]:
    return sorted(zone for zone in zoneinfo.available_timezones() if "/" in zone or zone == "UTC")


ROUTES = [
    Route("POST", "/api/patients", add_patient, Right.WRITE),
    Route("PATCH", "/api/patients/{patient}/register", change_entry, Right.WRITE),
]
