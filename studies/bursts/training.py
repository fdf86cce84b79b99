"""Train a patient's burst predictors, and set their levels on validation data."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np

from betabus.agents.signal.burst_model import BurstCard, score_windows
from betabus.methods.bursts.dip_template import DipTemplate
from betabus.methods.bursts.input_windows import WindowGrid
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
    """A channel has too little signal or too few bursts to train on. The message says how much is needed."""


class TrainingData(NamedTuple):
    """`TrainingData` holds the traces of a channel's three parts."""

    training: list[SpanTraces]
    validation: list[SpanTraces]
    test: list[SpanTraces]

    @classmethod
    def from_spans(cls, channel: BurstChannel, spans: Sequence[Span]) -> Self:
        """Split the spans in time, and raise `TooLittleData` unless each part has enough bursts."""
        usable_s = sum(span.duration_s for span in spans)
        if usable_s < MIN_SIGNAL_S:
            raise TooLittleData(
                f"channel {channel.name} has {math.floor(usable_s)} s of usable signal, and training needs at least "
                f"{MIN_SIGNAL_S} s; ten minutes are better"
            )
        lead_s = channel.settings.bursts.warning_lead_s
        traced_parts = []
        for part_spans in split_in_time(spans):
            traced_parts.append([SpanTraces.from_span(span, lead_s) for span in part_spans])
        parts = cls(*traced_parts)
        for (name, needed), part in zip(MIN_ONSETS.items(), parts, strict=True):
            onset_count = sum(np.count_nonzero(traced.onsets >= traced.first) for traced in part)
            if onset_count < needed:
                minutes = math.ceil(usable_s / 60 * needed / max(onset_count, 1))
                raise TooLittleData(
                    f"channel {channel.name} has {onset_count} bursts in the {name} part of its {usable_s:.0f} s, and "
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
        """Return whether the input is whitened, which only the paper's network with sliding windows has.

        Fixed windows are few, and they differ in amplitude, which whitening plays down.
        """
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
    """Train a network, tune its warning level, and score it on the test part.

    The scores on the card come from the exported file, run as the agent runs it.
    """
    from betabus.studies.bursts.fitting import fit_network, with_doc_string  # imports torch

    grid = paper_grid(channel.fs) if recipe.architecture == "paper" else compact_grid(channel.fs)
    training, validation, test = _examples(channel, parts, grid, recipe)
    onnx = fit_network(
        recipe.architecture,
        channel.fs,
        training,
        validation,
        epochs=recipe.epochs,
        seed=recipe.seed,
        whiten=recipe.whitens,
        on_progress=on_progress,
    )

    scorer = functools.partial(score_windows, OnnxModel(onnx, {}))
    untuned = Predictor(recipe.architecture, grid, scorer, 0.0, -LOG_ODDS_HYSTERESIS)
    predictor = tune_warning_level(untuned, parts.validation, recipe.false_alarms_per_min)
    scores = {
        scored.name: predictor_metrics(scored, scored.run(parts.test)) for scored in (predictor, RING_DOWN_PREDICTOR)
    }
    if recipe.fixed_lead_s is not None:
        log_odds = replace(grid, skips_bursts=False).scores(test.traces, test.ends, scorer)
        scores["fixed_windows"] = classification_metrics(test.labels.astype(np.float64), log_odds, 0.0)
    card = _card(channel, parts, recipe, predictor, scores)
    return TrainedPredictor(with_doc_string(onnx, fingerprint(card)), card, predictor, scores)


def train_dip_template(parts: TrainingData, false_alarms_per_min: float) -> Predictor:
    """Fit the template of the dip before a burst, and tune its warning level."""
    grid = paper_grid(parts.training[0].fs)
    examples = BurstExamples.from_traces(parts.training, grid, label_fixed_lead(0))
    template = DipTemplate.fit(grid.cut(examples.traces, examples.ends[examples.labels == 1]))
    return tune_warning_level(
        Predictor(DIP_TEMPLATE, grid, template, 0.0, -CORRELATION_HYSTERESIS), parts.validation, false_alarms_per_min
    )


def _examples(
    channel: BurstChannel, parts: TrainingData, grid: WindowGrid, recipe: TrainingOptions
) -> list[BurstExamples]:
    """Return the labelled windows for training, validation and testing."""
    if recipe.fixed_lead_s is None:
        labelling = label_sliding if recipe.architecture == "paper" else label_continuous
        examples = [BurstExamples.from_traces(part, grid, labelling) for part in parts]
    else:
        random = np.random.default_rng(recipe.seed)
        examples = []
        for part in parts:
            fixed_labelling = label_fixed_lead(recipe.fixed_lead_s, augmented=part is parts.training)
            examples.append(BurstExamples.from_traces(part, grid, fixed_labelling).balanced(random))
    if any(len(np.unique(of_part.labels)) < 2 for of_part in examples):
        raise TooLittleData(f"channel {channel.name} is hardly ever outside a burst; raise bursts.percentile")
    return examples


def _card(
    channel: BurstChannel,
    parts: TrainingData,
    recipe: TrainingOptions,
    predictor: Predictor,
    scores: dict[str, dict[str, float]],
) -> dict[str, Any]:
    """Return the model card: what the agent needs to run the model, how it was trained, and its test scores."""
    seen = sorted((traced.span for traced in parts.training + parts.validation), key=lambda span: span.end_s)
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
    seconds = {}
    for name, part in parts._asdict().items():
        seconds[name] = round(sum(traced.duration_s for traced in part), 1)
    card = msgspec.structs.asdict(essentials) | {"recipe": asdict(recipe), "seconds": seconds, "test_scores": scores}
    return msgspec.json.decode(msgspec.json.encode(card), type=dict[str, Any])  # NaN becomes null
