"""Print a backtest's scores as tables."""

from betabus.console.text.tables import say_table
from betabus.console.text.terminal import say
from betabus.methods.forecasting.recent_days import HORIZONS
from betabus.studies.forecasting.backtest import Backtest, BacktestScore
from betabus.studies.wording.phrases import counted

HORIZON_HEADERS = [counted(horizon, "day") for horizon in HORIZONS.tolist()]
# Each field of `BacktestScore` that gets a table, with the table's title and the format of its numbers.
MEASURES = {
    "score": ("Quantile error in log10, over persistence's (lower is better)", ".3f"),
    "wmape": ("wMAPE of the 206 bins", ".3f"),
    "p10_error": ("Error of the 10th percentile", ".1%"),
    "p90_error": ("Error of the 90th percentile", ".1%"),
}


def say_backtest(backtest: Backtest) -> None:
    scores = backtest.scores()
    days = max((score.days for score in scores), default=0)
    say(f"{backtest.channel.name}: up to {days} forecasts a horizon, issued from {backtest.first_day} on.")
    for measure, (title, layout) in MEASURES.items():
        say(f"\n{title}")
        say_table(["Model", *HORIZON_HEADERS], _rows(scores, measure, layout))
    coverage = backtest.interval_coverage()
    if coverage:
        say("\nDays inside the 80 % interval of the time outside the thresholds")
        cells = [f"{coverage[horizon]:.0%}" if horizon in coverage else "-" for horizon in HORIZONS.tolist()]
        say_table(["Model", *HORIZON_HEADERS], [["published", *cells]])
    say("")


def _rows(scores: list[BacktestScore], measure: str, layout: str) -> list[list[str]]:
    """Return a row for each model, with the measure at each horizon."""
    cells = {(score.model, score.horizon): format(getattr(score, measure), layout) for score in scores}
    models = dict.fromkeys(score.model for score in scores)
    rows = []
    for model in models:
        by_horizon = [cells.get((model, horizon), "-") for horizon in HORIZONS.tolist()]
        rows.append([model, *by_horizon])
    return rows
