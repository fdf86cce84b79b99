"""Score a channel's burst warnings as their outcomes become known, and keep five minutes of the results."""

import statistics
from dataclasses import dataclass, field

from betabus.agents.signal.source import ChannelSource
from betabus.methods.bursts.warning_outcomes import HIT_WITHIN_S, match_warnings
from betabus.schemas import BurstQuality, WarningScores
from betabus.schemas.burst_warnings import RING_DOWN_MODEL

DECIMALS = 6  # of the published means
PERIOD_S = 10
KEPT_PERIODS = 30  # five minutes
# With fewer onsets, or within these margins, a difference from the ring-down may well be chance.
MIN_ONSETS = 50
SHARE_MARGIN = 0.1
LEAD_MARGIN_S = 0.02


@dataclass
class WarningCounts:
    """`WarningCounts` holds one predictor's outcomes in one period."""

    onsets: int = 0
    false_alarms: int = 0
    leads_s: list[float] = field(default_factory=list)  # one a hit


@dataclass
class ScoringPeriod:
    """A `ScoringPeriod` holds the bursts and the warnings' outcomes of ten seconds."""

    samples: int = 0
    durations_s: list[float] = field(default_factory=list)
    tallies: dict[str, WarningCounts] = field(default_factory=dict)  # by model


@dataclass
class WarningScorer:
    """A `WarningScorer` only notes warnings and onsets as they come, which keeps a chunk cheap. `settle` pairs them."""

    waiting: dict[str, list[int]] = field(default_factory=lambda: {RING_DOWN_MODEL: []})  # warnings by model
    onsets: list[int] = field(default_factory=list)
    newest_onset: int = -1
    period: ScoringPeriod = field(default_factory=ScoringPeriod)
    earlier: list[ScoringPeriod] = field(default_factory=list)

    def add_warnings(self, model: str, warnings: list[tuple[int, float]], lookahead: int) -> None:
        """Note a predictor's warnings, each `lookahead` samples after its index."""
        for index, _ in warnings:
            self.waiting[model].append(index + lookahead)

    def add_onset(self, onset: int | None) -> None:
        """Note a burst's onset, unless it is None or has been noted before."""
        if onset is not None and onset > self.newest_onset:
            self.onsets.append(onset)
            self.newest_onset = onset

    def settle(self, known_until: int, fs: float) -> None:
        """Pair the waiting warnings with the onsets. Every onset up to `known_until` must have been noted."""
        for model, warnings in self.waiting.items():
            hits = match_warnings(sorted(warnings), self.onsets, fs)
            tally = self.period.tallies.setdefault(model, WarningCounts())
            tally.onsets += len(self.onsets)
            undecided = []
            for warning in warnings:
                if warning in hits:
                    continue
                if warning + HIT_WITHIN_S * fs >= known_until + 1:
                    undecided.append(warning)
                else:
                    tally.false_alarms += 1
            warnings[:] = undecided
            tally.leads_s += [(onset - warning) / fs for warning, onset in hits.items()]
        self.onsets.clear()

    def discard_pending(self) -> None:
        """Drop the waiting warnings at a gap. It hides their outcome, so they count neither way."""
        for warnings in self.waiting.values():
            warnings.clear()

    def set_model(self, model: str) -> None:
        """Score this model from here on. The ring-down is always scored beside it."""
        self.waiting = {name: self.waiting.get(name, []) for name in (RING_DOWN_MODEL, model)}

    def close_period(self, source: ChannelSource, index: int, model: str, threshold: float) -> BurstQuality:
        """End the period at `index`, and return the scores of the last five minutes."""
        self.earlier = [*self.earlier, self.period][-KEPT_PERIODS:]
        self.period = ScoringPeriod()
        samples = 0
        bursts = 0
        mean_duration_s = 0.0
        shared = []  # the tallies of the periods in which the model was in use
        for period in self.earlier:
            samples += period.samples
            count = len(period.durations_s)
            if count:
                bursts += count
                mean_duration_s += count / bursts * (sum(period.durations_s) / count - mean_duration_s)
            if model in period.tallies:
                shared.append(period.tallies)
        duration_s = samples / source.fs
        scores = _scores(shared, model)
        ring_down = scores if model == RING_DOWN_MODEL else _scores(shared, RING_DOWN_MODEL)
        return BurstQuality(
            **source.labels,
            time=source.time_of(index),
            duration=duration_s,
            threshold=threshold,
            bursts_per_min=60 * bursts / duration_s,
            mean_burst_duration_s=round(mean_duration_s, DECIMALS) if bursts else None,
            model=model,
            scores=scores,
            ring_down=ring_down,
            falls_behind=model != RING_DOWN_MODEL and _falls_behind(scores, ring_down),
        )


def _scores(periods: list[dict[str, WarningCounts]], model: str) -> WarningScores:
    """Pool one predictor's counts over several periods. Each share is a running mean, weighted by the counts."""
    leads_s: list[float] = []
    onsets = warnings = 0
    sensitivity = precision = 0.0
    for tallies in periods:
        tally = tallies[model]
        leads_s += tally.leads_s
        hits = len(tally.leads_s)
        if tally.onsets:
            onsets += tally.onsets
            sensitivity += tally.onsets / onsets * (hits / tally.onsets - sensitivity)
        warned = hits + tally.false_alarms
        if warned:
            warnings += warned
            precision += warned / warnings * (hits / warned - precision)
    return WarningScores(
        onsets=onsets,
        warnings=warnings,
        sensitivity=round(sensitivity, DECIMALS) if onsets else None,
        precision=round(precision, DECIMALS) if warnings else None,
        median_lead_s=statistics.median(leads_s) if leads_s else None,
    )


def _falls_behind(model: WarningScores, ring_down: WarningScores) -> bool:
    """Return whether the model is clearly worse than the ring-down in any score. A missing score counts as 0."""
    if model.onsets < MIN_ONSETS:
        return False
    compared = (
        (model.sensitivity, ring_down.sensitivity, SHARE_MARGIN),
        (model.precision, ring_down.precision, SHARE_MARGIN),
        (model.median_lead_s, ring_down.median_lead_s, LEAD_MARGIN_S),
    )
    return any((score or 0) < (baseline or 0) - margin for score, baseline, margin in compared)
