"""Define `betabus evaluate alerts`, which scores the alert rules on a timeline or on simulated patients."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from betabus.console import options
from betabus.console.options.files import FileOptions, with_file_options


@with_file_options(without=["amplitude_column"])
def command(
    *,
    files: Annotated[
        list[Path] | None,
        Argument(metavar="[FILE]...", help="Timelines as for `analyze`, or one archive. With none, it simulates."),
    ] = None,
    as_json: options.AsJson = False,
    file_options: FileOptions,
    assignments: options.Assignments = None,
    patients: Annotated[int, Option(min=3, max=10_000, help="Simulated: stable, shifting and drifting in turn.")] = 200,
    first_seed: Annotated[int, Option(min=0, help="Of the simulated patients.")] = 50_000,
    ten_minute: Annotated[bool, Option("--ten-minute", help="Simulate a value every ten minutes.")] = False,
    no_visit: Annotated[bool, Option("--no-visit", help="Simulate patients with no visit.")] = False,
    drift_pace: Annotated[float, Option(min=0.2, max=10, help="Multiplies the speed of simulated drifts.")] = 1.0,
) -> None:
    """Score the alert rules on a timeline, by staging visits on it, or on simulated patients."""
    import json

    from betabus.console.inputs.files import read_settings
    from betabus.console.inputs.timelines import for_each_channel, read_channels
    from betabus.console.text.alert_scores import say_simulated, say_staged, staged_as_data
    from betabus.console.text.terminal import progress_bar, say
    from betabus.schemas import ForecastSettings
    from betabus.schemas.errors import InputError
    from betabus.streams.model_store import ModelStore
    from betabus.studies.alerts.simulated import score_alert_rules
    from betabus.studies.alerts.staged_visits import evaluate_alerts
    from betabus.studies.forecasting.daily_data import ChannelDays

    if not files:
        if as_json or assignments:
            raise InputError("--json and --set are for a timeline; give its FILE")
        seeds = range(first_seed, first_seed + patients)
        with progress_bar("Simulating", patients) as show:
            scores = score_alert_rules(
                seeds,
                ModelStore(),
                interval_min=10 if ten_minute else 1,
                with_visit=not no_visit,
                drift_pace=drift_pace,
                on_progress=show,
            )
        say_simulated(scores)
        return

    settings = read_settings(assignments, None)

    def evaluate(channel: ChannelDays) -> None:
        alert_settings = settings.for_patient(channel.patient).sections.get("forecasts", ForecastSettings())
        if alert_settings.alert_period != "all":
            raise InputError("visits are staged on whole days; give --set forecasts.alert_period=all")
        with progress_bar("Staging visits", 1) as show:
            evaluation = evaluate_alerts(channel, alert_settings, ModelStore(), show)
        if not as_json:
            say_staged(channel.name, evaluation)
            return
        for rule, score in evaluation.scores.items():
            say(json.dumps({"patient": channel.patient, "channel": channel.channel, **staged_as_data(rule, score)}))

    for_each_channel(read_channels(files, file_options.resolve(), "all", None, settings), evaluate)
