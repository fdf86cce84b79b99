"""Give the alert rules that an evaluation compares one interface: each takes days, and returns the alerts raised."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple, Protocol, Self

import numpy as np

from betabus.agents.base import Models
from betabus.agents.forecast.agent import ForecastAgent
from betabus.agents.histogram.histograms import Layout, revised_histograms
from betabus.agents.histogram.readings import Readings
from betabus.methods.arrays import Floats, Ints
from betabus.methods.monitoring.local_time import hour_starts_s
from betabus.schemas import Alert, ForecastSettings, Message, Visit
from betabus.schemas.forecasts import Change, Direction
from betabus.schemas.monitoring import DaysPublished, ForecastControl, Relayed

PATIENT = CHANNEL = "staged"
INTERVAL_S = 3600.0  # the longest, because these days are known to be well covered
PERCENTILES = (0.1, 0.9)

# The settings of the baseline, `CountRule`.
COUNTED_DAYS = 10
RAISING_DAYS = 8
CLEARING_DAYS = 4
COUNT_EXCESS = 0.15
TYPICAL_DAYS = 14


@dataclass(frozen=True)
class TimelineDay:
    """A `TimelineDay` holds one day's power values, with their times."""

    day: date
    seconds: Ints  # since midnight
    values: Floats

    def shares(self, thresholds: tuple[float, float]) -> tuple[float, float]:
        """Return the shares of the values below the lower threshold and above the upper one."""
        return float(np.mean(self.values < thresholds[0])), float(np.mean(self.values > thresholds[1]))

    def doubled(self) -> Self:
        return replace(self, values=2 * self.values)


def typical_percentiles(days: Sequence[TimelineDay]) -> tuple[float, float]:
    """Return the median over these days of each one's 10th and 90th percentile."""
    low, high = np.median([np.quantile(day.values, PERCENTILES) for day in days], axis=0).tolist()
    return low, high


def typical_shares(days: Sequence[TimelineDay], thresholds: tuple[float, float]) -> tuple[float, float]:
    """Return the median over these days of the shares below and above the thresholds."""
    below, above = np.median([day.shares(thresholds) for day in days], axis=0).tolist()
    return below, above


class StagedVisit(NamedTuple):
    """A `StagedVisit` is a made-up visit that sets thresholds on a real timeline."""

    day: date
    thresholds: tuple[float, float]
    shares: tuple[float, float]  # the intended shares of time below and above the thresholds
    states_shares: bool  # if not, a rule must find the intended shares itself


class Claim(NamedTuple):
    """A `Claim` is a raised alert, or a day's `watch` that states a probability."""

    kind: str  # observed, forecast or watch
    day: date
    direction: Direction
    change: Change
    probability: float | None
    proposal: tuple[float, float] | None = None


class Rule(Protocol):
    """A `Rule` is given visits and days in order. `take` returns the claims that it makes after one more day."""

    def copy(self) -> Self: ...

    def visit(self, visit: StagedVisit) -> None: ...

    def take(self, day: TimelineDay) -> list[Claim]: ...

    def is_open(self, direction: Direction) -> bool:
        """Return whether an episode of more time on that side is open."""


class AgentRule:
    """Run one of betabus's rules as the forecast agent does, with its checks of the signal and its proposals."""

    def __init__(self, settings: ForecastSettings, models: Models, edges: Floats) -> None:
        self._agent = ForecastAgent(PATIENT, settings)
        self._models = models
        self._layout = Layout(PATIENT, CHANNEL, "UTC", edges, min_coverage=0.0)

    def copy(self) -> Self:
        duplicate = copy.copy(self)
        duplicate._agent = copy.deepcopy(self._agent)
        return duplicate

    def visit(self, visit: StagedVisit) -> None:
        share_below, share_above = visit.shares if visit.states_shares else (None, None)
        self._relay(
            Visit(
                patient=PATIENT,
                channel=CHANNEL,
                time=float(hour_starts_s(visit.day, "UTC")[12]),
                beta_min=visit.thresholds[0],
                beta_max=visit.thresholds[1],
                share_below=share_below,
                share_above=share_above,
            )
        )

    def take(self, day: TimelineDay) -> list[Claim]:
        readings = Readings(hour_starts_s(day.day, "UTC")[0] + day.seconds, day.values, None, INTERVAL_S)
        whole_day = next(revised_histograms(day.day, readings, self._layout, {}))
        list(self._agent.handle(whole_day, self._models))
        channel = self._agent.channels[CHANNEL]
        channel.record.days[day.day].is_complete = True
        outputs = self._relay(DaysPublished(CHANNEL, more_follows=False))
        claims = [_claim(output) for output in outputs if isinstance(output, Alert) and output.status == "raised"]
        hint = channel.judge.watch.episodes.hint
        if hint and hint.basis == "forecast":
            claims.append(Claim("watch", day.day, hint.direction, hint.change, hint.probability))
        return claims

    def is_open(self, direction: Direction) -> bool:
        open_alerts = self._agent.channels[CHANNEL].announcer.open
        return any((alert.direction, alert.change) == (direction, "more") for alert in open_alerts)

    def _relay(self, control: ForecastControl | DaysPublished) -> list[Message]:
        relayed = Relayed(patient=PATIENT, sequence=self._agent.relayed + 1, control=control)
        return list(self._agent.handle(relayed, self._models))


def _claim(alert: Alert) -> Claim:
    proposal = None if alert.no_proposal_reason else (alert.proposed_beta_min, alert.proposed_beta_max)
    return Claim(alert.basis, alert.day, alert.direction, alert.change, alert.probability, proposal)


@dataclass
class CountRule:
    """A `CountRule` is the simple baseline, which counts the days with too much time outside a threshold.

    It raises an alert when 8 of the last 10 days are more than 15 points past the intended share, and clears it when
    only 4 are. It proposes the percentiles of a typical day of the last 14.
    """

    days: list[TimelineDay] = field(default_factory=list)
    staged: StagedVisit | None = None
    open_sides: frozenset[Direction] = frozenset()

    def copy(self) -> Self:
        return copy.copy(self)

    def visit(self, visit: StagedVisit) -> None:
        self.staged = visit

    def take(self, day: TimelineDay) -> list[Claim]:
        self.days = [*self.days[1 - TYPICAL_DAYS :], day]
        if self.staged is None:
            return []
        shares = np.array([day.shares(self.staged.thresholds) for day in self.days[-COUNTED_DAYS:]])
        counts = (shares - self.staged.shares > COUNT_EXCESS).sum(axis=0)
        claims = []
        directions: tuple[Direction, ...] = ("below", "above")
        for direction, count in zip(directions, counts, strict=True):
            if count >= RAISING_DAYS and direction not in self.open_sides:
                self.open_sides |= {direction}
                claims.append(Claim("observed", day.day, direction, "more", None, typical_percentiles(self.days)))
            elif count <= CLEARING_DAYS:
                self.open_sides -= {direction}
        return claims

    def is_open(self, direction: Direction) -> bool:
        return direction in self.open_sides
