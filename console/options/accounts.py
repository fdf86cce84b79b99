"""Declare the arguments and flags of the `user` commands."""

from typing import Annotated, Literal

from typer import Argument, Option

RoleName = Literal["viewer", "clinician", "administrator"]

UserName = Annotated[str, Argument(metavar="NAME", help="The name with which the user signs in.")]
Teams = Annotated[
    list[str] | None, Option("--team", metavar="NAME", help="A team whose patients the user sees. Repeatable.")
]
AllTeams = Annotated[bool, Option("--all-teams", help="The user sees every patient, also those with no team.")]
