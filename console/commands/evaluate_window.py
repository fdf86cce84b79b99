"""Define `betabus evaluate window`, which scores a therapeutic-window model on another cohort."""

from betabus.console import options
from betabus.console.options import therapeutic_window as window_options
from betabus.console.options.files import FileOptions


def command(
    *,
    model: window_options.Digest,
    table: window_options.Review,
    highest_ma: window_options.HighestMa = None,
    sheet: window_options.Sheet = None,
    cortex: window_options.Cortex = None,
    mains_hz: window_options.MainsHz = None,
    fs: options.Fs = None,
    seed: window_options.Seed = 0,
    models: options.ModelFolder = None,
) -> None:
    """Score a window model on an independent cohort."""
    import numpy as np

    from betabus.agents.contacts.therapeutic_window_model import predict_therapeutic_windows
    from betabus.console.inputs.reviews import load_cohort, load_review
    from betabus.console.inputs.therapeutic_window import load_therapeutic_window_model
    from betabus.console.text.terminal import note, say
    from betabus.console.text.therapeutic_window_scores import say_scores
    from betabus.replay.readers.error_context import path_in_errors
    from betabus.schemas.errors import InputError
    from betabus.streams.model_store import ModelStore
    from betabus.studies.therapeutic_window.cohort import FeatureOptions, require_patients
    from betabus.studies.therapeutic_window.validation import score_with_rules

    loaded, card = load_therapeutic_window_model(ModelStore(models), model)
    rows = load_review(table, highest_ma, sheet)
    with path_in_errors(table):
        require_patients(rows)
    feature_options = FeatureOptions.from_flags(FileOptions(fs=fs).resolve(), cortex, mains_hz)
    cohort = load_cohort(table, rows, feature_options)
    inputs = card.inputs([row.features for row in cohort.rows])
    absent = [feature.name for feature, column in zip(card.features, inputs.T, strict=True) if np.isnan(column).all()]
    if len(absent) == len(card.features):
        raise InputError(f"{table}: no contact has any of the model's features, such as {absent[0]}; see --cortex")
    if absent:
        note(f"{table}: no contact has {', '.join(absent)}")
    say(f"{cohort.description}. The scores are fair only if the model was trained on none of them.")
    scores = score_with_rules(cohort, predict_therapeutic_windows(loaded, inputs), cohort.patients, seed)
    say_scores(f"Model {loaded.digest[:12]}, trained on {card.trained_on}", scores)
