"""Tell artifacts and lead faults from a change in the brain, by the shape of a day's band power.

A change in the brain multiplies the power, so in log power the day keeps its width and its rhythm. An ECG adds a floor,
which narrows both. Movement adds huge values by day, and leaves the rest. A lead fault collapses all values.
Power is in log10 throughout, so no check depends on the unit.

The limits follow from how each fault acts, and have been tested only on simulated faults.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.methods.monitoring.daily_noise import running_median
from betabus.methods.order_statistics import group_medians, linear_quantiles, median

SignalFault = Literal["no-signal", "ecg", "movement", "lead-fault", "sensing-change"]

MIN_USUAL_DAYS = 5
# The real timelines' lasting changes, and their quiet hours' excursions, stay well within these two factors.
IMPLAUSIBLE = np.log10(8)
UNUSUAL = np.log10(3)
STRAY_SHARE = 0.1  # so many values gone astray move a share by the default tolerance

# A lead fault:
MAX_COARSE_VALUES = 5  # so few different values in a day are the last counts of a converter
NOISE_WIDTH = 0.6  # of a narrow usual day; a broken lead leaves the amplifier's noise, which hardly varies

# Movement:
SPIKE = np.log10(3)  # over the median of the two hours around it
SPIKE_HALF_WIDTH = 6  # in values, which are ten minutes apart
HUGE = np.log10(4)  # over the usual day's 90th percentile
UNMOVED = np.log10(1.3)  # quiet hours that have risen by less have not risen with the huge values

# An ECG floor:
MIN_FLOOR_RISE = np.log10(1.4)  # of the day's median
FLOOR_PART = 0.7  # of the narrowing that an added constant would cause
LOOP_FLOOR_PART = 0.5  # a floor saturates a loop, which until then had narrowed the day itself
NARROWER = 0.85  # than nine in ten of the usual days
MIN_LIFT = np.log10(1.7)  # with no narrowing to show for it, a floor must be nearly as large as the signal
NEARLY_NARROW = 1.2  # times the width of a narrow usual day
RHYTHM_PARTS = 6  # of four hours each
CLEAR_RHYTHM = np.log10(1.1)  # a weaker daily rhythm cannot be seen to flatten
FLATTER = 0.75  # of the usual rhythm

_LEVELS = np.array([0.1, 0.5, 0.9])


class DayShape(NamedTuple):
    """A `DayShape` sums up a day's log power in five numbers. The order of its fields is a checkpoint's."""

    low: float  # the 10th percentile
    middle: float
    high: float  # the 90th
    rhythm: float  # the range of the medians of the day's four-hour parts, which needs no time zone
    spike_share: float  # of waking values

    @classmethod
    def of(cls, log_power: Floats, is_waking: Mask) -> Self:
        """Measure a day's values, which are in order of time."""
        low, middle, high = linear_quantiles(np.sort(log_power), _LEVELS).tolist()
        rhythm = _rhythm(log_power)
        is_spike = log_power - running_median(log_power, SPIKE_HALF_WIDTH) > SPIKE
        return cls(low, middle, high, rhythm, share_of(is_spike[is_waking]))

    @property
    def width(self) -> float:
        return self.high - self.low


@dataclass(frozen=True)
class UsualSignal:
    """A `UsualSignal` is the shape of a channel's sound days, which each new day is compared with."""

    typical: DayShape
    narrow_width: float  # one usual day in ten is narrower

    @classmethod
    def of(cls, shapes: Sequence[DayShape]) -> Self | None:
        """Summarise sound days, if there are enough of them."""
        if len(shapes) < MIN_USUAL_DAYS:
            return None
        rows = np.array(shapes)
        lows, _, highs, *_ = rows.T
        widths = np.sort(highs - lows)
        return cls(DayShape(*median(rows).tolist()), float(linear_quantiles(widths, _LEVELS)[0]))

    @property
    def unwidened(self) -> float:
        """Return the width under which a day is no wider than usual. The more days vary, the narrower it must be."""
        return min(self.typical.width, NEARLY_NARROW * self.narrow_width)

    def huge_share(self, log_power: Floats) -> float:
        """Return the share of values that stand far above the usual day's 90th percentile."""
        return share_of(log_power > self.typical.high + HUGE)

    def is_rescaled(self, day: DayShape, by: float = UNUSUAL) -> bool:
        """Return whether the day's quiet and loud hours have both moved the same way, by at least this much."""
        moves = (day.low - self.typical.low, day.high - self.typical.high)
        return min(moves) >= by or max(moves) <= -by


