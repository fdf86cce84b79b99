"""Define `betabus evaluate trials`, which correlates beta with measures of movement."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def command(
    *,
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
    correlations = correlate_with_beta(beta, measures)
    if not correlations:
        raise InputError(f"{table}: needs {MIN_TRIALS} trials with beta and a measure of movement, both varying")
    left_out = [name for name in measures if name not in correlations]
    if left_out:
        note(f"left out, for fewer than {MIN_TRIALS} trials or no variation: {', '.join(left_out)}")
    rows = []
    for name, (trials, *figures) in correlations.items():
        rows.append([name, str(trials), *(f"{figure:.3g}" for figure in figures)])
    header = ["Measure", "Trials", "Mean", "SD", "Pearson r", "p", "Holm p", "Spearman ρ", "p of a trend in time"]
    say_table(header, rows)
