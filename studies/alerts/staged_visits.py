"""Score alert rules on a real timeline, whose truth nobody knows, by staging visits on it.

A visit every 10 days sets the 10th and 90th percentiles of a typical day of the two weeks before, and is followed for
45 days. The logged amplitude and the real therapy are left out, because they had nothing to do with those thresholds.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from msgspec import structs

from betabus.agents.base import Models
from betabus.agents.status.day_values import DayValues
from betabus.methods.monitoring.drift import OUTCOME_DAYS
from betabus.methods.units import DAY_S
from betabus.schemas import ForecastSettings
from betabus.studies.alerts.rules import (
    AgentRule,
    Claim,
    CountRule,
    Rule,
    StagedVisit,
    TimelineDay,
    typical_percentiles,
    typical_shares,
)
from betabus.studies.forecasting.daily_data import ChannelDays, TooFewDays

VISIT_EVERY_DAYS = 10
LOOK_BACK_DAYS = 14
FOLLOWED_DAYS = 45
MIN_KNOWN_DAYS = 7  # of two weeks, for a typical day or an outcome
DOUBLED_FROM_DAY = 10
BLOCK_DAYS = 3
SHUFFLES = 10
HIGH_PROBABILITY = 0.7


class Outcome(NamedTuple):
    """An `Outcome` sets a claim against the two weeks that followed it.

    A miss is how far the hours a day outside the thresholds lay from the intended hours.
    """

    claim: Claim
    came_true: bool
    miss_h: float  # with the proposed thresholds, or with those in force if none were proposed
    present_miss_h: float


@dataclass
class StagedScore:
    """A `StagedScore` holds one rule's results over all staged visits and shuffled timelines."""

    outcomes: list[Outcome] = field(default_factory=list)
    false_episodes: int = 0
    shuffled_days: int = 0
    delays_days: list[float] = field(default_factory=list)  # 0: on the first doubled day; inf: never

    @property
    def alerts(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.claim.kind != "watch"]

    @property
    def false_episodes_per_180_days(self) -> float:
        return 180 * self.false_episodes / self.shuffled_days

    @property
    def miss_ratio(self) -> float | None:
        """Return the miss with the proposed thresholds over the miss with those in force."""
        present_h = sum(alert.present_miss_h for alert in self.alerts)
        if not present_h:
            return None
        return sum(alert.miss_h for alert in self.alerts) / present_h

    @property
    def median_delay_days(self) -> float | None:
        if not self.delays_days:
            return None
        return float(np.median(self.delays_days))


class Calibration(NamedTuple):
    """A `Calibration` compares the stated and the observed probability of one band of claims."""

    kind: str
    claims: int
    stated: float  # their mean probability
    observed: float  # the share that came true


def calibration(outcomes: Sequence[Outcome]) -> list[Calibration]:
    """Set stated against observed probability for each kind of claim, in the bands below and from 70 %."""
    bands: dict[tuple[str, bool], list[tuple[float, bool]]] = {}
    for claim, came_true, *_ in outcomes:
        if claim.probability is not None:
            band = (claim.kind, claim.probability >= HIGH_PROBABILITY)
            bands.setdefault(band, []).append((claim.probability, came_true))
    return [
        Calibration(kind, len(pairs), *np.mean(pairs, axis=0).tolist()) for (kind, _), pairs in sorted(bands.items())
    ]


@dataclass(frozen=True)
class StagedEvaluation:
    days: int
    visits: int
    scores: dict[str, StagedScore]  # by rule


def evaluate_alerts(
    channel: ChannelDays, settings: ForecastSettings, models: Models, on_progress: Callable[[float], None]
) -> StagedEvaluation:
    """Score betabus's two rules and the count rule on a channel's whole days."""
    days = timeline_days(channel)
    visits = list(staged_visits(days))
    if not visits:
        needed = LOOK_BACK_DAYS + MIN_KNOWN_DAYS + 1
        raise TooFewDays(f"{channel.name}: {len(days)} well-covered days, and staging a visit needs about {needed}")
    edges = np.array(channel.histograms[0].edges)
    rules: dict[str, Rule] = {
        "lasting": AgentRule(structs.replace(settings, alert_rule="lasting", alert_period="all"), models, edges),
        "count": CountRule(),
        "daily": AgentRule(structs.replace(settings, alert_rule="daily", alert_period="all"), models, edges),
    }
    scores = {}
    for done, (name, rule) in enumerate(rules.items(), start=1):
        scores[name] = score_rule(rule, days, visits, settings.tolerance)
        on_progress(done / len(rules))
    return StagedEvaluation(len(days), len(visits), scores)


