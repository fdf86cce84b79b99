"""Scores a channel's warnings as their outcomes become known, and keeps five minutes of the results."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain

from river import stats

from betabus.agents.signal.source import ChannelSource
from betabus.methods.bursts.warning_outcomes import HIT_WITHIN_S, match_warnings
from betabus.schemas import BurstQuality, WarningScores
from betabus.schemas.burst_warnings import RING_DOWN_MODEL

PERIOD_S = 10
KEPT_PERIODS = 30
# With fewer onsets, or within these margins, a difference from the ring-down may well be chance.
MIN_ONSETS = 50
SHARE_MARGIN = 0.1
LEAD_MARGIN_S = 0.02


@dataclass
class WarningCounts:
    onsets: int = 0
    false_alarms: int = 0
    leads_s: list[float] = field(default_factory=list)  # one a hit


@dataclass
class ScoringPeriod:
    """Plain values: river's objects cannot be checkpointed without pickle, so they are fed from these."""

    samples: int = 0
    durations_s: list[float] = field(default_factory=list)
    tallies: dict[str, WarningCounts] = field(default_factory=dict)  # by model


@dataclass
class WarningScorer:
    """Warnings and onsets are only noted as they come, which keeps a chunk cheap. `settle` pairs them."""

    waiting: dict[str, list[int]] = field(default_factory=lambda: {RING_DOWN_MODEL: []})  # warnings by model
    onsets: list[int] = field(default_factory=list)
    newest_onset: int = -1
    period: ScoringPeriod = field(default_factory=ScoringPeriod)
    earlier: list[ScoringPeriod] = field(default_factory=list)

    def add_onset(self, onset: int | None) -> None:
        if onset is not None and onset > self.newest_onset:
            self.onsets.append(onset)
            self.newest_onset = onset

    def settle(self, known_until: int, fs: float) -> None:
        """Every onset up to `known_until` must have been noted."""
        for model, warnings in self.waiting.items():
            hits = match_warnings(sorted(warnings), self.onsets, fs)
            unmatched = [each for each in warnings if each not in hits]
            warnings[:] = [each for each in unmatched if each + HIT_WITHIN_S * fs >= known_until + 1]
            tally = self.period.tallies.setdefault(model, WarningCounts())
            tally.onsets += len(self.onsets)
            tally.false_alarms += len(unmatched) - len(warnings)
            tally.leads_s += [(onset - warning) / fs for warning, onset in hits.items()]
        self.onsets.clear()

    def discard_pending(self) -> None:
        """A gap hides their outcome, so they count neither way."""
        for warnings in self.waiting.values():
            warnings.clear()

    def set_model(self, model: str) -> None:
        """The ring-down is always scored beside the model."""
        self.waiting = {name: self.waiting.get(name, []) for name in (RING_DOWN_MODEL, model)}

    def close_period(self, source: ChannelSource, index: int, model: str, threshold: float) -> BurstQuality:
        periods = self.earlier = [*self.earlier, self.period][-KEPT_PERIODS:]
        self.period = ScoringPeriod()
        duration_s = sum(each.samples for each in periods) / source.fs
        bursts = [len(each.durations_s) for each in periods]
        shared = [each.tallies for each in periods if model in each.tallies]
        scores = _scores([each[model] for each in shared])
        ring_down = scores if model == RING_DOWN_MODEL else _scores([each[RING_DOWN_MODEL] for each in shared])
        return BurstQuality(
            **source.labels,
            time=source.time_of(index),
            duration=duration_s,
            threshold=threshold,
            bursts_per_min=60 * sum(bursts) / duration_s,
            mean_burst_duration_s=_pooled([sum(each.durations_s) for each in periods], bursts),
            model=model,
            scores=scores,
            ring_down=ring_down,
            falls_behind=_falls_behind(scores, ring_down),
        )


def _scores(tallies: list[WarningCounts]) -> WarningScores:
    leads_s = sorted(chain.from_iterable([each.leads_s for each in tallies]))
    hits, onsets = [len(each.leads_s) for each in tallies], [each.onsets for each in tallies]
    warnings = [len(each.leads_s) + each.false_alarms for each in tallies]
    return WarningScores(
        onsets=sum(onsets),
        warnings=sum(warnings),
        sensitivity=_pooled(hits, onsets),
        precision=_pooled(hits, warnings),
        median_lead_s=(leads_s[(len(leads_s) - 1) // 2] + leads_s[len(leads_s) // 2]) / 2 if leads_s else None,
    )


def _pooled(totals: Iterable[float], counts: Iterable[int]) -> float | None:
    mean = stats.Mean()
    for total, count in zip(totals, counts, strict=True):
        if count:
            mean.update(total / count, count)
    return round(mean.get(), 6) if mean.n else None


def _falls_behind(model: WarningScores, ring_down: WarningScores) -> bool:
    compared = (
        (model.sensitivity, ring_down.sensitivity, SHARE_MARGIN),
        (model.precision, ring_down.precision, SHARE_MARGIN),
        (model.median_lead_s, ring_down.median_lead_s, LEAD_MARGIN_S),
    )
    return model.onsets >= MIN_ONSETS and any((own or 0) < (other or 0) - margin for own, other, margin in compared)
