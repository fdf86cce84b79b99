"""Trains a patient's burst predictors, and sets their levels on validation data."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np

from betabus.agents.signal.burst_model import BurstCard, score_windows
from betabus.methods.bursts.dip_template import DipTemplate
from betabus.schemas.base import fingerprint
from betabus.schemas.errors import InputError
from betabus.streams.model_store import OnnxModel
from betabus.studies.bursts.channel import BurstChannel
from betabus.studies.bursts.examples import (
    BurstExamples,
    compact_grid,
    label_continuous,
    label_fixed_lead,
    label_sliding,
    paper_grid,
)
from betabus.studies.bursts.predictors import RING_DOWN_PREDICTOR, Predictor, tune_warning_level
from betabus.studies.bursts.scores import classification_metrics, predictor_metrics
from betabus.studies.bursts.splits import Span, split_in_time
from betabus.studies.bursts.traces import SpanTraces

DIP_TEMPLATE = "dip-template"
MIN_SIGNAL_S = 180  # about the paper's shortest recording
MIN_ONSETS = {"training": 60, "validation": 10, "test": 10}
# How far a score must fall below its level to rearm the trigger.
LOG_ODDS_HYSTERESIS = 1.0
CORRELATION_HYSTERESIS = 0.05


class TooLittleData(InputError):
    """Says how much is needed."""


class TrainingData(NamedTuple):
    training: list[SpanTraces]
    validation: list[SpanTraces]
    test: list[SpanTraces]

    @classmethod
    def from_spans(cls, channel: BurstChannel, spans: Sequence[Span]) -> Self:
        have_s = sum(span.duration_s for span in spans)
        if have_s < MIN_SIGNAL_S:
            raise TooLittleData(
                f"channel {channel.name} has {math.floor(have_s)} s of usable signal, and training needs at least "
                f"{MIN_SIGNAL_S} s; ten minutes are better"
            )
        lead_s = channel.settings.bursts.warning_lead_s
        parts = cls(*([SpanTraces.from_span(span, lead_s) for span in part] for part in split_in_time(spans)))
        for (name, needed), part in zip(MIN_ONSETS.items(), parts, strict=True):
            if (found := sum(np.count_nonzero(each.onsets >= each.first) for each in part)) < needed:
                minutes = math.ceil(have_s / 60 * needed / max(found, 1))
                raise TooLittleData(
                    f"channel {channel.name} has {found} bursts in the {name} part of its {have_s:.0f} s, and "
                    f"training needs {needed} there; record about {minutes} minutes"
                )
        return parts


@dataclass(frozen=True)
class TrainingOptions:
    architecture: str
    false_alarms_per_min: float
    epochs: int | None = None
    seed: int = 0
    fixed_lead_s: float | None = None  # for the paper's network: fixed windows in place of sliding ones

    @property
    def whitens(self) -> bool:
        """Fixed windows are few, and differ in the amplitude that whitening plays down."""
        return self.architecture == "paper" and self.fixed_lead_s is None


class TrainedPredictor(NamedTuple):
    onnx: bytes
    card: dict[str, Any]
    predictor: Predictor
    test_scores: dict[str, dict[str, float]]


def train_network(
    channel: BurstChannel,
    parts: TrainingData,
    recipe: TrainingOptions,
    on_progress: Callable[[float], None] = lambda _: None,
) -> TrainedPredictor:
    """The figures on the card come from the exported file, run as the agent runs it."""
    from betabus.studies.bursts.fitting import fit_network, with_doc_string  # imports torch

    grid = paper_grid(channel.fs) if recipe.architecture == "paper" else compact_grid(channel.fs)
    if recipe.fixed_lead_s is None:
        examples = [
            BurstExamples.from_traces(part, grid, label_sliding if recipe.architecture == "paper" else label_continuous)
            for part in parts
        ]
    else:
        random = np.random.default_rng(recipe.seed)
        examples = [
            BurstExamples.from_traces(
                part, grid, label_fixed_lead(recipe.fixed_lead_s, augmented=part is parts.training)
            ).balanced(random)
            for part in parts
        ]
    if any(len(np.unique(each.labels)) < 2 for each in examples):
        raise TooLittleData(f"channel {channel.name} is hardly ever outside a burst; raise bursts.percentile")
    training, validation, test = examples
    onnx = fit_network(
        recipe.architecture, channel.fs, training, validation, recipe.epochs, recipe.seed, recipe.whitens, on_progress
    )

    scorer = functools.partial(score_windows, OnnxModel(onnx, {}))
    untuned = Predictor(recipe.architecture, grid, scorer, 0.0, -LOG_ODDS_HYSTERESIS)
    predictor = tune_warning_level(untuned, parts.validation, recipe.false_alarms_per_min)
    scores = {each.name: predictor_metrics(each, each.run(parts.test)) for each in (predictor, RING_DOWN_PREDICTOR)}
    if recipe.fixed_lead_s is not None:
        log_odds = replace(grid, skips_bursts=False).scores(test.traces, test.ends, scorer)
        scores["fixed_windows"] = classification_metrics(test.labels.astype(np.float64), log_odds, 0.0)
    card = _card(channel, parts, recipe, predictor, scores)
    return TrainedPredictor(with_doc_string(onnx, fingerprint(card)), card, predictor, scores)


def train_dip_template(parts: TrainingData, false_alarms_per_min: float) -> Predictor:
    grid = paper_grid(parts.training[0].fs)
    examples = BurstExamples.from_traces(parts.training, grid, label_fixed_lead(0))
    template = DipTemplate.fit(grid.cut(examples.traces, examples.ends[examples.labels == 1]))
    return tune_warning_level(
        Predictor(DIP_TEMPLATE, grid, template, 0.0, -CORRELATION_HYSTERESIS), parts.validation, false_alarms_per_min
    )


def _card(
    channel: BurstChannel,
    parts: TrainingData,
    recipe: TrainingOptions,
    predictor: Predictor,
    scores: dict[str, dict[str, float]],
) -> dict[str, Any]:
    seen = sorted((each.span for each in parts.training + parts.validation), key=lambda span: span.end_s)
    essentials = BurstCard(
        kind="bursts",
        architecture=recipe.architecture,
        patient=channel.patient,
        channel=channel.name,
        fs=float(channel.fs),
        beta_hz=channel.beta_hz,
        percentile=channel.settings.bursts.percentile,
        warning_lead_s=channel.settings.bursts.warning_lead_s,
        window_samples=predictor.grid.length,
        stride_samples=predictor.grid.stride,
        skips_bursts=predictor.grid.skips_bursts,
        fire_above=predictor.fire_above,
        arm_below=predictor.arm_below,
        seen_until_s={span.stretch.recording: float(span.end_s) for span in seen},
    )
    seconds = {name: round(sum(each.duration_s for each in part), 1) for name, part in parts._asdict().items()}
    card = msgspec.structs.asdict(essentials) | {"recipe": asdict(recipe), "seconds": seconds, "test_scores": scores}
    return msgspec.json.decode(msgspec.json.encode(card), type=dict[str, Any])  # NaN becomes null
