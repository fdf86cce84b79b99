"""Define `betabus backtest`, which scores the forecasters on a patient's past days."""

from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options.files import FileOptions, with_file_options


@with_file_options(without=["amplitude_column"])
def command(
    *,
    files: options.DailySources = None,
    quick: Annotated[bool, Option("--quick", help="Only the live models; nothing is trained.")] = False,
    as_json: options.AsJson = False,
    history: Annotated[int, Option(min=1, max=6, help="Input days of the paper's model and the linear one.")] = 3,
    period: options.Period = "all",
    epochs: options.Epochs = None,
    file_options: FileOptions,
    beta_hz: options.BetaHz = None,
    visits: options.Visits = None,
    assignments: options.Assignments = None,
) -> None:
    """Score every forecaster and horizon, each forecast made from earlier days only."""
    import json

    from betabus.console.inputs.files import read_settings
    from betabus.console.inputs.timelines import for_each_channel, read_channels
    from betabus.console.text.backtest import say_backtest
    from betabus.console.text.terminal import note, progress_bar, say
    from betabus.streams.model_store import ModelStore
    from betabus.studies.forecasting import backtest_models
    from betabus.studies.forecasting.backtest import run_backtest
    from betabus.studies.forecasting.daily_data import ChannelDays

    store = ModelStore()
    refitted = {} if quick else backtest_models.refitted_models(store, history=history, epochs=epochs, on_note=note)

    def score(channel: ChannelDays) -> None:
        with progress_bar("Training and scoring", 1) as show:
            backtest = run_backtest(channel, store, refitted, show)
        for text in backtest.left_out:
            note(text)
        if not as_json:
            say_backtest(backtest)
            return
        for row in backtest.scores():
            say(json.dumps({"patient": channel.patient, "channel": channel.channel, "period": period, **row._asdict()}))

    reading = file_options.resolve()
    for_each_channel(read_channels(files, reading, period, visits, read_settings(assignments, beta_hz)), score)