def timeline_days(channel: ChannelDays) -> list[TimelineDay]:
    """Return the well-covered days' values. A day of more than 150 is represented by 150."""
    summaries = {day.day: day for day in channel.days}
    days = []
    for histogram in (histogram for histogram in channel.histograms if histogram.day in summaries):
        if histogram.digest:
            packed = DayValues.of_digest(histogram.digest, histogram.day, histogram.timezone)
            values = np.array(histogram.digest.values)
        else:
            packed = DayValues.of_curve(summaries[histogram.day].curve, histogram.day, histogram.timezone)
            values = 10 ** packed.log_power.astype(np.float64)
        is_within = packed.seconds < DAY_S  # the days are staged in UTC, where none has 25 hours
        days.append(TimelineDay(histogram.day, packed.seconds[is_within].astype(np.int64), values[is_within]))
    return days


def staged_visits(days: Sequence[TimelineDay], first_after_days: int = LOOK_BACK_DAYS) -> Iterator[StagedVisit]:
    """Yield a visit every 10 days, wherever the two weeks before it have enough days to set thresholds from."""
    span_days = (days[-1].day - days[0].day).days if days else 0
    for offset in range(first_after_days, span_days - MIN_KNOWN_DAYS + 1, VISIT_EVERY_DAYS):
        day = days[0].day + timedelta(offset)
        before = _between(days, day - timedelta(LOOK_BACK_DAYS), day - timedelta(1))
        if len(before) >= MIN_KNOWN_DAYS:
            thresholds = typical_percentiles(before)
            if 0 < thresholds[0] < thresholds[1]:
                yield StagedVisit(day, thresholds, typical_shares(before, thresholds), states_shares=False)


def score_rule(
    untouched_rule: Rule, days: list[TimelineDay], visits: list[StagedVisit], tolerance: float
) -> StagedScore:
    """Follow each staged visit with a rule that has seen all the days before it, and then the shuffled days."""
    score = StagedScore()
    rule = untouched_rule.copy()
    unseen = list(days)
    for visit in visits:
        while unseen and unseen[0].day < visit.day:
            rule.take(unseen.pop(0))
        _follow_visit(rule.copy(), days, visit, tolerance, score)
    for seed in range(SHUFFLES):
        score.false_episodes += _false_episodes(untouched_rule.copy(), days, seed)
        score.shuffled_days += len(days)
    return score


def _follow_visit(
    rule: Rule, days: list[TimelineDay], visit: StagedVisit, tolerance: float, score: StagedScore
) -> None:
    """Add to `score` the outcomes of the rule's claims after one visit, and its delay after a doubling of beta."""
    rule.visit(visit)
    followed = _between(days, visit.day, visit.day + timedelta(FOLLOWED_DAYS))
    doubling_day = visit.day + timedelta(DOUBLED_FROM_DAY)
    doubled = [day.doubled() for day in followed if day.day >= doubling_day]
    for day in followed:
        if day.day == doubling_day and len(doubled) >= OUTCOME_DAYS and not rule.is_open("above"):
            score.delays_days.append(_delay_days(rule.copy(), doubled))
        for claim in rule.take(day):
            after = _between(days, claim.day + timedelta(1), claim.day + timedelta(OUTCOME_DAYS))
            if len(after) >= MIN_KNOWN_DAYS:
                score.outcomes.append(_outcome(claim, after, visit, tolerance))


def _delay_days(rule: Rule, doubled: list[TimelineDay]) -> float:
    """Return the days until the rule alerts on doubled values, or infinity if it never does."""
    for day in doubled:
        rule.take(day)
        if rule.is_open("above"):
            return (day.day - doubled[0].day).days
    return math.inf


def _outcome(claim: Claim, after: list[TimelineDay], visit: StagedVisit, tolerance: float) -> Outcome:
    """Judge a claim by the days that came after it."""
    side = 0 if claim.direction == "below" else 1
    excess = typical_shares(after, visit.thresholds)[side] - visit.shares[side]
    came_true = excess > tolerance if claim.change == "more" else excess < -tolerance

    def miss_h(thresholds: tuple[float, float]) -> float:
        outside = np.mean([sum(day.shares(thresholds)) for day in after])
        return 24 * abs(float(outside) - sum(visit.shares))

    return Outcome(claim, came_true, miss_h(claim.proposal or visit.thresholds), miss_h(visit.thresholds))


def _false_episodes(rule: Rule, days: list[TimelineDay], seed: int) -> int:
    """Count the episodes on days that are shuffled in blocks, which keeps their noise and undoes every drift."""
    blocks = [days[first : first + BLOCK_DAYS] for first in range(0, len(days), BLOCK_DAYS)]
    shuffled: list[TimelineDay] = []
    for number in np.random.default_rng(seed).permutation(len(blocks)):
        shuffled += blocks[number]
    thresholds = typical_percentiles(days)
    rule.visit(StagedVisit(days[0].day, thresholds, typical_shares(days, thresholds), states_shares=True))
    raised = 0
    for offset, day in enumerate(shuffled):
        claims = rule.take(replace(day, day=days[0].day + timedelta(offset)))
        raised += sum(claim.kind != "watch" for claim in claims)
    return raised


def _between(days: Sequence[TimelineDay], first: date, last: date) -> list[TimelineDay]:
    return [day for day in days if first <= day.day <= last]
