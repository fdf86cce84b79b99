"""Give every kind of burst predictor one form, and run it offline by the same rules as in the live stream."""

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
    """`Outcomes` sorts the warnings and onsets of one span. All are positions in its traces."""

    hits: Ints  # the warnings
    hit_onsets: Ints
    missed_onsets: Ints
    false_alarms: Ints


@dataclass(frozen=True)
class Predictor:
    """A `Predictor` scores windows. It warns above `fire_above`, and can warn again after a score below `arm_below`."""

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
        """Return the predictor with another warning level and the same hysteresis."""
        return replace(self, fire_above=level, arm_below=level - (self.fire_above - self.arm_below))

    def run(self, parts: Sequence[SpanTraces]) -> list["PredictorRun"]:
        """Score the windows of each part."""
        runs = []
        for traced in parts:
            ends = self.grid.ends(traced.traces, traced.index)
            runs.append(PredictorRun(traced, ends, self.grid.scores(traced.traces, ends, self.scorer)))
        return runs


RING_DOWN_PREDICTOR = Predictor(
    RING_DOWN_MODEL, WindowGrid(1, 1, False), lambda windows: windows[:, RING_DOWN, -1], FIRE_ABOVE, ARM_BELOW
)


@dataclass(frozen=True)
class PredictorRun:
    """A `PredictorRun` holds a predictor's score for each window of one span."""

    traced: SpanTraces
    ends: Ints
    scores: Floats

    def onsets(self, long_only: bool = False) -> Ints:
        """Return the onsets of the span's bursts. With `long_only`, leave out the short ones."""
        traced = self.traced
        if long_only:
            return traced.onsets[traced.burst_lengths > LONG_BURST_S * traced.fs]
        return traced.onsets

    def outcomes(self, predictor: Predictor, long_only: bool = False) -> Outcomes:
        """Trigger warnings at the predictor's level, and match them with the onsets.

        Nothing in the run-in counts, and neither does a warning too near the span's end to be judged.
        """
        traced = self.traced
        onsets = self.onsets(long_only)
        refractory = round(REFRACTORY_S * traced.fs)
        fired = trigger_positions(
            new_trigger(), self.ends, self.scores, predictor.fire_above, predictor.arm_below, refractory
        )
        warnings = self.ends[fired] + traced.span.stretch.lookahead
        matched = np.array(list(match_warnings(warnings.tolist(), onsets.tolist(), traced.fs).items()), np.int64)
        hits, hit_onsets = matched.reshape(-1, 2).T
        false_alarms = np.setdiff1d(warnings, hits)
        counted = hit_onsets >= traced.first
        is_known = (false_alarms >= traced.first) & (false_alarms + HIT_WITHIN_S * traced.fs <= traced.known_until)
        missed = np.setdiff1d(onsets[onsets >= traced.first], hit_onsets)
        return Outcomes(hits[counted], hit_onsets[counted], missed, false_alarms[is_known])


class OperatingPoint(NamedTuple):
    """An `OperatingPoint` sums up a predictor's warnings at one level, over all runs."""

    level: float
    leads_s: Floats
    onsets: int
    false_alarms: int
    duration_s: float

    @classmethod
    def from_runs(cls, predictor: Predictor, runs: Sequence[PredictorRun], long_only: bool = False) -> Self:
        outcomes = [run.outcomes(predictor, long_only) for run in runs]
        leads_s = np.concatenate([outcome.hit_onsets - outcome.hits for outcome in outcomes]) / runs[0].traced.fs
        onsets = len(leads_s) + sum(len(outcome.missed_onsets) for outcome in outcomes)
        false_alarms = sum(len(outcome.false_alarms) for outcome in outcomes)
        return cls(predictor.fire_above, leads_s, onsets, false_alarms, sum(run.traced.duration_s for run in runs))

    @property
    def sensitivity(self) -> float:
        if not self.onsets:
            return np.nan
        return len(self.leads_s) / self.onsets

    @property
    def precision(self) -> float:
        warnings = len(self.leads_s) + self.false_alarms
        if not warnings:
            return np.nan
        return len(self.leads_s) / warnings

    @property
    def false_alarms_per_min(self) -> float:
        if not self.duration_s:
            return np.nan
        return 60 * self.false_alarms / self.duration_s

    @property
    def median_lead_s(self) -> float:
        if not len(self.leads_s):
            return np.nan
        return float(np.median(self.leads_s))


def trade_off_curve(predictor: Predictor, runs: Sequence[PredictorRun]) -> list[OperatingPoint]:
    """Return the operating points for levels from the median score up to the highest, at which nothing warns.

    Lower levels are left out, because the trigger would seldom rearm.
    """
    scores = np.concatenate([run.scores[np.isfinite(run.scores)] for run in runs])
    if not len(scores):
        return []
    levels = np.unique(np.quantile(scores, np.linspace(0.5, 1, TRADE_OFF_LEVELS)))
    return [OperatingPoint.from_runs(predictor.with_warning_level(float(level)), runs) for level in levels]


def tune_warning_level(
    predictor: Predictor, validation: Sequence[SpanTraces], false_alarms_per_min: float
) -> Predictor:
    """Return the predictor at the level with the largest total lead and no more false alarms than allowed."""
    points = trade_off_curve(predictor, predictor.run(validation))
    allowed = [point for point in points if point.false_alarms_per_min <= false_alarms_per_min]
    return predictor.with_warning_level(max(allowed, key=lambda point: (point.leads_s.sum(), point.level)).level)
