"""Forecasts each channel's next six days, and raises an alert when the thresholds stop fitting."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from betabus.agents.base import Models
from betabus.agents.forecast.history import History
from betabus.agents.forecast.reference import provisional_thresholds, visit_thresholds
from betabus.methods.level_rules import simple_rule
from betabus.methods.local_time import local_day
from betabus.schemas import Alert, Configure, Forecast, ForecastSettings, Histogram, Message, Thresholds, Visit
from betabus.schemas.forecasts import MAX_HORIZON_DAYS, Direction, ForecastPeriod
from betabus.schemas.monitoring import Relayed


@dataclass
class Track:
    history: History = field(default_factory=History)
    issued: date = date.min
    thresholds: Thresholds | None = None


@dataclass
class ForecastAgent:
    patient: str
    settings: ForecastSettings = field(default_factory=ForecastSettings)
    tracks: dict[str, dict[ForecastPeriod, Track]] = field(default_factory=dict)
    visits: dict[str, Visit] = field(default_factory=dict)
    relayed: int = 0

    def handle(self, message: Message, models: Models) -> Iterator[Message]:
        if isinstance(message, Relayed) and message.sequence > self.relayed:
            self.relayed = message.sequence
            if isinstance(message.control, Configure):
                self.settings = message.control.forecasts or self.settings
            else:
                self.visits[message.control.channel] = message.control
        elif isinstance(message, Histogram) and message.period != "night":
            track = self.tracks.setdefault(message.channel, {}).setdefault(message.period, Track())
            if track.history.take(message):
                for day in sorted(track.history.days):
                    if track.issued < day and (day < message.day or (day == message.day and message.day_ended)):
                        track.issued = day
                        yield from self._issue(track, message, message.period)

    def _issue(self, track: Track, histogram: Histogram, period: ForecastPeriod) -> Iterator[Message]:
        today, channel = track.issued, histogram.channel
        visit = self.visits.get(channel)
        if visit and (visit_day := local_day(visit.time, histogram.timezone)) < today:
            track.thresholds = visit_thresholds(visit, visit_day, track.history, today)
        elif track.thresholds is None:
            track.thresholds = provisional_thresholds(track.history, today)
        days = track.history.between(date.min, today)
        expected = simple_rule(np.array([d.day.toordinal() for d in days]), np.array([d.quantiles for d in days]))
        for horizon in range(1, MAX_HORIZON_DAYS + 1):
            yield Forecast(
                patient=self.patient,
                channel=channel,
                period=period,
                issued_day=today,
                day=today + timedelta(horizon),
                horizon=horizon,
                model="simple-rule",
                quantiles=(10**expected).tolist(),
                thresholds=track.thresholds,
            )
        if (limits := track.thresholds) and period == self.settings.alert_period and limits.since < today:
            below, above = days[-1].shares_outside(limits.beta_min, limits.beta_max)
            sides: list[tuple[Direction, float, float]] = [
                ("below", below, limits.share_below),
                ("above", above, limits.share_above),
            ]
            for direction, share, normal in sides:
                if abs(share - normal) > self.settings.tolerance:
                    yield Alert(
                        patient=self.patient,
                        channel=channel,
                        period=period,
                        day=today,
                        direction=direction,
                        share=share,
                        thresholds=limits,
                        text=f"Beta was {direction} its threshold {share:.0%} of the time, against {normal:.0%}.",
                    )
