"""Tells artifacts and lead faults from a change in the brain, by the shape of a day's band power.

A change in the brain multiplies the power, so in log power the day keeps its width and its rhythm. An ECG adds a floor,
which narrows both. Movement adds huge values by day, and leaves the rest. A lead fault collapses all values.
Power is in log10 throughout, so no check depends on the unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.methods.monitoring.daily_noise import running_median
from betabus.methods.order_statistics import linear_quantiles, median

SignalFault = Literal["no-signal", "ecg", "movement", "lead-fault", "sensing-change"]

MIN_USUAL_DAYS = 5
# The real timelines' lasting changes, and their quiet hours' excursions, stay well within these two factors.
IMPLAUSIBLE = np.log10(8)
UNUSUAL = np.log10(3)
MAX_COARSE_VALUES = 5  # so few different values in a day are the last counts of a converter
SPIKE = np.log10(3)  # over the median of the two hours around it
SPIKE_HALF_WIDTH = 6
HUGE = np.log10(4)  # over the usual day's 90th percentile
MOVEMENT_SHARE = 0.1  # of waking values, more than usual
UNMOVED = np.log10(1.3)
MIN_FLOOR_RISE = np.log10(1.4)
NARROWER = 0.85  # than nine in ten of the usual days
CLEAR_RHYTHM = np.log10(1.1)
FLATTER = 0.75

_LEVELS = np.array([0.1, 0.5, 0.9])


@dataclass(frozen=True)
class DayShape:
    low: float  # the 10th percentile
    middle: float
    high: float  # the 90th
    rhythm: float  # the waking median less the night's; 0 if either is unknown
    spike_share: float  # of waking values

    @classmethod
    def of(cls, log_power: Floats, is_waking: Mask) -> Self:
        """Measure a day's values, which are in order of time."""
        low, middle, high = linear_quantiles(np.sort(log_power), _LEVELS).tolist()
        rhythm = 0.0
        if is_waking.any() and not is_waking.all():
            rhythm = float(median(log_power[is_waking]) - median(log_power[~is_waking]))
        is_spike = log_power - running_median(log_power, SPIKE_HALF_WIDTH) > SPIKE
        return cls(low, middle, high, rhythm, share_of(is_spike[is_waking]))

    @property
    def width(self) -> float:
        return self.high - self.low


@dataclass(frozen=True)
class UsualSignal:
    typical: DayShape
    narrow_width: float  # one usual day in ten is narrower

    @classmethod
    def of(cls, shapes: Sequence[DayShape]) -> Self | None:
        """Summarise sound days, if there are enough of them."""
        if len(shapes) < MIN_USUAL_DAYS:
            return None
        rows = np.array([(each.low, each.middle, each.high, each.rhythm, each.spike_share) for each in shapes])
        widths = np.sort(rows[:, 2] - rows[:, 0])
        return cls(DayShape(*median(rows).tolist()), float(linear_quantiles(widths, _LEVELS)[0]))

    def huge_share(self, log_power: Floats) -> float:
        return share_of(log_power > self.typical.high + HUGE)

    def is_rescaled(self, day: DayShape, by: float = UNUSUAL) -> bool:
        """Return whether the day's quiet and loud hours have both moved the same way, by at least this much."""
        moves = (day.low - self.typical.low, day.high - self.typical.high)
        return min(moves) >= by or max(moves) <= -by


def share_of(flags: Mask) -> float:
    return int(np.count_nonzero(flags)) / max(len(flags), 1)


def signal_fault(
    log_power: Floats, is_waking: Mask, day: DayShape, usual: UsualSignal | None, thresholds: Floats | None
) -> SignalFault | None:
    """Return what is wrong with a day's signal, if anything. `thresholds` are those that the device adapts by."""
    if day.width == 0:
        return "no-signal"
    if len(np.unique(log_power)) <= MAX_COARSE_VALUES:
        return "lead-fault"
    if thresholds is not None and day.high < thresholds[0] - IMPLAUSIBLE:
        return "lead-fault"
    if usual is None:
        return "movement" if day.spike_share >= 2 * MOVEMENT_SHARE else None
    if _has_floor(day, usual):
        return "ecg"
    if usual.is_rescaled(day, by=IMPLAUSIBLE):
        return "lead-fault" if day.middle < usual.typical.middle else "sensing-change"
    has_spikes = day.spike_share >= usual.typical.spike_share + MOVEMENT_SHARE
    has_bouts = usual.huge_share(log_power[is_waking]) >= MOVEMENT_SHARE and day.low < usual.typical.low + UNMOVED
    return "movement" if has_spikes or has_bouts else None


def _has_floor(day: DayShape, usual: UsualSignal) -> bool:
    """Return whether the day has risen, and is nearer in width to an added floor than to a multiplied signal."""
    typical = usual.typical
    if day.middle - typical.middle < MIN_FLOOR_RISE:
        return False
    floor = 10**day.middle - 10**typical.middle
    width_with_floor = np.log10((10**typical.high + floor) / (10**typical.low + floor))
    is_narrower = day.width < min(np.sqrt(width_with_floor * typical.width), NARROWER * usual.narrow_width)
    is_flatter = abs(typical.rhythm) < CLEAR_RHYTHM or abs(day.rhythm) < FLATTER * abs(typical.rhythm)
    return bool(is_narrower and is_flatter)
