"""Describe whoever made a request, with their rights and the patients whom they may see."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Literal, Self

from betabus.streams.clinic.register import RegisterEntry
from betabus.streams.clinic.upload_tokens import UploadToken
from betabus.streams.clinic.users import Role, Teams, User


class Right(Enum):
    """A `Right` is what a route needs of its caller. Each value ends the sentence "You may not …"."""

    PUBLIC = "do this"
    READ = "read patients' data"
    READ_NOTES = "read the clinic's notes"
    WRITE = "make changes"
    UPLOAD = "upload"
    OWN_ACCOUNT = "manage an account, since you are not signed in with one"
    AUDIT = "read the audit log"
    MANAGE_USERS = "manage users"


_VIEWER = frozenset({Right.READ, Right.READ_NOTES, Right.OWN_ACCOUNT})
_CLINICIAN = _VIEWER | {Right.WRITE, Right.UPLOAD}
RIGHTS_OF_ROLE: dict[Role, frozenset[Right]] = {
    "viewer": _VIEWER,
    "clinician": _CLINICIAN,
    "administrator": _CLINICIAN | {Right.AUDIT, Right.MANAGE_USERS},
}

Credential = Literal["none", "loopback", "access-token", "upload-token", "session", "proxy"]


@dataclass(frozen=True)
class Caller:
    """A `Caller` is whoever made a request. `teams` is None for one who sees every patient.

    `only_patient` is set for an upload token that was made for one patient.
    """

    name: str  # as the audit log has it
    credential: Credential
    rights: frozenset[Right]
    teams: Teams
    only_patient: str | None = None
    user: User | None = field(default=None, repr=False)

    @classmethod
    def of_user(cls, user: User, credential: Credential) -> Self:
        return cls(user.name, credential, RIGHTS_OF_ROLE[user.role], user.teams, user=user)

    @classmethod
    def of_upload_token(cls, token: UploadToken) -> Self:
        teams = frozenset([token.team] if token.team else [])
        return cls(f"token:{token.id}", "upload-token", frozenset({Right.UPLOAD}), teams, token.patient)

    def may(self, right: Right) -> bool:
        return right is Right.PUBLIC or right in self.rights

    def sees(self, entry: RegisterEntry) -> bool:
        """Tell whether the patient is in one of the caller's teams, or is the one whom their token is for."""
        return self.has_team(entry.team) or entry.patient == self.only_patient

    def has_team(self, team: str | None) -> bool:
        return self.teams is None or team in self.teams

    def has_teams(self, teams: Teams) -> bool:
        """Tell whether the caller sees all that someone with these teams does."""
        return self.teams is None or (teams is not None and teams <= self.teams)


NOBODY = Caller("page:nobody", "none", frozenset(), teams=frozenset())
LOCAL_USER = Caller("page:local", "loopback", (_CLINICIAN - {Right.OWN_ACCOUNT}) | {Right.AUDIT}, teams=None)
TOKEN_HOLDER = Caller("token:access", "access-token", frozenset({Right.READ}), teams=None)
