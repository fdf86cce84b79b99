"""Match each of a day's values with the therapy that ran at its time."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from betabus.agents.status.day_values import DayValues
from betabus.agents.status.programme import Programme, Therapy
from betabus.agents.status.therapy import TherapyTimeline
from betabus.methods.arrays import Floats, Mask
from betabus.methods.monitoring.signal_checks import share_of
from betabus.methods.units import DAY_S


@dataclass(frozen=True)
class DayUnderTherapy:
    """A `DayUnderTherapy` is a day's values, each with the state of the therapy at its time.

    The day belongs to the programme of most of its waking hours. Values of another sensing set-up are left out.
    """

    day: date
    therapy: Therapy
    programmes: frozenset[Programme]  # all that ran on this day
    has_visit: bool  # one that changed the programme. Its hour is rarely exact, so the day is evidence for nothing.
    # An entry for each comparable value:
    log_power: Floats
    stim_ma: Floats
    is_waking: Mask
    is_main: Mask  # under the day's own programme
    is_off: Mask  # by the log
    is_suspended: Mask
    comparable_share: float
    comparable_waking_share: float

    @classmethod
    def of(cls, day: date, values: DayValues, timeline: TherapyTimeline) -> Self:
        end_s = max(values.times_s.max(initial=0), values.start_s + DAY_S - 1)
        changes = timeline.during(values.start_s, end_s)
        programmes = [change.programme for change in changes]
        starts_s = [change.period.since for change in changes[1:]]
        rows = np.searchsorted(starts_s, values.times_s, side="right")  # for each value, its entry in `changes`
        is_waking = values.is_waking
        deciding_rows = rows[is_waking].tolist() or rows.tolist() or [0]
        main = changes[_main_row(programmes, deciding_rows)]
        programme = main.programme

        is_comparable = np.array([running.setup == programme.setup for running in programmes])[rows]
        rows = rows[is_comparable]
        deliveries = np.array([change.period.delivery for change in changes])[rows]
        return cls(
            day=day,
            therapy=main,
            programmes=frozenset(programmes),
            has_visit=any(change.visit_s is not None and change.visit_s > values.start_s for change in changes),
            log_power=values.log_power[is_comparable].astype(np.float64),
            stim_ma=values.amplitudes_ma[is_comparable],
            is_waking=is_waking[is_comparable],
            is_main=np.array([running == programme for running in programmes])[rows],
            is_off=deliveries == "off",
            is_suspended=deliveries == "suspended",
            comparable_share=share_of(is_comparable),
            comparable_waking_share=share_of(is_comparable[is_waking]),
        )

    def without_zeros(self) -> Self:
        """Leave out the values of zero, which are a device's way of having none."""
        kept = np.isfinite(self.log_power)
        columns = ("log_power", "stim_ma", "is_waking", "is_main", "is_off", "is_suspended")
        return replace(self, **{name: getattr(self, name)[kept] for name in columns})

    def waking_share(self, flags: Mask) -> float:
        """Return the share of waking values that are flagged, or of all values if there is no waking one."""
        return share_of(flags[self.is_waking] if self.is_waking.any() else flags)


def _main_row(programmes: list[Programme], rows: list[int]) -> int:
    """Return the longest period of the programme that has the most values. Of equals, the later holds."""
    counts = Counter(rows)
    totals: Counter[Programme] = Counter()
    for row, count in counts.items():
        totals[programmes[row]] += count
    return max(counts, key=lambda row: (totals[programmes[row]], counts[row], row))
