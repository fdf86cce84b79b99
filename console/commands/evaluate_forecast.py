"""Define `betabus evaluate forecast`, which scores the forecasters on simulated patients."""

from typing import Annotated

from typer import Option

from betabus.console import options


def command(
    *,
    patients: Annotated[int, Option(min=1, max=100, help="Stable, shifting and drifting in turn.")] = 3,
    days: Annotated[int, Option(min=50, max=1000, help="Of each patient. The last 15 % are the test.")] = 200,
    first_seed: Annotated[int, Option(min=0)] = 60_000,
    histories: Annotated[
        list[int] | None, Option("--history", min=1, max=6, help="Repeatable. By default, all.")
    ] = None,
    period: options.Period = "all",
    epochs: options.Epochs = None,
) -> None:
    """Make the paper's table on simulated one-minute patients: wMAPE by history and horizon."""
    from betabus.console.text.backtest import HORIZON_HEADERS
    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import progress_bar, say
    from betabus.studies.forecasting.paper_table import paper_table
    from betabus.studies.torch_tools import require_torch

    require_torch()
    with progress_bar("Training and scoring", patients) as show:
        table = paper_table(
            range(first_seed, first_seed + patients),
            days,
            histories_days=histories or range(1, 7),
            period=period,
            epochs=epochs,
            on_progress=show,
        )
    say(f"Mean wMAPE of {patients} simulated patients")
    rows = []
    for model, errors in table.items():
        rows.append([model, *(f"{error:.3f}" for error in errors)])
    say_table(["Model", *HORIZON_HEADERS], rows)
