"""Two ways to judge whether the time on one side of the thresholds has moved too far."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from betabus.agents.forecast.history import DaySummary
from betabus.methods.arrays import Floats, Mask
from betabus.methods.forecasting.quantile_curves import quantile, shares_outside
from betabus.methods.monitoring.drift_filter import NOISE_MEMORY, lasting_level
from betabus.schemas import Thresholds
from betabus.schemas.forecasts import AlertRule, Basis, Change, Direction

TREND_DAYS = 42
MIN_TREND_DAYS = 3
SHAPE_DAYS = 7
BODY = slice(4, -4)  # of a curve: the 10th to the 90th percentile
BIN_WIDTH = 0.01  # in log10
OBSERVED_CHANCE = 0.8
FORECAST_CHANCE = 0.4
CLEARED_CHANCE = 0.1


class Evidence(NamedTuple):
    days: list[DaySummary]  # under the present setting, up to today
    expected: Floats  # a curve for each horizon
    possible: list[Floats | None]  # curves for each horizon


class Verdict(NamedTuple):
    basis: Basis | None  # None: no cause to raise an episode
    keeps_open: bool
    probability: float
    days_ahead: int  # until the expected crossing
    curve: Floats  # the distribution that the verdict is about


@dataclass(frozen=True)
class Limit:
    """The share of time on one side of the thresholds may not pass `share`."""

    thresholds: Thresholds
    direction: Direction
    change: Change
    tolerance: float

    @property
    def reference(self) -> float:
        return self.thresholds.share_below if self.direction == "below" else self.thresholds.share_above

    @property
    def share(self) -> float:
        return self.reference + (self.tolerance if self.change == "more" else -self.tolerance)

    def share_in(self, curves: Floats) -> Floats:
        return shares_outside(curves, self.thresholds.beta_min, self.thresholds.beta_max)[self.direction == "above"]

    def is_passed_by(self, share: Floats) -> Mask:
        return share > self.share if self.change == "more" else share < self.share


def lasting_rule(evidence: Evidence, limit: Limit) -> Verdict:
    """Judges the level that beta has settled at, or is drifting to, and not any one day.

    A share passes its limit just when the quantile at that share passes the threshold. The quantile moves
    in step with beta where a share would saturate, so it is the quantile that is followed. It is taken as the
    day's mean level plus its recent distance from that mean, which is less noisy than the day's own quantile.
    """
    days = evidence.days[-TREND_DAYS:]
    is_below = limit.direction == "below"
    level = limit.share if is_below else 1 - limit.share
    threshold = np.log10(limit.thresholds.beta_min if is_below else limit.thresholds.beta_max)
    outward = -1 if is_below == (limit.change == "more") else 1
    curves = np.array([day.curve for day in days])
    means = curves[:, BODY].mean(axis=1)
    shape = np.median((curves - means[:, np.newaxis])[-SHAPE_DAYS:], axis=0)
    quantiles, own = means + quantile(shape, level), np.array([quantile(curve, level) for curve in curves])
    if np.abs(np.diff(own)).sum() < np.abs(np.diff(means)).sum() / 2:  # two modes, and only the other one moves
        quantiles = own
    if np.median(np.abs(own - threshold)) < 1e-6:  # many values equal the threshold, and lying on it is no news
        threshold += outward * BIN_WIDTH

    zero_doubt = 0.0
    if count := limit.thresholds.reference_days:  # the reference shares were measured on noisy days too
        zero_doubt = np.sqrt((1 + NOISE_MEMORY) / (1 - NOISE_MEMORY) / count)
    ordinals = np.array([day.day.toordinal() for day in days])
    levels, chances = lasting_level(ordinals, outward * (quantiles - threshold), zero_doubt)

    basis: Basis | None = None
    if len(days) >= MIN_TREND_DAYS and chances[0] >= OBSERVED_CHANCE:
        basis = "observed"
    elif len(days) >= MIN_TREND_DAYS and chances[-1] >= FORECAST_CHANCE:
        basis = "forecast"
    about = 0 if basis != "forecast" else -1
    return Verdict(
        basis,
        keeps_open=bool(chances.max() >= CLEARED_CHANCE),
        probability=float(chances[about]),
        days_ahead=max(int(np.argmax(chances >= FORECAST_CHANCE)), 1),
        curve=shape - quantile(shape, level) + threshold + outward * levels[about],
    )


def daily_rule(evidence: Evidence, limit: Limit) -> Verdict:
    """The rule of Falciglia et al.: today, or any forecast day, is past the limit."""
    today = evidence.days[-1]
    if limit.is_passed_by(np.array(today.shares_beyond(limit.thresholds)))[int(limit.direction == "above")]:
        return Verdict("observed", True, 1.0, 0, today.curve)
    for horizon in np.flatnonzero(limit.is_passed_by(limit.share_in(evidence.expected))).tolist():
        possible = evidence.possible[horizon]
        probability = 0.5 if possible is None else float(limit.is_passed_by(limit.share_in(possible)).mean())
        return Verdict("forecast", True, probability, horizon + 1, evidence.expected[horizon])
    return Verdict(None, False, 0.0, 0, today.curve)


RULES: dict[AlertRule, Callable[[Evidence, Limit], Verdict]] = {"lasting": lasting_rule, "daily": daily_rule}
