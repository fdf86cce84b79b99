"""Estimate the probability that the share of time beyond a threshold stays past its limit for the next two weeks.

A share passes its limit just when the quantile at that share passes the threshold. The quantile moves in step with
beta where a share would saturate, so the series that is followed is the quantile's margin: its distance past the
threshold, in log10, positive when the limit is passed.

There are two kinds of evidence, and the stronger counts: the margin has been positive for most of two weeks, or it has
taken a step that this patient's excursions do not explain. Nothing is carried from day to day: each estimate is made
afresh from the days given, with the noise model of `daily_noise`.

The windows were chosen from some thirty variants with one real timeline in view (docs/evidence.md, "Drift alerts").
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr

from betabus.methods.arrays import Floats
from betabus.methods.monitoring.daily_noise import MIN_SPREAD, DailyNoise, daily_noise
from betabus.methods.monitoring.excursions import MIN_PAST_DAYS, chance_of_step
from betabus.methods.order_statistics import median

OUTCOME_DAYS = 14  # a change is lasting if the median of so many coming days is past the limit
MIN_SETTLED_DAYS = 7  # half of those, which is the fewest that can carry their median
LATEST_DAYS = 5  # these must be past the limit too, or the end of an excursion would be taken for a drift
STEP_DAYS = range(3, 13)  # two odd days in a row are common in every real timeline
WANDER_SPREADS = 0.5  # how far the lasting level itself moves in two weeks
TAIL_DEGREES = 4  # of Student's t, because real days have heavy tails
SURE = 0.95  # texts say no more than "over 95 %", so the search for stronger evidence stops here
FAR_INSIDE_ERRORS = 2.0  # in standard errors: the usual bound of what noise explains


class Evidence(NamedTuple):
    """`Evidence` is the probability that a change will last."""

    probability: float
    days: int  # how many of the newest days it rests on


def chance_above_zero(level: float, standard_error: float) -> float:
    """Return the probability that the true level is positive, given an estimate with Student's t errors."""
    return float(stdtr(TAIL_DEGREES, level / standard_error))


def outcome_error(noise: DailyNoise, days: int = OUTCOME_DAYS) -> float:
    """Return the standard error of so many days' median, as a prediction of the median of the next two weeks."""
    return float(np.hypot(noise.error_between(days, OUTCOME_DAYS), WANDER_SPREADS * noise.spread))


def common_level(quantiles: Floats) -> Floats:
    """Return each day's level, from days × quantiles, weighing each quantile by how steady it is in this patient.

    Excursions mostly change a day's shape, and leave its steadiest quantiles alone. A lasting change moves those too.
    """
    changes = median(np.abs(np.diff(quantiles, axis=0)))
    weights = np.maximum(changes, MIN_SPREAD) ** -2.0
    return np.asarray(quantiles @ weights / weights.sum())


def lasting_change(margins: Floats, levels: Floats, watched_days: int) -> Evidence:
    """Weigh the evidence that the margin will stay positive. Only the newest `watched_days` may be the change.

    `levels` are the days' common levels, with the sign of the margins.
    """
    best = Evidence(0.0, min(watched_days, OUTCOME_DAYS))
    if watched_days < STEP_DAYS.start or margins[-LATEST_DAYS:].max() <= 0:
        return best
    if watched_days >= MIN_SETTLED_DAYS:
        best = Evidence(_chance_of_settled_change(margins), best.days)
    return _with_steps(best, margins, levels, watched_days)


def _chance_of_settled_change(margins: Floats) -> float:
    """Return the probability that the margin has settled above zero, by the weaker of its size and a sign test."""
    noise = daily_noise(margins)
    settled = min(float(median(margins[-OUTCOME_DAYS:])), float(median(margins[-LATEST_DAYS:])))
    probability = chance_above_zero(settled, outcome_error(noise, min(len(margins), OUTCOME_DAYS)))
    return min(probability, _chance_by_count(margins[-OUTCOME_DAYS:]))


def _with_steps(best: Evidence, margins: Floats, levels: Floats, watched_days: int) -> Evidence:
    """Try a step on each of the recent days, and return the strongest evidence, which may be the given `best`.

    A step may show in the margins or in the levels. Its probability is that of being past the limit, times that of
    being a step and no excursion.
    """
    usual_distance = float(median((margins - levels)[-OUTCOME_DAYS:]))
    for days in range(STEP_DAYS.start, min(watched_days + 1, STEP_DAYS.stop)):
        margin = float(median(margins[-days:]))
        if margin <= 0 or best.probability >= SURE or len(margins) - days < MIN_PAST_DAYS:
            continue
        noise = daily_noise(margins[:-days])  # in a short record, the step itself would pass for noise
        # After a step of the level the day keeps its usual shape, which is known better than these few days' own.
        expected = (margin + float(median(levels[-days:])) + usual_distance) / 2
        by_margin = chance_above_zero(margin, noise.error_between(days, OUTCOME_DAYS))
        by_level = chance_above_zero(expected, noise.error_between(OUTCOME_DAYS, OUTCOME_DAYS))
        for series, past_limit in ((margins, by_margin), (levels, by_level)):
            if past_limit > best.probability:
                best = max(best, Evidence(past_limit * chance_of_step(series, days), days))
    return best


def _chance_by_count(margins: Floats) -> float:
    """Return the probability that the median margin is positive, by a sign test.

    Two excursions in a fortnight can carry its median far past the limit, but leave nearly half of its days inside.
    """
    excess_days = np.count_nonzero(margins > 0) - len(margins) / 2
    return float(ndtr(excess_days / np.sqrt(len(margins) / 4)))


def chance_of_staying(margins: Floats, days: int) -> float:
    """Return the probability that a change which began so many days ago keeps the margin positive."""
    noise = daily_noise(margins)
    days = min(days, OUTCOME_DAYS)
    error = outcome_error(noise, days)
    level = float(median(margins[-days:]))
    # It has come back, whatever the days before say, if the latest are all inside the limit, or a few are far inside.
    for latest_days, depth in ((LATEST_DAYS, 0.0), (STEP_DAYS.start, FAR_INSIDE_ERRORS * error)):
        highest = float(margins[-latest_days:].max())
        if highest < -depth:
            level = min(level, highest)
    return chance_above_zero(level, error)
