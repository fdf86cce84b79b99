"""Define `betabus evaluate bursts`, which scores burst predictors against surrogate signals."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options import bursts as burst_options
from betabus.console.options.files import FileOptions, with_file_options


class Kind(StrEnum):
    RING_DOWN = "ring-down"
    DIP_TEMPLATE = "dip-template"
    COMPACT = "compact"
    PAPER = "paper"
    ALL = "all"


@with_file_options(without=["amplitude_column"])
def command(
    *,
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
    file_options: FileOptions,
    beta_hz: options.BetaHz = None,
    assignments: options.Assignments = None,
    models: options.ModelFolder = None,
) -> None:
    """Score burst predictors beside surrogates. Writes DIR/evaluation.json and DIR/report.html."""
    from betabus.console.inputs.bursts import model_path_in_errors, paths_in_errors, read_burst_channel
    from betabus.console.inputs.files import read_settings
    from betabus.console.report.burst_evaluation.page import make_folder, say_evaluation, write_evaluation
    from betabus.console.text.terminal import note, progress_bar
    from betabus.replay.readers.study_tables.sleep_labels import read_sleep_labels
    from betabus.streams.model_store import ModelStore
    from betabus.studies.bursts.candidates import build_candidates, require_compatible_model
    from betabus.studies.bursts.evaluation import evaluate
    from betabus.studies.bursts.splits import labelled_spans
    from betabus.studies.bursts.training import TrainingOptions

    reading = file_options.resolve()
    channel = read_burst_channel(files, reading, read_settings(assignments, beta_hz))
    notes: list[str] = []
    states = read_sleep_labels(labels, reading, channel.start_s, notes) if labels else []
    spans = labelled_spans(channel.stretches, states)
    if labels and not any(span.state for span in spans):
        notes.append(f"{labels}: no label covers the recording; give seconds from its start, or check --timezone")
    store = ModelStore(models)
    given = []
    for digest in dict.fromkeys(map(store.find, stored or [])):
        with model_path_in_errors(store, digest):
            given.append(require_compatible_model(store.load(digest), channel))
    make_folder(out)

    wanted = set(predictors or [])
    if Kind.ALL in wanted:
        wanted = set(Kind) - {Kind.ALL}
    kinds = [kind.value for kind in Kind if kind in wanted]
    with paths_in_errors(files), progress_bar("Training", 1) as show:
        candidates = build_candidates(
            channel,
            spans,
            kinds,
            given,
            TrainingOptions("compact", false_alarms_per_min, epochs, seed),
            on_progress=show,
        )
    for text in notes + candidates.notes:
        note(text)
    with progress_bar("Scoring surrogates", 1) as show:
        evaluation = evaluate(
            candidates.predictors, candidates.test, candidates.probe, surrogates=surrogates, seed=seed, on_progress=show
        )
    write_evaluation(channel, evaluation, out)
    say_evaluation(channel, evaluation, out)
