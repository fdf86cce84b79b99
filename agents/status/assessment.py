"""Check one day: was the therapy on and adapting, and can the signal be believed?

The limits are judgements. They have not been checked on real adaptive therapy.
"""

import functools
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np
from msgspec import Struct

from betabus.agents.status.day_under_therapy import DayUnderTherapy
from betabus.agents.status.programme import SensingSetup
from betabus.methods.arrays import Floats, Mask
from betabus.methods.forecasting.quantile_curves import CURVE_LEVELS, shares_outside
from betabus.methods.monitoring import loop_checks
from betabus.methods.monitoring.loop_checks import LimitUse
from betabus.methods.monitoring.signal_checks import (
    DayShape,
    SignalFault,
    UsualSignal,
    share_of,
    signal_fault,
)
from betabus.methods.order_statistics import linear_quantiles
from betabus.schemas.forecasts import ForecastPeriod

INTERRUPTED_SHARE = 0.25  # of waking time: three hours without therapy change a day's beta
PINNED_SHARE = 0.75  # of the time at one limit, by the logged amplitude
SATURATED_SHARE = 0.85  # beyond one threshold; real excursions reach the lower figure for days
MIN_LOGGED_SHARE = 0.5  # of the programme's values must have an amplitude, for the loop to be judged by it
STILL_UNRESPONSIVE_DIVISOR = 10  # after an unresponsive day, a tenth of the evidence keeps that finding
ZERO_SHARE = 1 / 3  # as much as a well-covered day may lack
# A fault of the signal, or saturation, is a finding once it has shown on so many of the recent days.
LASTING_DAYS = 3
RECENT_DAYS = 5

Fault = Literal["off", "suspended", "unresponsive"] | SignalFault
Side = Literal["min", "max"]


class Amplitude(Struct, frozen=True, array_like=True, gc=False):
    """An `Amplitude` is what the logged stimulation amplitude did while the day's programme ran."""

    mean_ma: float
    range_ma: tuple[float, float]
    moving_share: float
    logged_share: float  # of the watched period; the rest is off, suspended or in another programme
    limits_ma: tuple[float, float] | None = None  # those in effect, which the next two are about
    in_period: LimitUse | None = None
    waking: LimitUse | None = None


class AssessedDay(Struct, frozen=True, array_like=True, gc=False):
    """An `AssessedDay` is what the checks have found on one day. The order of its fields is a checkpoint's."""

    day: date
    setup: SensingSetup
    has_visit: bool
    fault: Fault | None
    packed_curve: bytes  # of the watched period, as little-endian doubles
    shape: DayShape
    comparable_share: float  # of the watched period
    huge_share: float = 0.0  # of waking values
    off_share: float = 0.0  # of the whole day
    interrupted_share: float = 0.0  # of waking time, off or suspended as `fault` says
    shares: tuple[float, float] | None = None  # below and above the thresholds watched on that day
    waking_between: float | None = None  # the share of waking time between them
    amplitude: Amplitude | None = None
    saturated_at: Side | None = None

    @property
    def curve(self) -> Floats:
        return np.frombuffer(self.packed_curve, "<f8")

    @property
    def is_evidence(self) -> bool:
        """Tell whether the day shows where beta lies under working therapy."""
        return self.fault is None and not self.has_visit

    @property
    def is_sound(self) -> bool:
        """Tell whether the day may become a part of the baseline."""
        return self.is_evidence and self.saturated_at is None

    def is_near(self, thresholds: tuple[float, float]) -> bool:
        """Return whether these thresholds would not have saturated the loop on this day."""
        return bool(max(shares_outside(self.curve, *thresholds)) < SATURATED_SHARE)


@dataclass(frozen=True)
class Yardsticks:
    """`Yardsticks` are what a day is compared with: its programme's settings, and what earlier days have shown."""

    usual: UsualSignal | None
    thresholds: tuple[float, float] | None  # the programme's own, or provisional ones
    limits_ma: tuple[float, float] | None  # stated, or else as the amplitude has shown them
    seen_limits_ma: tuple[float, float] | None  # the range in which the logged amplitude has adapted
    recent: list[AssessedDay]  # up to two weeks of comparable days

    @property
    def had_floor(self) -> bool:
        """Tell whether the recent days showed an ECG floor, and such days of the last two weeks are mostly narrow."""
        faults = [day.fault for day in self.recent[-RECENT_DAYS:]]
        if self.usual is None or faults.count("ecg") < LASTING_DAYS:
            return False
        widths = [day.shape.width for day in self.recent if day.fault == "ecg"]
        return bool(np.median(widths) < self.usual.unwidened)

    @property
    def was_unresponsive(self) -> bool:
        return bool(self.recent) and self.recent[-1].fault == "unresponsive"


