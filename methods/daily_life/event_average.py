"""Average the power around events such as doses, against what is usual at that time of day.

Doses come at much the same hours each day, so a plain average around them shows the daily rhythm. Here log power is
regressed on the time since each event, beside a level for each day and one for each time of day. An effect is then
seen only through days on which the event came earlier, later or not at all, and overlapping events are told apart.
Errors come from the jackknife over days, since the values of one day are not independent.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from betabus.methods.arrays import Floats, Mask
from betabus.methods.daily_life.time_of_day import OUTLIER_SDS, residuals_from_profile

WINDOW_H = (-1.0, 3.0)  # a dose of levodopa has mostly worn off by then
MIN_DAYS = 5  # with an event
MIN_EFFECTIVE_DAYS = 3.0  # an estimate that rests on fewer has no usable error
LEAST_CLIP = 0.5  # in log10; a threefold change is never taken for an outlier, however quiet the timeline
RIDGE = 1e-6  # keeps the equations solvable; an effect that they leave open gets a variance near 1 / RIDGE
OPEN_VARIANCE = 1e2  # in units of the noise variance; an effect with more is taken to be left open


class Effect(NamedTuple):
    """An `Effect` is a change of log10 power, with its standard error."""

    estimate: float
    standard_error: float
    degrees_of_freedom: float

    def interval(self, confidence: float) -> tuple[float, float]:
        margin = self.standard_error * float(special.stdtrit(self.degrees_of_freedom, (1 + confidence) / 2))
        return self.estimate - margin, self.estimate + margin


@dataclass(frozen=True)
class EventAverage:
    """An `EventAverage` is the course of power around one kind of event.

    An effect is None where the events keep so closely to the clock that it cannot be told from the time of day.
    """

    events: int
    days: int
    lags_h: Floats
    plain: Floats  # the mean of log10 power less the day's median, with the daily rhythm left in
    effects: list[Effect | None]  # at each lag
    summary: Effect | None  # the mean over the lags that were asked for


def event_average(
    log_power: Floats, has_event: Mask, summary_h: tuple[float, float], awake: Floats | None = None
) -> EventAverage | None:
    """Average a grid of consecutive days × slots around the marked slots. None if too few days have an event.

    `awake` is a grid of the same shape, from 0 to 1. It keeps getting up early from passing for the effect of an early
    dose. The summary is the mean effect over the lags in `summary_h`.
    """
    is_known = np.isfinite(log_power)
    counted_events = has_event & is_known
    event_days = int(counted_events.any(axis=1).sum())
    if event_days < MIN_DAYS:
        return None
    slots = log_power.shape[1]
    lags = np.arange(round(WINDOW_H[0] * slots / 24), round(WINDOW_H[1] * slots / 24) + 1)
    lags_h = lags * 24 / slots
    columns: list[Mask | Floats] = [_delayed(has_event, lag) for lag in lags.tolist()]
    if awake is not None:
        columns.append(awake)

    used = is_known.any(axis=1)
    regressors = np.stack(columns, axis=2)[used].astype(np.float64)
    centred = _centred_and_clipped(log_power[used])
    regression = _DailyRegression(centred, regressors)

    at_lag = regressors[is_known[used]][:, : len(lags)]
    with np.errstate(invalid="ignore"):  # a lag may never have a value
        plain = centred[is_known[used]] @ at_lag / at_lag.sum(axis=0)
    is_summarised = (lags_h >= summary_h[0]) & (lags_h <= summary_h[1])
    effects = [regression.effect(weights) for weights in np.eye(len(lags))]
    summary = regression.effect(is_summarised / is_summarised.sum())
    return EventAverage(int(counted_events.sum()), event_days, lags_h, plain, effects, summary)


def _delayed(has_event: Mask, lag: int) -> Mask:
    """Move the marks on by `lag` slots, across midnight."""
    padded = np.pad(has_event.ravel(), abs(lag))
    start = abs(lag) - lag
    return padded[start : start + has_event.size].reshape(has_event.shape)


def _centred_and_clipped(log_power: Floats) -> Floats:
    """Subtract each day's median, and clip the values that are far from what is usual at their time of day."""
    centred = log_power - np.nanmedian(log_power, axis=1, keepdims=True)
    residuals, spread = residuals_from_profile(centred)
    limit = max(OUTLIER_SDS * spread, LEAST_CLIP)
    return np.asarray(centred - residuals + residuals.clip(-limit, limit))


class _DailyRegression:
    """Fit least squares with a level for each day and each slot, to all days and without each day in turn."""

    def __init__(self, values: Floats, regressors: Floats) -> None:
        days, slots = values.shape
        is_known = np.isfinite(values)[:, :, np.newaxis]
        slot_levels = np.broadcast_to(np.eye(slots)[:, 1:], (days, slots, slots - 1))
        design = np.concatenate([regressors, slot_levels], axis=2) * is_known
        # Taking out each day's mean is the same as fitting its level.
        design = (design - design.sum(axis=1, keepdims=True) / is_known.sum(axis=1, keepdims=True)) * is_known

        transposed = design.transpose(0, 2, 1)
        self._daily_grams = transposed @ design
        daily_moments = transposed @ np.nan_to_num(values)[:, :, np.newaxis]
        gram = self._daily_grams.sum(axis=0) + RIDGE * np.eye(design.shape[2])
        moments = daily_moments.sum(axis=0)
        self._inverse = np.linalg.inv(gram)
        self._coefficients = (self._inverse @ moments)[:, 0]
        self._without_each_day = np.linalg.solve(gram - self._daily_grams, moments - daily_moments)[:, :, 0]

    def effect(self, weights: Floats) -> Effect | None:
        """Return a weighted sum of the first coefficients, or None if the data leave it open."""
        contrast = np.pad(weights, (0, len(self._coefficients) - len(weights)))
        direction = self._inverse @ contrast
        if contrast @ direction > OPEN_VARIANCE:
            return None
        # Satterthwaite's count, from what each day would add to the variance.
        parts = self._daily_grams @ direction @ direction
        effective_days = float(parts.sum() ** 2 / (parts**2).sum())
        if effective_days < MIN_EFFECTIVE_DAYS:
            return None
        repeats = self._without_each_day @ contrast
        standard_error = float(np.sqrt((len(repeats) - 1) * repeats.var()))
        return Effect(float(self._coefficients @ contrast), standard_error, effective_days - 1)
