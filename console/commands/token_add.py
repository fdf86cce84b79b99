"""Define `betabus token add`, which makes an upload token for a home gateway."""

from typing import Annotated

from typer import Option

from betabus.console import options


def command(
    *,
    patient: Annotated[str | None, Option(metavar="ID", help="It uploads for this patient.")] = None,
    team: Annotated[str | None, Option(metavar="NAME", help="It uploads for every patient of this team.")] = None,
    archive: options.ArchiveOption = None,
) -> None:
    """Make a token with which a home gateway can upload, and print it. It cannot be shown again."""
    from betabus.console.inputs.accounts import clinic_of
    from betabus.console.text.terminal import note, say
    from betabus.schemas.errors import InputError
    from betabus.streams.clinic.audit import shell_user
    from betabus.streams.clinic.register import read_entry, read_register
    from betabus.streams.clinic.upload_tokens import add_token

    with clinic_of(archive, create=True) as clinic:
        if patient is not None and not read_entry(clinic, patient).is_registered:
            raise InputError(f"{patient} is not in the register; `betabus patient add` comes first")
        token, secret = add_token(clinic, patient=patient, team=team, by=shell_user())
        has_patients = any(entry.team == team for entry in read_register(clinic).values())
    say(secret)
    note(f"its id is {token.id}; keep the token itself now, since only its hash is stored")
    if team is not None and not has_patients:
        note(f"no patient is in the team {team} yet")
