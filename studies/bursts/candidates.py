"""Assemble the predictors that an evaluation compares, and the test signal that none of them has seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from betabus.agents.base import Model
from betabus.agents.signal.burst_model import BurstCard
from betabus.schemas.burst_warnings import RING_DOWN_MODEL
from betabus.schemas.errors import InputError
from betabus.studies.bursts.channel import BurstChannel
from betabus.studies.bursts.precursor_probe import PrecursorProbe
from betabus.studies.bursts.predictors import RING_DOWN_PREDICTOR, Predictor
from betabus.studies.bursts.splits import MIN_SPAN_S, Span, after_calibration, unseen_spans
from betabus.studies.bursts.traces import SpanTraces
from betabus.studies.bursts.training import (
    DIP_TEMPLATE,
    TooLittleData,
    TrainingData,
    TrainingOptions,
    train_dip_template,
    train_network,
)
from betabus.studies.torch_tools import has_torch, require_torch


@dataclass
class CandidateSet:
    """A `CandidateSet` holds the predictors to score, their test signal, and notes for the user."""

    predictors: list[Predictor]
    test: list[SpanTraces]
    probe: PrecursorProbe | None
    notes: list[str]


def require_compatible_model(model: Model, channel: BurstChannel) -> Model:
    """Return the model, or raise an error if it was trained for another rate, band or burst setting."""
    settings = channel.settings.bursts
    BurstCard.from_model(model).check_compatible(
        channel.fs, channel.beta_hz, settings.percentile, settings.warning_lead_s
    )
    return model


def build_candidates(
    channel: BurstChannel,
    spans: Sequence[Span],
    kinds: Sequence[str],
    stored: Sequence[Model],
    recipe: TrainingOptions,
    *,
    on_progress: Callable[[float], None] = lambda _: None,
) -> CandidateSet:
    """Train the predictors named in `kinds`, and put them beside the ring-down rule and the `stored` models.

    With no `kinds` and no stored model, train those that are quick, if there is enough signal.
    """
    notes = []
    parts = None
    kinds_to_train = [kind for kind in kinds if kind != RING_DOWN_MODEL]
    if set(kinds_to_train) - {DIP_TEMPLATE}:
        require_torch()
    if kinds_to_train:
        parts = TrainingData.from_spans(channel, spans)
    elif not kinds and not stored:
        try:
            parts = TrainingData.from_spans(channel, spans)
        except TooLittleData as refusal:
            notes.append(f"only the ring-down is scored: {refusal}")
        else:
            kinds_to_train, note = _quick_kinds()
            notes.append(note)

    predictors = [RING_DOWN_PREDICTOR]
    for model in stored:
        architecture = BurstCard.from_model(model).architecture
        predictors.append(Predictor.from_model(f"{architecture} {model.digest[:12]}", model))
    test_spans = [traced.span for traced in parts.test] if parts else after_calibration(spans)
    test = _unseen_traces(channel, test_spans, stored)
    if parts is None:
        return CandidateSet(predictors, test, None, notes)

    probe = PrecursorProbe.fit(parts.training + parts.validation)
    for kind in kinds_to_train:
        if kind == DIP_TEMPLATE:
            predictors.append(train_dip_template(parts, recipe.false_alarms_per_min))
        else:
            trained = train_network(channel, parts, replace(recipe, architecture=kind), on_progress)
            predictors.append(trained.predictor)
    return CandidateSet(predictors, test, probe, notes)


def _quick_kinds() -> tuple[list[str], str]:
    """Return the predictors that are trained by default, and a note on how to get more."""
    if has_torch():
        return [DIP_TEMPLATE, "compact"], "--predictor all adds the paper's network"
    return [DIP_TEMPLATE], "the networks need the `train` extra: run `make install-train`"


def _unseen_traces(channel: BurstChannel, spans: list[Span], stored: Sequence[Model]) -> list[SpanTraces]:
    """Run the detector over the parts of these spans that no stored model has seen."""
    for model in stored:
        spans = unseen_spans(spans, BurstCard.from_model(model).seen_until_s)
    if not spans:
        message = f"channel {channel.name} has no {MIN_SPAN_S:g} s without a gap after its calibration"
        if stored:
            message += " and after what the model has seen"
        raise InputError(f"{message}; give a longer recording")
    return [SpanTraces.from_span(span, channel.settings.bursts.warning_lead_s) for span in spans]
