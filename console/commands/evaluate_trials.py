from pathlib import Path
from typing import Annotated

from typer import Argument


def command(
    table: Annotated[
        Path, Argument(metavar="FILE", help="One row a trial: beta, and measures such as reaction time or velocity.")
    ],
) -> None:
    """Relate beta to movement across the trials of a search."""
    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import note
    from betabus.methods.optimization.motor_correlations import MIN_TRIALS, correlate_with_beta
    from betabus.replay.readers.study_tables.trials import read_trial_table
    from betabus.schemas.errors import InputError

    beta, measures = read_trial_table(table)
    if not (relations := correlate_with_beta(beta, measures)):
        raise InputError(f"{table}: needs {MIN_TRIALS} trials with beta and a measure of movement, both varying")
    if left_out := [name for name in measures if name not in relations]:
        note(f"left out, for fewer than {MIN_TRIALS} trials or no variation: {', '.join(left_out)}")
    say_table(
        ["Measure", "Trials", "Mean", "SD", "Pearson r", "p", "Holm p", "Spearman ρ", "p of a trend in time"],
        [[name, str(each.trials), *(f"{figure:.3g}" for figure in each[1:])] for name, each in relations.items()],
    )
