"""Learn which shares of time outside a programme's thresholds count as normal.

They are those that a visit states, or else those of the two weeks before it, or else those of the programme's first
sound week. The constants are judgements.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from betabus.agents.status.assessment import LASTING_DAYS, AssessedDay, log_thresholds
from betabus.agents.status.programme import Programme
from betabus.methods.arrays import Floats
from betabus.methods.forecasting.quantile_curves import quantile, shares_outside
from betabus.methods.monitoring.loop_checks import ADAPTING_SHARE
from betabus.methods.order_statistics import median
from betabus.schemas import Thresholds

REFERENCE_DAYS = 7  # a week, so that every weekday counts
SEARCHED_DAYS = 10  # a week of reference days must lie within so many, or it is a lucky few among bad ones
LOOK_BACK_DAYS = 14
MIN_DAYS_BEFORE_VISIT = 3
MAX_OUTSIDE_BEFORE_VISIT = 0.35  # thresholds that cut off more than this will change beta through the loop
MAX_NORMAL_SHARE = 0.75  # on one side of two thresholds
SINGLE_THRESHOLD_SHARE = 0.5  # on each side of a single threshold, until days show otherwise
USUAL_SHARE = 0.1  # on each side: what Falciglia et al. (2025) use for a patient with no adaptive thresholds


@dataclass
class Baseline:
    """A `Baseline` is one programme's normal shares, in `thresholds`, and the `reference` days that they come from."""

    programme: Programme
    since: date
    last_day: date
    compared_from: date  # earlier days were shaped by other therapy
    watched_from: date = date.max  # the first day that can be a change
    reference: list[date] = field(default_factory=list)
    thresholds: Thresholds | None = None
    seen_limits_ma: tuple[float, float] | None = None  # the range in which the amplitude has adapted

    @property
    def is_settled(self) -> bool:
        """Tell whether the shares are stated or learnt, and not only assumed."""
        return self.thresholds is not None and not self.thresholds.assumed

    @property
    def watched_thresholds(self) -> tuple[float, float] | None:
        """Return the programme's own thresholds, or else the provisional ones once they are learnt."""
        if self.programme.thresholds or not self.thresholds:
            return self.programme.thresholds
        return self.thresholds.beta_min, self.thresholds.beta_max

    def begin(self, earlier: Sequence[AssessedDay], may_look_back: bool) -> None:
        """Take the shares that a visit states, or else those of the two weeks before it, where they are a guide."""
        if self.programme.shares:
            self._settle([], watched_after=self.since - timedelta(1))
            self.compared_from = date.min
            return
        before = [day for day in earlier if 0 < (self.since - day.day).days <= LOOK_BACK_DAYS]
        sound = [day for day in before if day.is_sound]
        if not (may_look_back and self.programme.thresholds and len(sound) >= MIN_DAYS_BEFORE_VISIT):
            return
        curves = np.array([day.curve for day in sound])
        if sum(typical_shares(curves, self.programme.thresholds)) <= MAX_OUTSIDE_BEFORE_VISIT:
            self._settle(sound, watched_after=before[-1].day)
            self.compared_from = date.min

    def learn(self, own_days: Sequence[AssessedDay]) -> None:
        """Take in the programme's newest day, and settle on the first sound week if there are no shares yet."""
        self._note_amplitude(own_days[-1])
        if self.is_settled:
            return
        if not self.programme.thresholds:
            week = [day for day in own_days if day.is_sound]
        else:
            searched = [day for day in own_days if day.is_evidence][-SEARCHED_DAYS:]
            week = [day for day in searched if self._may_be_normal(day)]
            self._assume_shares_unless_learning(searched)
        if len(week) >= REFERENCE_DAYS:
            self._settle(week, watched_after=week[-1].day)
            self.compared_from = week[0].day

    def thresholds_for(self, reference_curves: Floats) -> Thresholds:
        """Give the thresholds the shares that they have on these curves, unless a visit has stated them."""
        limits = self.programme.thresholds
        if limits is None:
            typical = median(reference_curves)
            limits = (10 ** quantile(typical, USUAL_SHARE), 10 ** quantile(typical, 1 - USUAL_SHARE))
        if self.programme.shares:
            shares = self.programme.shares
        elif len(reference_curves):
            shares = typical_shares(reference_curves, limits)
        elif self.programme.mode == "single":
            shares = (SINGLE_THRESHOLD_SHARE, SINGLE_THRESHOLD_SHARE)
        else:
            shares = (USUAL_SHARE, USUAL_SHARE)
        return Thresholds(
            since=self.since if self.programme.thresholds else self.reference[-1],
            provisional=self.programme.thresholds is None,
            beta_min=limits[0],
            beta_max=limits[1],
            share_below=shares[0],
            share_above=shares[1],
            reference_days=len(reference_curves),
            assumed=not (self.programme.shares or len(reference_curves)),
        )

    def _settle(self, reference: Sequence[AssessedDay], watched_after: date) -> None:
        self.reference = [day.day for day in reference]
        self.thresholds = self.thresholds_for(np.array([day.curve for day in reference]))
        self.watched_from = watched_after + timedelta(1)

    def _assume_shares_unless_learning(self, searched: Sequence[AssessedDay]) -> None:
        """Compare with the usual aim while the days are too lopsided to learn from, so that they can raise an alert."""
        is_recovering = all(self._may_be_normal(day) for day in searched[-LASTING_DAYS:])
        is_stuck = sum(day.saturated_at is not None for day in searched) >= LASTING_DAYS
        if is_recovering:
            self.thresholds = None
        elif is_stuck or len(searched) == SEARCHED_DAYS:
            self.thresholds = self.thresholds_for(np.empty(0))
            self.watched_from = self.since

    def _may_be_normal(self, day: AssessedDay) -> bool:
        is_lopsided = self.programme.mode != "single" and max(day.shares or (0, 0)) > MAX_NORMAL_SHARE
        return day.is_sound and not is_lopsided

    def _note_amplitude(self, day: AssessedDay) -> None:
        """Widen `seen_limits_ma` by the day's range of amplitudes, if the amplitude adapted on it."""
        if day.amplitude and day.amplitude.moving_share >= ADAPTING_SHARE and day.is_evidence:
            lowest_ma, highest_ma = day.amplitude.range_ma
            seen_lowest_ma, seen_highest_ma = self.seen_limits_ma or day.amplitude.range_ma
            self.seen_limits_ma = (min(lowest_ma, seen_lowest_ma), max(highest_ma, seen_highest_ma))


def typical_shares(curves: Floats, thresholds: tuple[float, float]) -> tuple[float, float]:
    """Return the median shares below and above, so that one odd day does not set the norm."""
    beta_min, beta_max = 10 ** log_thresholds(thresholds)  # rounded as the record's values are
    below, above = shares_outside(curves, beta_min, beta_max)
    return float(median(below)), float(median(above))