def _rhythm(log_power: Floats) -> float:
    """Return the range of the medians of a day's parts. The first parts take the values that are left over."""
    parts = min(RHYTHM_PARTS, len(log_power))
    length, left_over = divmod(len(log_power), parts)
    bounds = [part * length + min(part, left_over) for part in range(parts + 1)]
    medians = [level for level in group_medians(log_power, bounds) if level is not None]
    return max(medians) - min(medians)


def share_of(flags: Mask) -> float:
    """Return the share of flags that are set, or 0 if there are none at all."""
    return int(np.count_nonzero(flags)) / max(len(flags), 1)


def signal_fault(
    log_power: Floats,
    is_waking: Mask,
    day: DayShape,
    *,
    usual: UsualSignal | None,
    thresholds: Floats | None,
    was_regulated: bool,
    had_floor: bool,
) -> SignalFault | None:
    """Return what is wrong with a day's signal, if anything.

    `thresholds` are those that the device adapts by. `was_regulated` says that the logged amplitude adapted on the
    usual days, and `had_floor` that the last days showed a floor.
    """
    if day.width == 0:
        return "no-signal"
    if len(np.unique(log_power)) <= MAX_COARSE_VALUES:
        return "lead-fault"
    if thresholds is not None and day.high < thresholds[0] - IMPLAUSIBLE:
        return "lead-fault"
    if usual is None:
        return "movement" if day.spike_share >= 2 * STRAY_SHARE else None

    typical = usual.typical
    has_risen = day.middle - typical.middle >= MIN_FLOOR_RISE
    if has_risen and had_floor:  # a restless day on top of a floor is wide again, but the floor has not gone
        return "ecg"
    floor_part = FLOOR_PART if thresholds is None else LOOP_FLOOR_PART
    if has_risen and _has_floor(day, usual, floor_part):
        return "ecg"
    # A loop narrows the day, so one that the brain has lifted out of the loop's reach is wider than usual.
    is_out_of_reach = was_regulated and thresholds is not None and day.low > thresholds[1]
    if day.middle - typical.middle >= MIN_LIFT and is_out_of_reach and day.width < usual.unwidened:
        return "ecg"
    if usual.is_rescaled(day, by=IMPLAUSIBLE):
        return "sensing-change" if has_risen else "lead-fault"
    is_amplifier_noise = day.middle < typical.middle - UNUSUAL and day.width < NOISE_WIDTH * usual.narrow_width
    is_loose_contact = share_of(log_power < typical.low - IMPLAUSIBLE) >= STRAY_SHARE
    if is_amplifier_noise or is_loose_contact:
        return "lead-fault"
    has_spikes = day.spike_share >= typical.spike_share + STRAY_SHARE
    has_bouts = usual.huge_share(log_power[is_waking]) >= STRAY_SHARE and day.low < typical.low + UNMOVED
    return "movement" if has_spikes or has_bouts else None


def _has_floor(day: DayShape, usual: UsualSignal, floor_part: float) -> bool:
    """Return whether a risen day has narrowed by at least that part of what an added floor would cause."""
    typical = usual.typical
    floor = 10**day.middle - 10**typical.middle
    width_with_floor = np.log10((10**typical.high + floor) / (10**typical.low + floor))
    widest = width_with_floor**floor_part * typical.width ** (1 - floor_part)
    is_narrower = day.width < min(widest, NARROWER * usual.narrow_width)
    is_flatter = typical.rhythm < CLEAR_RHYTHM or day.rhythm < FLATTER * typical.rhythm
    return bool(is_narrower and is_flatter)
