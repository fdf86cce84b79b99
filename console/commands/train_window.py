"""Define `betabus train window`, which cross-validates, trains and stores a therapeutic-window model."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from betabus.console import options
from betabus.console.options import therapeutic_window as window_options
from betabus.console.options.files import FileOptions


def command(
    *,
    table: window_options.Review,
    quick: Annotated[bool, Option("--quick", help="A first look, with less selection and tuning.")] = False,
    leave_out: Annotated[Literal["electrode", "patient", "both"], Option(help="The cross-validations.")] = "both",
    resamples: Annotated[int | None, Option(min=1, max=100, help="Of Boruta: 10, or 3 if quick.")] = None,
    iterations: Annotated[int | None, Option(min=8, max=1000, help="Of each Boruta run: 100, or 20.")] = None,
    trials: Annotated[int | None, Option(min=0, max=1000, help="Of the tuning: 20, or 2.")] = None,
    jobs: Annotated[int, Option(min=1, max=64, help="Folds at once. It changes no result.")] = 1,
    shuffle: Annotated[bool, Option("--shuffle", help="Score on shuffled windows, and store no model.")] = False,
    show_windows: Annotated[bool, Option("--show-windows", help="Only print the table's windows.")] = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write features, predictions and importance.")] = None,
    highest_ma: window_options.HighestMa = None,
    sheet: window_options.Sheet = None,
    cortex: window_options.Cortex = None,
    mains_hz: window_options.MainsHz = None,
    fs: options.Fs = None,
    seed: window_options.Seed = 0,
    models: options.ModelFolder = None,
) -> None:
    """Train a model of each contact's therapeutic window, on a cohort's monopolar reviews."""
    from dataclasses import replace

    from betabus.console.inputs.reviews import load_cohort, load_review
    from betabus.console.results.therapeutic_window import write_features, write_validations
    from betabus.console.text.terminal import progress_bar, say
    from betabus.console.text.therapeutic_window_scores import say_importance, say_scores, say_therapeutic_windows
    from betabus.replay.readers.error_context import path_in_errors
    from betabus.streams.model_store import ModelStore
    from betabus.studies.therapeutic_window.cohort import FeatureOptions, require_patients
    from betabus.studies.therapeutic_window.fitting import FULL, QUICK, require_libraries
    from betabus.studies.therapeutic_window.training import train_therapeutic_window_model
    from betabus.studies.therapeutic_window.validation import LEFT_OUT, cross_validate

    rows = load_review(table, highest_ma, sheet)
    if show_windows:
        say_therapeutic_windows(rows)
        return
    with path_in_errors(table):
        require_patients(rows)
    require_libraries()
    feature_options = FeatureOptions.from_flags(FileOptions(fs=fs).resolve(), cortex, mains_hz)
    cohort = load_cohort(table, rows, feature_options)
    with path_in_errors(table):
        cohort.require_trainable()
    if out:
        write_features(cohort, out, table)
    if shuffle:
        cohort = cohort.shuffled(seed)
        say(f"{cohort.description}; the windows are shuffled.")
    else:
        say(f"{cohort.description}.")
    sizes = {"resamples": resamples, "boruta_iterations": iterations, "trials": trials}
    given_sizes = {name: size for name, size in sizes.items() if size is not None}
    effort = replace(QUICK if quick else FULL, **given_sizes)
    validations = []
    for left_out in LEFT_OUT:
        if leave_out not in (left_out, "both"):
            continue
        title = f"Leave one {left_out} out"
        with progress_bar(title, 1) as advance:
            validations.append(cross_validate(cohort, left_out, effort, seed, jobs=jobs, on_share=advance))
        say_scores(title, validations[-1].scores)
    if out:
        write_validations(cohort, validations, out)
    if shuffle:
        return
    store = ModelStore(models)
    digest, card = train_therapeutic_window_model(cohort, validations, effort, seed, store)
    say_importance(cohort, validations, card)
    say(f"\nModel {digest}")
    say(f"Stored in {store.folder}. `betabus contacts FILE --window {digest[:12]}` ranks with it.")
    if not card.beats_chance:
        say("It did not beat chance, so its rankings will be marked unreliable.")
