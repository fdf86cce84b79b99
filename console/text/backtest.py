"""A backtest's scores as tables."""

from betabus.console.text.tables import say_table
from betabus.console.text.terminal import say
from betabus.methods.forecasting.recent_days import HORIZONS
from betabus.studies.forecasting.backtest import Backtest, BacktestScore

HORIZON_HEADERS = [f"{horizon} day{'s' * (horizon > 1)}" for horizon in HORIZONS.tolist()]
MEASURES = {
    "score": ("Quantile error in log10, over persistence's (lower is better)", ".3f"),
    "wmape": ("wMAPE of the 206 bins", ".3f"),
    "p10_error": ("Error of the 10th percentile", ".1%"),
    "p90_error": ("Error of the 90th percentile", ".1%"),
}


def say_backtest(backtest: Backtest) -> None:
    scores = backtest.scores()
    days = max((each.days for each in scores), default=0)
    say(f"{backtest.channel.name}: up to {days} forecasts a horizon, issued from {backtest.first_day} on.")
    for measure, (title, layout) in MEASURES.items():
        say(f"\n{title}")
        say_table(["Model", *HORIZON_HEADERS], _rows(scores, measure, layout))
    if coverage := backtest.interval_coverage():
        say("\nDays inside the 80 % interval of the time outside the thresholds")
        cells = [f"{coverage[horizon]:.0%}" if horizon in coverage else "-" for horizon in HORIZONS.tolist()]
        say_table(["Model", *HORIZON_HEADERS], [["published", *cells]])
    say("")


def _rows(scores: list[BacktestScore], measure: str, layout: str) -> list[list[str]]:
    cells = {(each.model, each.horizon): format(getattr(each, measure), layout) for each in scores}
    models = dict.fromkeys(each.model for each in scores)
    return [[model, *(cells.get((model, horizon), "-") for horizon in HORIZONS.tolist())] for model in models]
