"""Which predictors an evaluation can have, and the signal that none of them has seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from betabus.agents.base import Model
from betabus.agents.signal.burst_model import BurstCard
from betabus.schemas.burst_warnings import RING_DOWN_MODEL
from betabus.schemas.errors import InputError
from betabus.studies.bursts.channel import BurstChannel
from betabus.studies.bursts.foresight import ForesightProbe
from betabus.studies.bursts.predictors import RING_DOWN_PREDICTOR, Predictor
from betabus.studies.bursts.splits import MIN_SPAN_S, Span, after_calibration, unseen
from betabus.studies.bursts.traces import Traced
from betabus.studies.bursts.training import (
    DIP_TEMPLATE,
    Parts,
    Recipe,
    TooLittleData,
    train_dip_template,
    train_network,
)
from betabus.studies.torch_tools import has_torch, require_torch


@dataclass
class Lineup:
    predictors: list[Predictor]
    test: list[Traced]
    probe: ForesightProbe | None
    notes: list[str]


def fitting_model(model: Model, channel: BurstChannel) -> Model:
    settings = channel.settings.bursts
    BurstCard.of(model).check_fit(channel.fs, channel.beta_hz, settings.percentile, settings.warning_lead_s)
    return model


def line_up(
    channel: BurstChannel, spans: Sequence[Span], kinds: Sequence[str], stored: Sequence[Model], recipe: Recipe,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Lineup:  # fmt: skip
    """The ring-down is always there. Asked for nothing, this adds what is quick and what the data allow."""
    lineup = Lineup([RING_DOWN_PREDICTOR], [], None, [])
    learners, parts = [kind for kind in kinds if kind != RING_DOWN_MODEL], None
    if set(learners) - {DIP_TEMPLATE}:
        require_torch()
    if learners:
        parts = Parts.of(channel, spans)
    elif not kinds and not stored:
        try:
            parts = Parts.of(channel, spans)
            learners = [DIP_TEMPLATE, "compact"] if has_torch() else [DIP_TEMPLATE]
            missing = "the networks need the `train` extra: run `make install-train`"
            lineup.notes.append("--predictor all adds the paper's network" if has_torch() else missing)
        except TooLittleData as refusal:
            lineup.notes.append(f"only the ring-down is scored: {refusal}")

    test = [each.span for each in parts.test] if parts else after_calibration(spans)
    for model in stored:
        card = BurstCard.of(model)
        lineup.predictors.append(Predictor.of_model(f"{card.architecture} {model.digest[:12]}", model))
        test = unseen(test, card.seen_until_s)
    if not test:
        raise InputError(
            f"channel {channel.name} has no {MIN_SPAN_S:g} s without a gap after its calibration"
            f"{' and after what the model has seen' if stored else ''}; give a longer recording"
        )
    lineup.test = [Traced.of(span, channel.settings.bursts.warning_lead_s) for span in test]

    if parts:
        lineup.probe = ForesightProbe.fit(parts.training + parts.validation)
        for kind in learners:
            lineup.predictors.append(
                train_dip_template(parts, recipe.false_alarms_per_min)
                if kind == DIP_TEMPLATE
                else train_network(channel, parts, replace(recipe, architecture=kind), on_progress).predictor
            )
    return lineup
