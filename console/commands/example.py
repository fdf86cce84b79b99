"""Define `betabus example`, which writes a simulated patient's Percept reports."""

from pathlib import Path
from typing import Annotated

from typer import Option


def command(*, out: Annotated[Path, Option(metavar="DIR", help="Where the two reports go.")]) -> None:
    """Write two Percept reports of a simulated patient, to try betabus on."""
    import shlex

    from betabus.console.text.terminal import say
    from betabus.replay.identity import EXAMPLE_PATIENT
    from betabus.replay.simulation.example.reports import write_example

    first_visit, follow_up = write_example(out)
    say(f"Wrote two reports of the simulated patient {EXAMPLE_PATIENT}: {first_visit} and {follow_up}.")
    say(f"Next: betabus inspect {shlex.quote(str(first_visit))}")
