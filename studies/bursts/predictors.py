"""Every kind of predictor in one form, run offline by the rules that hold live."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from betabus.agents.base import Model
from betabus.agents.signal.burst_model import BurstCard, score_windows
from betabus.methods.arrays import Floats, Ints
from betabus.methods.bursts.detector import RING_DOWN
from betabus.methods.bursts.input_windows import Scorer, WindowGrid
from betabus.methods.bursts.ring_down import ARM_BELOW, FIRE_ABOVE
from betabus.methods.bursts.trigger import REFRACTORY_S, new_trigger, trigger_positions
from betabus.methods.bursts.warning_outcomes import HIT_WITHIN_S, match_warnings
from betabus.schemas.burst_warnings import RING_DOWN_MODEL
from betabus.studies.bursts.traces import SpanTraces

LONG_BURST_S = 0.2
TRADE_OFF_LEVELS = 80


class Outcomes(NamedTuple):
    """Positions in one traced span."""

    hits: Ints  # the warnings
    hit_onsets: Ints
    missed_onsets: Ints
    false_alarms: Ints


@dataclass(frozen=True)
class Predictor:
    name: str
    grid: WindowGrid
    scorer: Scorer
    fire_above: float
    arm_below: float

    @classmethod
    def from_model(cls, name: str, model: Model) -> Self:
        card = BurstCard.from_model(model)
        return cls(name, card.grid, functools.partial(score_windows, model), card.fire_above, card.arm_below)

    def with_warning_level(self, level: float) -> Self:
        return replace(self, fire_above=level, arm_below=level - (self.fire_above - self.arm_below))

    def run(self, parts: Sequence[SpanTraces]) -> list["PredictorRun"]:
        ends = [self.grid.ends(each.traces, each.index) for each in parts]
        return [
            PredictorRun(each, its, self.grid.scores(each.traces, its, self.scorer))
            for each, its in zip(parts, ends, strict=True)
        ]


RING_DOWN_PREDICTOR = Predictor(
    RING_DOWN_MODEL, WindowGrid(1, 1, False), lambda windows: windows[:, RING_DOWN, -1], FIRE_ABOVE, ARM_BELOW
)


@dataclass(frozen=True)
class PredictorRun:
    traced: SpanTraces
    ends: Ints
    scores: Floats

    def onsets(self, long_only: bool = False) -> Ints:
        """With `long_only`, a short burst counts as none."""
        traced = self.traced
        return traced.onsets[traced.burst_lengths > LONG_BURST_S * traced.fs] if long_only else traced.onsets

    def outcomes(self, predictor: Predictor, long_only: bool = False) -> Outcomes:
        traced, onsets = self.traced, self.onsets(long_only)
        refractory = round(REFRACTORY_S * traced.fs)
        fired = trigger_positions(
            new_trigger(), self.ends, self.scores, predictor.fire_above, predictor.arm_below, refractory
        )
        warnings = self.ends[fired] + traced.span.stretch.lookahead
        matched = np.array(list(match_warnings(warnings.tolist(), onsets.tolist(), traced.fs).items()), np.int64)
        hits, hit_onsets = matched.reshape(-1, 2).T
        false_alarms, counted = np.setdiff1d(warnings, hits), hit_onsets >= traced.first
        is_known = (false_alarms >= traced.first) & (false_alarms + HIT_WITHIN_S * traced.fs <= traced.known_until)
        missed = np.setdiff1d(onsets[onsets >= traced.first], hit_onsets)
        return Outcomes(hits[counted], hit_onsets[counted], missed, false_alarms[is_known])


class OperatingPoint(NamedTuple):
    """A predictor's warnings at one level, over all runs."""

    level: float
    leads_s: Floats
    onsets: int
    false_alarms: int
    duration_s: float

    @classmethod
    def from_runs(cls, predictor: Predictor, runs: Sequence[PredictorRun], long_only: bool = False) -> Self:
        outcomes = [run.outcomes(predictor, long_only) for run in runs]
        leads_s = np.concatenate([each.hit_onsets - each.hits for each in outcomes]) / runs[0].traced.fs
        onsets = len(leads_s) + sum(len(each.missed_onsets) for each in outcomes)
        false_alarms = sum(len(each.false_alarms) for each in outcomes)
        return cls(predictor.fire_above, leads_s, onsets, false_alarms, sum(run.traced.duration_s for run in runs))

    @property
    def sensitivity(self) -> float:
        return len(self.leads_s) / self.onsets if self.onsets else np.nan

    @property
    def precision(self) -> float:
        warnings = len(self.leads_s) + self.false_alarms
        return len(self.leads_s) / warnings if warnings else np.nan

    @property
    def false_alarms_per_min(self) -> float:
        return 60 * self.false_alarms / self.duration_s if self.duration_s else np.nan

    @property
    def median_lead_s(self) -> float:
        return float(np.median(self.leads_s)) if len(self.leads_s) else np.nan


def trade_off_curve(predictor: Predictor, runs: Sequence[PredictorRun]) -> list[OperatingPoint]:
    """From the median score up to the highest, at which nothing warns. Lower, a trigger seldom rearms."""
    scores = np.concatenate([run.scores[np.isfinite(run.scores)] for run in runs])
    if not len(scores):
        return []
    levels = np.unique(np.quantile(scores, np.linspace(0.5, 1, TRADE_OFF_LEVELS)))
    return [OperatingPoint.from_runs(predictor.with_warning_level(float(level)), runs) for level in levels]


def tune_warning_level(
    predictor: Predictor, validation: Sequence[SpanTraces], false_alarms_per_min: float
) -> Predictor:
    """At the level that gains the most time in all, with no more false alarms than wanted."""
    records = trade_off_curve(predictor, predictor.run(validation))
    allowed = [each for each in records if each.false_alarms_per_min <= false_alarms_per_min]
    return predictor.with_warning_level(max(allowed, key=lambda each: (each.leads_s.sum(), each.level)).level)
