"""Define `betabus train starter`, which rebuilds the forecaster that ships with betabus."""

from pathlib import Path
from typing import Annotated

from typer import Option


def command(
    *,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the model and its card.")],
    timelines: Annotated[int, Option(min=2, max=100_000, help="How many simulated timelines to learn from.")] = 4000,
) -> None:
    """Rebuild the starter forecaster from simulated patients."""
    from betabus.studies.torch_tools import require_torch

    require_torch()

    from betabus.console.text.terminal import progress_bar, say
    from betabus.streams.model_store import ModelStore
    from betabus.studies.forecasting.compact_training import train_starter

    with progress_bar("Training", 1) as show:
        trained = train_starter(show, timelines)
    ratio = trained.card.scores["validation_error_over_simple_rule"]
    digest = trained.save(ModelStore(out))
    say(f"Model {digest}: {ratio:.3f} of the simple rule's error on held-out simulation.")
