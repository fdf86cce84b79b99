"""Define `betabus token list`, which prints the upload tokens."""

from betabus.console import options


def command(*, archive: options.ArchiveOption = None) -> None:
    """List the upload tokens by their ids."""
    from datetime import UTC, datetime

    from betabus.console.inputs.accounts import clinic_of
    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import say
    from betabus.streams.clinic.upload_tokens import read_tokens

    rows = []
    with clinic_of(archive) as clinic:
        for token in read_tokens(clinic):
            made = datetime.fromtimestamp(token.time, UTC).strftime("%Y-%m-%dT%H:%M")
            rows.append([token.id, token.patient or "-", token.team or "-", made])
    if rows:
        say_table(["Token", "Patient", "Team", "Made (UTC)"], rows)
    else:
        say("There are no upload tokens. `betabus token add` makes one.")
