from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options import bursts as burst_options


class Kind(StrEnum):
    RING_DOWN = "ring-down"
    DIP_TEMPLATE = "dip-template"
    COMPACT = "compact"
    PAPER = "paper"
    ALL = "all"


def command(
    files: options.Files,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")] = Path("burst-evaluation"),
    predictors: Annotated[
        list[Kind] | None,
        Option(
            "--predictor",
            metavar="KIND",
            help=f"One of {', '.join(Kind)}. Repeatable. By default all but paper, which trains for minutes.",
        ),
    ] = None,
    stored: Annotated[
        list[str] | None, Option("--model", metavar="DIGEST", help="A model from `train bursts`. Repeatable.")
    ] = None,
    labels: Annotated[
        Path | None, Option(metavar="FILE", help="A CSV of start, end and state, to score sleep and wake apart.")
    ] = None,
    surrogates: Annotated[int, Option(min=5, max=1000, metavar="N", help="How many to compare with.")] = 19,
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
    """Score burst predictors beside surrogates. Writes DIR/evaluation.json and DIR/report.html."""
    from betabus.console.inputs.bursts import naming_files, read_burst_channel, using_model
    from betabus.console.inputs.files import read_options, read_settings
    from betabus.console.report.burst_evaluation.page import make_folder, say_evaluation, write_evaluation
    from betabus.console.text.terminal import note, progress_bar
    from betabus.replay.readers.study_tables.sleep_labels import read_sleep_labels
    from betabus.streams.model_store import ModelStore
    from betabus.studies.bursts.candidates import fitting_model, line_up
    from betabus.studies.bursts.evaluation import evaluate
    from betabus.studies.bursts.splits import labelled_spans
    from betabus.studies.bursts.training import Recipe

    reading = read_options(patient, fs, channels, timezone, stim_hz, day_first, variable, time_columns)
    channel = read_burst_channel(files, reading, read_settings(assignments, beta_hz))
    notes: list[str] = []
    states = read_sleep_labels(labels, reading, channel.start_s, notes) if labels else []
    spans = labelled_spans(channel.stretches, states)
    if labels and not any(span.state for span in spans):
        notes.append(f"{labels}: no label covers the recording; give seconds from its start, or check --timezone")
    store, given = ModelStore(models), []
    for digest in dict.fromkeys(map(store.find, stored or [])):
        with using_model(store, digest):
            given.append(fitting_model(store.load(digest), channel))
    make_folder(out)

    kinds = [each.value for each in Kind if each is not Kind.ALL and {each, Kind.ALL} & set(predictors or [])]
    with naming_files(files), progress_bar("Training", 1) as show:
        lineup = line_up(channel, spans, kinds, given, Recipe("compact", false_alarms_per_min, epochs, seed), show)
    for text in notes + lineup.notes:
        note(text)
    with progress_bar("Scoring surrogates", 1) as show:
        evaluation = evaluate(lineup.predictors, lineup.test, lineup.probe, surrogates, seed, show)
    write_evaluation(channel, evaluation, out)
    say_evaluation(channel, evaluation, out)
