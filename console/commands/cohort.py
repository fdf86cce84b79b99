"""Define `betabus cohort`, which simulates the training data of a therapeutic-window model."""

from pathlib import Path
from typing import Annotated

from typer import Option


def command(
    *,
    out: Annotated[Path, Option(metavar="DIR", help="Where the recordings and review.csv go.")],
    patients: Annotated[int, Option(min=1, max=500)] = 24,
    duration: Annotated[float, Option(min=10, max=600, metavar="S", help="Of each recording.")] = 60,
    cortex: Annotated[bool, Option("--cortex/--lfp-only", help="Eight cortical regions beside the leads.")] = True,
    seed: Annotated[int, Option(min=0, max=2**32)] = 0,
) -> None:
    """Write a simulated cohort with its monopolar reviews, to try `train window` on."""
    from betabus.console.text.terminal import say
    from betabus.replay.simulation.cohort_files import write_cohort
    from betabus.replay.simulation.therapeutic_window_cohort import PLANTED
    from betabus.schemas.errors import InputError

    if not duration > 0:
        raise InputError("--duration must be a number of seconds")
    review = write_cohort(out, patients, seed, duration, cortex)
    say(f"Simulated patients: {patients}. Their windows follow {', '.join(PLANTED)}.")
    say(f"Next: betabus train window {review} --quick")
