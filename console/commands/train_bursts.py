from typing import Annotated, Literal

from typer import Option

from betabus.console import options
from betabus.console.options import bursts as burst_options


def command(
    files: options.Files,
    architecture: Annotated[
        Literal["compact", "paper"], Option(help="The paper's takes about a minute an epoch.")
    ] = "compact",
    fixed_lead_ms: burst_options.FixedLead = None,
    false_alarms_per_min: burst_options.FalseAlarms = burst_options.DEFAULT_FALSE_ALARMS_PER_MIN,
    epochs: options.Epochs = None,
    seed: burst_options.Seed = 0,
    patient: options.Patient = None,
    fs: options.Fs = None,
    channels: options.Channels = None,
    timezone: options.Timezone = None,
    stim_hz: options.StimHz = None,
    beta_hz: options.BetaHz = None,
    day_first: options.DayFirst = None,
    variable: options.Variable = None,
    time_columns: options.TimeColumns = None,
    assignments: options.Assignments = None,
    models: options.ModelFolder = None,
) -> None:
    """Train a network that warns of one channel's beta bursts, from three minutes of signal or more."""
    from betabus.console.inputs.bursts import naming_files, read_burst_channel
    from betabus.console.inputs.files import read_options, read_settings
    from betabus.console.report.burst_evaluation.scores import FIGURES
    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import progress_bar, say
    from betabus.schemas.errors import InputError
    from betabus.streams.model_store import ModelStore
    from betabus.studies.bursts.splits import labelled_spans
    from betabus.studies.bursts.training import Parts, Recipe, train_network
    from betabus.studies.torch_tools import require_torch

    require_torch()
    if fixed_lead_ms is not None and architecture != "paper":
        raise InputError("--fixed-lead-ms is for --architecture paper")
    settings = read_settings(assignments, beta_hz)
    reading = read_options(patient, fs, channels, timezone, stim_hz, day_first, variable, time_columns)
    channel = read_burst_channel(files, reading, settings)
    fixed_lead_s = None if fixed_lead_ms is None else fixed_lead_ms / 1000
    recipe = Recipe(architecture, false_alarms_per_min, epochs, seed, fixed_lead_s)
    with naming_files(files), progress_bar("Training", 1) as show:
        trained = train_network(channel, Parts.of(channel, labelled_spans(channel.stretches)), recipe, show)
    store = ModelStore(models)
    digest = store.save(trained.onnx, trained.card)

    scores = trained.test_scores
    say(f"{channel.patient}, channel {channel.name}: model {digest}")
    say(f"On the last {trained.card['seconds']['test']:.0f} s, which it has not seen:")
    say_table(
        ["", *(name.replace("_", " ") for name in scores)],
        ([each.title, *(each.shown(its.get(name)) for its in scores.values())] for name, each in FIGURES.items()),
    )
    say(f"Stored in {store.folder}. To use it in the workers: betabus activate bursts {digest[:12]}")
    say(f"In `analyze`: --set bursts.model={digest}")
