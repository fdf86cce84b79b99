"""Which predictors an evaluation can have, and the signal that none of them has seen."""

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
    predictors: list[Predictor]
    test: list[SpanTraces]
    probe: PrecursorProbe | None
    notes: list[str]


def require_compatible_model(model: Model, channel: BurstChannel) -> Model:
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
    on_progress: Callable[[float], None] = lambda _: None,
) -> CandidateSet:
    """The ring-down is always there. Asked for nothing, this adds what is quick and what the data allow."""
    candidates = CandidateSet([RING_DOWN_PREDICTOR], [], None, [])
    learners, parts = [kind for kind in kinds if kind != RING_DOWN_MODEL], None
    if set(learners) - {DIP_TEMPLATE}:
        require_torch()
    if learners:
        parts = TrainingData.from_spans(channel, spans)
    elif not kinds and not stored:
        try:
            parts = TrainingData.from_spans(channel, spans)
            learners = [DIP_TEMPLATE, "compact"] if has_torch() else [DIP_TEMPLATE]
            missing = "the networks need the `train` extra: run `make install-train`"
            candidates.notes.append("--predictor all adds the paper's network" if has_torch() else missing)
        except TooLittleData as refusal:
            candidates.notes.append(f"only the ring-down is scored: {refusal}")

    test = [each.span for each in parts.test] if parts else after_calibration(spans)
    for model in stored:
        card = BurstCard.from_model(model)
        candidates.predictors.append(Predictor.from_model(f"{card.architecture} {model.digest[:12]}", model))
        test = unseen_spans(test, card.seen_until_s)
    if not test:
        raise InputError(
            f"channel {channel.name} has no {MIN_SPAN_S:g} s without a gap after its calibration"
            f"{' and after what the model has seen' if stored else ''}; give a longer recording"
        )
    candidates.test = [SpanTraces.from_span(span, channel.settings.bursts.warning_lead_s) for span in test]

    if parts:
        candidates.probe = PrecursorProbe.fit(parts.training + parts.validation)
        for kind in learners:
            candidates.predictors.append(
                train_dip_template(parts, recipe.false_alarms_per_min)
                if kind == DIP_TEMPLATE
                else train_network(channel, parts, replace(recipe, architecture=kind), on_progress).predictor
            )
    return candidates
