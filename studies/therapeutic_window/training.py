"""Train the window model on a whole cohort, and store it as an ONNX file with its card."""

from collections.abc import Sequence
from dataclasses import asdict

import msgspec
import numpy as np

from betabus.agents.contacts.therapeutic_window_model import (
    ModelFeature,
    TherapeuticWindowCard,
    predict_therapeutic_windows,
)
from betabus.schemas.errors import InputError
from betabus.streams.model_store import ModelStore, OnnxModel
from betabus.studies.therapeutic_window.cohort import Cohort
from betabus.studies.therapeutic_window.fitting import FittedModel, TrainingBudget, fit
from betabus.studies.therapeutic_window.onnx_export import to_onnx
from betabus.studies.therapeutic_window.validation import MODEL, Validation

MAX_EXPORT_ERROR = 1e-5


def train_therapeutic_window_model(
    cohort: Cohort, validations: Sequence[Validation], budget: TrainingBudget, seed: int, store: ModelStore
) -> tuple[str, TherapeuticWindowCard]:
    """Train and store the model, and return its digest and its card."""
    random = np.random.default_rng([seed, 0])
    fitted = fit(cohort.features, cohort.windows, cohort.patients, budget, random)
    used = fitted.selection.used
    scores: dict[str, float] = {}
    for validation in validations:
        scores |= _scores(validation)
    card = TherapeuticWindowCard(
        task="window",
        trained_on=cohort.description,
        simulated=cohort.is_simulated,
        beats_chance=bool(validations) and all(validation.scores[MODEL].r_beats_chance for validation in validations),
        features=[
            ModelFeature(name=cohort.names[at], gain=gain, missing=float(np.isnan(cohort.features[:, at]).mean()))
            for at, gain in zip(np.flatnonzero(used), fitted.gains().tolist(), strict=True)
        ],
        z_scored_regions=cohort.z_scored_regions,
        settings={
            **asdict(budget),
            "seed": seed,
            "confirmed_features": int(fitted.selection.confirmed.sum()),
            "trees": fitted.trees,
            **fitted.parameters,
        },
        scores=scores,
    )
    onnx = to_onnx(fitted.booster, msgspec.json.encode(card).decode())
    _check_export(OnnxModel(onnx, {}), fitted, cohort, random)
    return store.save(onnx, msgspec.to_builtins(card)), card


def _scores(validation: Validation) -> dict[str, float]:
    score = validation.scores[MODEL]
    figures = {"r": score.r, "r_low": score.r_low, "r_high": score.r_high}
    if hits := score.hits:
        figures |= {"top_1": float(hits.ratio[0]), "top_2": float(hits.ratio[1]), "hit_ratio_p": hits.curve_p}
    return {f"{validation.left_out}_left_out_{name}": value for name, value in figures.items()}


def _check_export(model: OnnxModel, fitted: FittedModel, cohort: Cohort, random: np.random.Generator) -> None:
    """Check that the export predicts as XGBoost does, on the cohort as it is and with a third of it missing."""
    with_missing = np.where(random.random(cohort.features.shape) < 1 / 3, np.nan, cohort.features)
    features = np.vstack([cohort.features, with_missing])
    exported = predict_therapeutic_windows(model, features[:, fitted.selection.used])
    error = np.abs(exported - fitted.predict(features).clip(-1, 1))
    if error.max() > MAX_EXPORT_ERROR:
        raise InputError(
            f"the export differs from XGBoost by {error.max():.2g}; install the version in constraints.txt"
        )
