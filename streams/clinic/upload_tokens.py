"""Manage the tokens with which a home gateway uploads, for a patient or a team, and reads its own uploads' results."""

import time
from typing import NamedTuple

from betabus.schemas.base import check_patient_id
from betabus.schemas.errors import InputError
from betabus.streams.clinic import audit
from betabus.streams.clinic.database import Clinic
from betabus.streams.clinic.keys import key_hash, new_key
from betabus.streams.clinic.teams import check_capitals, check_team

TOKEN_PREFIX = "betabus-upload-"  # tells the server, and whoever finds one, what it is
ID_LENGTH = 8  # hexadecimal digits of the hash

_COLUMNS = "id, patient, team, time"


class UploadToken(NamedTuple):
    id: str  # not chosen by anyone, so it names no patient
    patient: str | None
    team: str | None
    time: float  # when it was made


def add_token(clinic: Clinic, *, patient: str | None, team: str | None, by: str) -> tuple[UploadToken, str]:
    """Make a token, and return it with its secret, which is not stored."""
    if (patient is None) == (team is None):
        raise InputError("a token is for one --patient or for one --team")
    if patient is not None:
        check_patient_id(patient)
    if team is not None:
        check_team(team)
        check_capitals(clinic, team)
    secret = TOKEN_PREFIX + new_key()
    secret_hash = key_hash(secret)
    token = UploadToken(secret_hash[:ID_LENGTH], patient, team, time.time())
    clinic.execute(f"INSERT INTO upload_tokens ({_COLUMNS}, key_hash) VALUES (?, ?, ?, ?, ?)", (*token, secret_hash))
    audit.record(clinic, by, "added an upload token", patient, f"{token.id} of team {team}" if team else token.id)
    return token, secret


def find_token(clinic: Clinic, secret: str) -> UploadToken | None:
    row = clinic.execute(f"SELECT {_COLUMNS} FROM upload_tokens WHERE key_hash = ?", (key_hash(secret),)).fetchone()
    return UploadToken(*row) if row else None


def read_tokens(clinic: Clinic) -> list[UploadToken]:
    return [UploadToken(*row) for row in clinic.execute(f"SELECT {_COLUMNS} FROM upload_tokens ORDER BY time")]


def remove_token(clinic: Clinic, token_id: str, by: str) -> None:
    token = next((stored for stored in read_tokens(clinic) if stored.id == token_id), None)
    if token is None:  # not quoted, since it may be the secret itself
        raise InputError("no token has that id; `betabus token list` shows them")
    clinic.execute("DELETE FROM upload_tokens WHERE id = ?", (token.id,))
    audit.record(clinic, by, "removed an upload token", token.patient, token.id)