def unusable_day(today: DayUnderTherapy) -> AssessedDay:
    """Assess a day on which the device reported too many zeros, or no values."""
    off_share = today.waking_share(_is_off(today, asks_for_more=np.full(len(today.is_off), False)))
    return AssessedDay(
        day=today.day,
        setup=today.therapy.programme.setup,
        has_visit=today.has_visit,
        fault="off" if off_share >= INTERRUPTED_SHARE else "no-signal",
        packed_curve=np.zeros(len(CURVE_LEVELS)).tobytes(),
        shape=DayShape(0.0, 0.0, 0.0, 0.0, 0.0),
        comparable_share=0.0,
        interrupted_share=off_share,
    )


def assess_day(today: DayUnderTherapy, yardsticks: Yardsticks, period: ForecastPeriod) -> AssessedDay:
    """Check a well-covered day, in the order: stimulation, signal, adaptation, saturation."""
    if share_of(np.isinf(today.log_power)) >= ZERO_SHARE:
        return unusable_day(today)
    today = today.without_zeros()
    in_period = today.is_waking if period == "awake" else np.full(len(today.is_waking), True)
    if not in_period.any():
        return unusable_day(today)
    log_power = today.log_power
    programme = today.therapy.programme

    is_below, is_above = _beyond_thresholds(log_power, yardsticks.thresholds)
    # Power beyond a threshold asks the loop for less or for more current.
    asks_for_less = is_above if programme.inverse else is_below
    asks_for_more = is_below if programme.inverse else is_above
    is_off = _is_off(today, asks_for_more)
    is_logged = today.is_main & ~is_off & ~today.is_suspended & ~np.isnan(today.stim_ma)
    if yardsticks.limits_ma:
        limits_ma = loop_checks.limits_in_effect(
            today.stim_ma[is_logged], yardsticks.limits_ma, yardsticks.seen_limits_ma
        )
        yardsticks = replace(yardsticks, limits_ma=limits_ma)
    amplitude = _amplitude(today, is_logged, in_period, yardsticks.limits_ma)
    # With only a visit's thresholds to go by, an amplitude that has never moved may be continuous stimulation.
    should_adapt = today.therapy.is_known_to_adapt(yardsticks.seen_limits_ma)
    is_loop = programme.is_own_loop and (should_adapt or amplitude is None)

    shape = DayShape.of(log_power, today.is_waking)
    own_thresholds = log_thresholds(programme.thresholds) if programme.thresholds and is_loop else None
    fault: Fault | None = signal_fault(
        log_power,
        today.is_waking,
        shape,
        usual=yardsticks.usual,
        thresholds=own_thresholds,
        was_regulated=yardsticks.seen_limits_ma is not None,
        had_floor=yardsticks.had_floor,
    )
    interrupted_share = today.waking_share(is_off)
    if interrupted_share >= INTERRUPTED_SHARE:
        fault = "off"
    elif fault is None and today.waking_share(today.is_suspended) >= INTERRUPTED_SHARE:
        fault = "suspended"
        interrupted_share = today.waking_share(today.is_suspended)
    elif fault is None and is_loop and amplitude:
        is_unresponsive = _is_unresponsive(today, is_logged, asks_for_less, asks_for_more, yardsticks)
        if is_unresponsive:
            fault = "unresponsive"

    shares = waking_between = saturated_at = None
    if yardsticks.thresholds:
        shares = (share_of(is_below[in_period]), share_of(is_above[in_period]))
        waking_between = today.waking_share(~is_below & ~is_above)
    if is_loop and fault is None:
        asked = LimitUse(share_of(asks_for_less[in_period]), share_of(asks_for_more[in_period]))
        saturated_at = _saturated_at(asked, SATURATED_SHARE)
        if amplitude and amplitude.in_period:
            saturated_at = _saturated_at(amplitude.in_period, PINNED_SHARE)
    return AssessedDay(
        day=today.day,
        setup=programme.setup,
        has_visit=today.has_visit,
        fault=fault,
        packed_curve=linear_quantiles(np.sort(log_power[in_period]), CURVE_LEVELS).astype("<f8").tobytes(),
        shape=shape,
        comparable_share=today.comparable_waking_share if period == "awake" else today.comparable_share,
        huge_share=yardsticks.usual.huge_share(log_power[today.is_waking]) if yardsticks.usual else 0.0,
        off_share=share_of(is_off),
        interrupted_share=interrupted_share,
        shares=shares,
        waking_between=waking_between,
        amplitude=amplitude,
        saturated_at=saturated_at,
    )


