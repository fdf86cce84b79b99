"""Raise, keep open and close drift episodes by a rule, and keep one steady proposal for all that are open."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from betabus.agents.status.assessment import log_thresholds
from betabus.agents.status.baseline import typical_shares
from betabus.agents.status.rules import RULES, YOUNG_DAYS, DriftEvidence, Limit, Opinion
from betabus.methods.arrays import Floats
from betabus.methods.monitoring.drift import OUTCOME_DAYS
from betabus.methods.monitoring.proposals import MAX_STEP, fitting_thresholds, following_thresholds, safe_step
from betabus.methods.order_statistics import median
from betabus.schemas import ForecastSettings, Thresholds
from betabus.schemas.forecasts import Basis, Change, Direction

WATCHED: tuple[tuple[Direction, Change], ...] = (
    ("below", "more"),
    ("above", "more"),
    ("below", "less"),
    ("above", "less"),
)
EDGE_SHARE = 0.03  # a limit nearer than this to no time, or all the time, rests on a handful of values
FORECAST_GRACE_DAYS = 7  # after its expected day, a forecast has come true or it lapses
PROPOSAL_HOLD_DAYS = 7  # so that a clinician does not see other thresholds every day
MAX_PASSING_CHANCE = 0.5  # a change whose newest days are back inside the limit is given even odds at most


@dataclass
class Episode:
    """An `Episode` is one drift, observed or forecast, from the day that it is raised until it is cleared."""

    direction: Direction
    change: Change
    raised_day: date
    basis: Basis
    probability: float
    first_day: date  # of the change
    expected_day: date | None = None
    expected_share: float = 0.0
    is_passing: bool = False  # the newest days are all back inside the limit


@dataclass(frozen=True)
class Hint:
    """A `Hint` is a change that is seen or forecast, but not surely enough for an episode."""

    direction: Direction
    change: Change
    basis: Basis
    probability: float


@dataclass(frozen=True)
class Proposal:
    """A `Proposal` is new thresholds. `is_capped` says that those which fit lie more than one safe step away."""

    day: date
    thresholds: tuple[float, float]
    is_capped: bool


@dataclass
class Episodes:
    """`Episodes` are all that has been found against one baseline."""

    open: list[Episode] = field(default_factory=list)
    hint: Hint | None = None
    proposal: Proposal | None = None

    @property
    def observed(self) -> list[Episode]:
        return [episode for episode in self.open if episode.basis == "observed"]

    def review(self, evidence: DriftEvidence, thresholds: Thresholds, settings: ForecastSettings) -> None:
        """Judge each limit on the newest day of the evidence."""
        hints = []
        for direction, change in WATCHED:
            limit = Limit(thresholds, direction, change, settings.tolerance)
            episode = self._open_episode(direction, change)
            if episode is None and not self._is_worth_watching(limit):
                continue
            open_days = None
            if episode and episode.basis == "observed":
                open_days = _days_since(evidence, episode.first_day)
            opinion = RULES[settings.alert_rule](evidence, limit, open_days)
            if episode and not opinion.keeps_open:
                self.open.remove(episode)
            elif episode or opinion.basis:
                self._raise_or_update(episode, opinion, evidence, limit)
            elif opinion.watch:
                hints.append(Hint(direction, change, opinion.watch, opinion.probability))
        self.hint = max(hints, key=lambda hint: hint.probability, default=None)
        self._propose(evidence, thresholds, settings)

    def lapse_forecasts(self, today: date) -> None:
        """Close the forecast episodes whose time is up, and the hint, on a day that is evidence for nothing."""
        self.hint = None
        self.open = [episode for episode in self.open if not _is_overdue(episode, today)]

    def rest_on_days_from(self, day: date) -> None:
        """Let the open episodes rest on the days from this one on, and drop the proposal that earlier ones gave."""
        self.proposal = None
        for episode in self.observed:
            episode.first_day = day

    def _open_episode(self, direction: Direction, change: Change) -> Episode | None:
        for episode in self.open:
            if episode.direction == direction and episode.change == change:
                return episode
        return None

    def _is_worth_watching(self, limit: Limit) -> bool:
        if limit.change == "less":
            is_single = limit.thresholds.beta_min == limit.thresholds.beta_max
            # Less time on one side is no news while there is more on the other.
            if is_single or any(episode.change == "more" for episode in self.open):
                return False
        return EDGE_SHARE <= limit.share <= 1 - EDGE_SHARE

    def _raise_or_update(
        self, episode: Episode | None, opinion: Opinion, evidence: DriftEvidence, limit: Limit
    ) -> None:
        """Bring an episode up to date with the rule's opinion. If `episode` is None, a new one is opened."""
        today = evidence.days[-1].day
        first_day = evidence.days[-min(opinion.days, len(evidence.days))].day
        if episode is None:
            episode = Episode(limit.direction, limit.change, today, "forecast", opinion.probability, first_day)
            self.open.append(episode)
        episode.probability = opinion.probability
        episode.is_passing = bool(limit.margins(evidence.curves[-YOUNG_DAYS:]).max() < 0)
        if episode.is_passing and opinion.basis == "observed":
            episode.probability = min(opinion.probability, MAX_PASSING_CHANCE)
        if opinion.basis == "observed":
            if episode.basis == "forecast":
                episode.first_day = first_day
            episode.basis = "observed"
            episode.expected_day = None
            return
        episode.basis = "forecast"
        episode.expected_day = episode.expected_day or today + timedelta(opinion.days_ahead)
        episode.expected_share = float(median(limit.share_in(evidence.expected)))
        if _is_overdue(episode, today):
            self._settle_forecast(episode, evidence, limit)

    def _settle_forecast(self, episode: Episode, evidence: DriftEvidence, limit: Limit) -> None:
        """Make an overdue forecast an observed episode if the days since have been past the limit, or else close it."""
        since_raised = [day for day in evidence.days if day.day > episode.raised_day]
        typical_share = float(np.median([limit.share_on(day) for day in since_raised]))
        if limit.is_passed_by(typical_share):
            episode.basis = "observed"
            episode.first_day = since_raised[0].day
            episode.expected_day = None
        else:
            self.open.remove(episode)

    def _propose(self, evidence: DriftEvidence, thresholds: Thresholds, settings: ForecastSettings) -> None:
        """Fit thresholds to the changed days. A proposal stands for a week, and then until one is clearly better."""
        if not self.observed:
            self.proposal = None
            return
        today = evidence.days[-1].day
        if self.proposal and (today - self.proposal.day).days < PROPOSAL_HOLD_DAYS:
            return
        changed_days = _days_since(evidence, min(episode.first_day for episode in self.observed))
        if changed_days < YOUNG_DAYS and settings.alert_rule == "lasting":
            return
        curves = evidence.curves[-min(changed_days, OUTCOME_DAYS) :]
        present = (thresholds.beta_min, thresholds.beta_max)
        fitting = fitting_thresholds(curves, log_thresholds(present), (thresholds.share_below, thresholds.share_above))
        if evidence.regulated_level is not None:
            daily_medians = [day.shape.middle for day in evidence.days[-len(curves) :]]
            shift = float(np.median(daily_medians)) - evidence.regulated_level
            fitting = following_thresholds(fitting, log_thresholds(present), shift)
        is_capped = bool(np.abs(fitting - np.log10(present)).max() > np.log10(MAX_STEP))
        candidate = Proposal(today, safe_step(fitting, present), is_capped)
        if self.proposal is None or _is_better(candidate, self.proposal, curves, thresholds, settings.tolerance):
            self.proposal = candidate


def _days_since(evidence: DriftEvidence, first_day: date) -> int:
    """Count the days of the evidence from this one on."""
    return sum(day.day >= first_day for day in evidence.days)


def _is_overdue(episode: Episode, today: date) -> bool:
    return episode.expected_day is not None and (today - episode.expected_day).days >= FORECAST_GRACE_DAYS


def _is_better(candidate: Proposal, standing: Proposal, curves: Floats, intended: Thresholds, tolerance: float) -> bool:
    return _miss(candidate, curves, intended) + tolerance < _miss(standing, curves, intended)


def _miss(proposal: Proposal, curves: Floats, intended: Thresholds) -> float:
    """Return how far the shares under a proposal lie from the intended ones, summed over both sides."""
    below, above = typical_shares(curves, proposal.thresholds)
    return abs(below - intended.share_below) + abs(above - intended.share_above)
