"""Judge whether the time on one side of the thresholds has moved too far, by one of two rules.

The `lasting` rule weighs the evidence of `methods.monitoring.drift` and `early_warning`. The `daily` rule is that of
Falciglia et al. (2025). Both work on margins, which the module `drift` explains.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from betabus.agents.status.assessment import AssessedDay, log_thresholds
from betabus.methods.arrays import Floats, Mask
from betabus.methods.forecasting.quantile_curves import INNER, quantiles_at, shares_outside, with_tails
from betabus.methods.monitoring.drift import OUTCOME_DAYS, chance_of_staying, common_level, lasting_change
from betabus.methods.monitoring.early_warning import chance_by_forecast
from betabus.methods.order_statistics import median
from betabus.schemas import Thresholds
from betabus.schemas.forecasts import AlertRule, Basis, Change, Direction

# An episode is raised at one probability and cleared at a much lower one, so that it does not flicker.
# The 80 % was chosen from some thirty variants of the rule, with one real timeline in view.
RAISE_CHANCE = 0.8
WATCH_CHANCE = 0.55  # a margin of exactly nothing has even odds, and is no news
CLEAR_CHANCE = 0.3
YOUNG_DAYS = 3  # so many days in a row past the limit are worth watching
MIN_FORECAST_DAYS = 7  # under the baseline, before a forecast can raise an episode
BODY = slice(4, -4)  # of a curve: the 10th to the 90th percentile


def is_rise(direction: Direction, change: Change) -> bool:
    """Return whether this change of time means that power has risen: more time above, or less below."""
    return (direction == "above") == (change == "more")


@dataclass(frozen=True)
class DriftEvidence:
    """`DriftEvidence` is the comparable days up to today, and what was forecast on each."""

    days: list[AssessedDay]
    watched_days: int  # how many of the newest may be a change
    mean_outlooks: Floats  # days × curve: the mean of the six forecast days, less the usual day
    outlook: Floats  # horizons × 19: today's forecast, less the usual day
    regulated_level: float | None  # the usual day's median, if the logged amplitude shows that a loop held it

    @cached_property
    def curves(self) -> Floats:
        joined = b"".join([day.packed_curve for day in self.days])
        return np.frombuffer(joined, "<f8").reshape(len(self.days), -1)

    @cached_property
    def levels(self) -> Floats:
        """Return each day's overall level in log10, from the quantiles that are steadiest in this patient."""
        return common_level(self.curves[:, BODY]) if len(self.days) > 1 else np.zeros(1)

    @cached_property
    def expected(self) -> Floats:
        """Return a curve for each of the six forecast days."""
        usual = median(self.curves[-OUTCOME_DAYS:])
        return with_tails(np.sort(usual[INNER] + self.outlook), like=usual)


@dataclass(frozen=True)
class Limit:
    """A `Limit` is the baseline's share of time on one side of the thresholds, plus or minus the tolerance."""

    thresholds: Thresholds
    direction: Direction
    change: Change
    tolerance: float

    @property
    def reference(self) -> float:
        return self.thresholds.share_below if self.direction == "below" else self.thresholds.share_above

    @property
    def share(self) -> float:
        """Return the share of time that may not be passed."""
        return self.reference + (self.tolerance if self.change == "more" else -self.tolerance)

    @property
    def outward(self) -> int:
        """Return the sign of a change in power that moves the share towards its limit."""
        return 1 if is_rise(self.direction, self.change) else -1

    def share_in(self, curves: Floats) -> Floats:
        below, above = shares_outside(curves, self.thresholds.beta_min, self.thresholds.beta_max)
        return below if self.direction == "below" else above

    def share_on(self, day: AssessedDay) -> float:
        if day.shares is None:
            return float(self.share_in(day.curve))
        return day.shares[0] if self.direction == "below" else day.shares[1]

    def is_passed_by(self, share: float) -> bool:
        return share > self.share if self.change == "more" else share < self.share

    def margins(self, curves: Floats) -> Floats:
        """Return how far past the threshold each curve's quantile at the limit lies, in log10."""
        lower, upper = log_thresholds((self.thresholds.beta_min, self.thresholds.beta_max))
        threshold = lower if self.direction == "below" else upper
        return self.margin_changes(curves) - self.outward * float(threshold)

    def margin_changes(self, curve_changes: Floats) -> Floats:
        """Return how far each change of a curve moves the margin, in log10."""
        level = self.share if self.direction == "below" else 1 - self.share
        return self.outward * quantiles_at(curve_changes, level)


class Opinion(NamedTuple):
    """An `Opinion` is what a rule makes of one limit on one day."""

    basis: Basis | None  # None: no cause to raise an episode
    probability: float
    days: int  # how many of the newest days have changed
    keeps_open: bool = False
    watch: Basis | None = None  # something is seen or forecast, but not surely enough
    days_ahead: int = 1  # until the forecast is past the limit


def lasting_rule(evidence: DriftEvidence, limit: Limit, open_days: int | None) -> Opinion:
    """Judge whether the next two weeks will be past the limit. `open_days` is the length of an observed episode."""
    margins = limit.margins(evidence.curves)
    if open_days is not None:
        probability = chance_of_staying(margins, open_days)
        return Opinion("observed", probability, open_days, keeps_open=probability >= CLEAR_CHANCE)
    seen = lasting_change(margins, limit.outward * evidence.levels, evidence.watched_days)
    if seen.probability >= RAISE_CHANCE:
        return Opinion("observed", seen.probability, seen.days, keeps_open=True)

    is_young = evidence.watched_days >= YOUNG_DAYS and bool(margins[-YOUNG_DAYS:].min() > 0)
    watch: Basis | None = "observed" if is_young or seen.probability >= WATCH_CHANCE else None
    is_past = limit.margins(evidence.expected) > 0
    if evidence.watched_days < MIN_FORECAST_DAYS or not is_past.any():
        return Opinion(None, seen.probability, seen.days, watch=watch)
    probability = chance_by_forecast(margins, limit.margin_changes(evidence.mean_outlooks))
    if probability < WATCH_CHANCE:
        return Opinion(None, seen.probability, seen.days, keeps_open=probability >= CLEAR_CHANCE, watch=watch)
    # Once most days are past the limit there is nothing left to foresee, and the days themselves must convince.
    is_ahead = bool(median(margins[-OUTCOME_DAYS:]) <= 0)
    basis: Basis | None = "forecast" if is_ahead and probability >= RAISE_CHANCE else None
    return Opinion(basis, probability, seen.days, keeps_open=True, watch="forecast", days_ahead=_first_horizon(is_past))


def daily_rule(evidence: DriftEvidence, limit: Limit, open_days: int | None) -> Opinion:
    """Apply the rule of Falciglia et al. (2025): today, or any forecast day, is past the limit."""
    if limit.is_passed_by(limit.share_on(evidence.days[-1])):
        return Opinion("observed", 1.0, open_days or 1, keeps_open=True)
    is_past = limit.margins(evidence.expected) > 0
    if not is_past.any():
        return Opinion(None, 0.0, 1)
    probability = chance_by_forecast(limit.margins(evidence.curves), limit.margin_changes(evidence.mean_outlooks))
    return Opinion("forecast", probability, 1, keeps_open=True, days_ahead=_first_horizon(is_past))


def _first_horizon(is_past: Mask) -> int:
    """Return in how many days the forecast is first past the limit."""
    return int(np.argmax(is_past)) + 1


RULES: dict[AlertRule, Callable[[DriftEvidence, Limit, int | None], Opinion]] = {
    "lasting": lasting_rule,
    "daily": daily_rule,
}