@functools.lru_cache(maxsize=256)
def log_thresholds(thresholds: tuple[float, float]) -> Floats:
    """Return the thresholds in log10, rounded as the record's values are, so that a value equal to one stays so."""
    rounded = np.log10(thresholds).astype(np.float32).astype(np.float64)
    rounded.flags.writeable = False
    return rounded


def _beyond_thresholds(log_power: Floats, thresholds: tuple[float, float] | None) -> tuple[Mask, Mask]:
    """Mark the values below the lower threshold, and those above the upper. Without thresholds, none is marked."""
    if thresholds is None:
        unmarked = np.full(len(log_power), False)
        return unmarked, unmarked
    lower, upper = log_thresholds(thresholds)
    return log_power < lower, log_power > upper


def _is_off(today: DayUnderTherapy, asks_for_more: Mask) -> Mask:
    """Mark the values without stimulation. An amplitude that adapts outweighs a log that has missed a switch."""
    has_no_current = today.stim_ma < loop_checks.OFF_MA
    lowest_ma = today.therapy.period.amplitude_min_ma
    is_adapting = loop_checks.moving_share(today.stim_ma) >= loop_checks.ADAPTING_SHARE
    may_adapt_to_zero = lowest_ma == 0 or (lowest_ma is None and is_adapting)
    if today.therapy.programme.mode != "continuous" and may_adapt_to_zero:
        # No current is this loop's own choice, unless it gives none even when power asks for more.
        is_refusing = share_of(asks_for_more) >= loop_checks.IGNORED_SHARE and has_no_current[asks_for_more].all()
        has_no_current = has_no_current & is_refusing
    is_current_varied = loop_checks.moving_share(today.stim_ma[today.is_off]) >= loop_checks.ADAPTING_SHARE
    return has_no_current if is_current_varied else has_no_current | today.is_off


def _is_unresponsive(
    today: DayUnderTherapy, is_logged: Mask, asks_for_less: Mask, asks_for_more: Mask, yardsticks: Yardsticks
) -> bool:
    """Return whether the amplitude ignores the thresholds: by day, or all day long. A pause at night is a habit."""
    stim_ma = today.stim_ma[is_logged]
    less = asks_for_less[is_logged]
    more = asks_for_more[is_logged]
    is_still_all_day = loop_checks.moving_share(stim_ma) < loop_checks.STILL_SHARE
    enough = loop_checks.IGNORED_SHARE
    if yardsticks.was_unresponsive and is_still_all_day:  # a calm day is no sign that it has begun to move
        enough /= STILL_UNRESPONSIVE_DIVISOR
    if yardsticks.limits_ma is None:  # it may be at a limit, but not at both
        return is_still_all_day and min(share_of(less), share_of(more)) >= enough / 2
    is_ignored = loop_checks.ignored_requests(stim_ma, less, more, yardsticks.limits_ma)
    by_day = share_of(is_ignored[today.is_waking[is_logged]])
    return by_day >= enough or (is_still_all_day and share_of(is_ignored) >= enough)


def _amplitude(
    today: DayUnderTherapy, is_logged: Mask, in_period: Mask, limits_ma: tuple[float, float] | None
) -> Amplitude | None:
    """Summarise the logged amplitude, or return None if too little of it is logged."""
    if share_of(is_logged[today.is_main]) < MIN_LOGGED_SHARE:
        return None
    stim_ma = today.stim_ma[is_logged]
    in_watched_period = while_waking = None
    if limits_ma and today.therapy.programme.mode != "continuous":
        in_watched_period = LimitUse.of(today.stim_ma[is_logged & in_period], limits_ma)
        while_waking = LimitUse.of(today.stim_ma[is_logged & today.is_waking], limits_ma)
    return Amplitude(
        mean_ma=float(stim_ma.mean()),
        range_ma=(float(stim_ma.min()), float(stim_ma.max())),
        moving_share=loop_checks.moving_share(stim_ma),
        logged_share=share_of(is_logged[in_period]),
        limits_ma=limits_ma,
        in_period=in_watched_period,
        waking=while_waking,
    )


def _saturated_at(use: LimitUse, share: float) -> Side | None:
    """Return the amplitude limit that takes at least this share of the time, or None if neither does."""
    if max(use.at_min, use.at_max) < share:
        return None
    return "min" if use.at_min > use.at_max else "max"
