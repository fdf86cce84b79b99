"""Define `betabus train bursts`, which trains and stores a burst predictor."""

from typing import Annotated, Literal

from typer import Option

from betabus.console import options
from betabus.console.options import bursts as burst_options
from betabus.console.options.files import FileOptions, with_file_options


@with_file_options(without=["amplitude_column"])
def command(
    *,
    files: options.Files,
    architecture: Annotated[
        Literal["compact", "paper"], Option(help="The paper's takes about a minute an epoch.")
    ] = "compact",
    fixed_lead_ms: burst_options.FixedLead = None,
    false_alarms_per_min: burst_options.FalseAlarms = burst_options.DEFAULT_FALSE_ALARMS_PER_MIN,
    epochs: options.Epochs = None,
    seed: burst_options.Seed = 0,
    file_options: FileOptions,
    beta_hz: options.BetaHz = None,
    assignments: options.Assignments = None,
    models: options.ModelFolder = None,
) -> None:
    """Train a network that warns of one channel's beta bursts, from three minutes of signal or more."""
    from betabus.console.inputs.bursts import paths_in_errors, read_burst_channel
    from betabus.console.inputs.files import read_settings
    from betabus.console.report.burst_evaluation.scores import METRICS
    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import progress_bar, say
    from betabus.schemas.errors import InputError
    from betabus.streams.model_store import ModelStore
    from betabus.studies.bursts.splits import labelled_spans
    from betabus.studies.bursts.training import TrainingData, TrainingOptions, train_network
    from betabus.studies.torch_tools import require_torch

    require_torch()
    if fixed_lead_ms is not None and architecture != "paper":
        raise InputError("--fixed-lead-ms is for --architecture paper")
    settings = read_settings(assignments, beta_hz)
    reading = file_options.resolve()
    channel = read_burst_channel(files, reading, settings)
    fixed_lead_s = None if fixed_lead_ms is None else fixed_lead_ms / 1000
    recipe = TrainingOptions(architecture, false_alarms_per_min, epochs, seed, fixed_lead_s)
    with paths_in_errors(files), progress_bar("Training", 1) as show:
        data = TrainingData.from_spans(channel, labelled_spans(channel.stretches))
        trained = train_network(channel, data, recipe, show)
    store = ModelStore(models)
    digest = store.save(trained.onnx, trained.card)

    scores = trained.test_scores
    say(f"{channel.patient}, channel {channel.name}: model {digest}")
    say(f"On the last {trained.card['seconds']['test']:.0f} s, which it has not seen:")
    rows = []
    for name, metric in METRICS.items():
        cells = [metric.format_value(of_predictor.get(name)) for of_predictor in scores.values()]
        rows.append([metric.title, *cells])
    say_table(["", *(predictor.replace("_", " ") for predictor in scores)], rows)
    say(f"Stored in {store.folder}. To use it in the workers: betabus activate bursts {digest[:12]}")
    say(f"In `analyze`: --set bursts.model={digest}")
