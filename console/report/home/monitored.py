"""A patient's home monitoring, channel by channel, as the archive has it."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from betabus.agents.forecast.history import DaySummary
from betabus.console.report.home.proposal import Proposal, last_week, open_alerts, propose, unheeded_visit
from betabus.console.report.parts.clock import believable_days, today
from betabus.methods.monitoring.local_time import local_day
from betabus.schemas import Alert, Configure, Forecast, Histogram, Thresholds, Visit
from betabus.schemas.forecasts import PERIOD_HOURS, ForecastPeriod
from betabus.streams.storage.archive import Archive


@dataclass
class Monitored:
    """One channel, in the period that its alerts watch, without the days of a wrong clock."""

    name: str
    period: ForecastPeriod
    days: list[Histogram]
    forecasts: list[Forecast]
    alerts: list[Alert]
    visits: list[tuple[date, Visit]]

    @property
    def period_h(self) -> int:
        return PERIOD_HOURS[self.period]

    def hours(self, share: float) -> str:
        return f"{round(share * self.period_h, 2):.1f}"  # rounded twice, as an alert's text is

    @cached_property
    def covered(self) -> list[DaySummary]:
        return [summary for each in self.days if (summary := DaySummary.of(each))]

    @cached_property
    def week(self) -> list[DaySummary]:
        return last_week(self.covered)

    @cached_property
    def outlook(self) -> list[Forecast]:
        """The forecasts issued last, by horizon."""
        issued = max((each.issued_day for each in self.forecasts), default=None)
        return sorted((each for each in self.forecasts if each.issued_day == issued), key=lambda each: each.horizon)

    @cached_property
    def episodes(self) -> list[list[Alert]]:
        news = defaultdict(list)
        for alert in self.alerts:
            news[alert.episode].append(alert)
        return list(news.values())

    @cached_property
    def still_open(self) -> list[Alert]:
        return open_alerts(self.alerts)

    @cached_property
    def proposal(self) -> Proposal | None:
        return propose(self.still_open, self.week) if self.still_open and not self.new_visit else None

    @cached_property
    def new_visit(self) -> tuple[date, Visit] | None:
        unheeded = unheeded_visit((visit for _, visit in self.visits), self.thresholds)
        return next((each for each in self.visits if each[1] is unheeded), None)

    @property
    def thresholds(self) -> Thresholds | None:
        """Those that the alerts watch."""
        return self.outlook[0].thresholds if self.outlook else None

    def limits_on(self, day: date) -> tuple[float, float] | None:
        """βmin and βmax of the latest visit. Before the first, the provisional ones."""
        if earlier := [visit for visited, visit in self.visits if visited <= day]:
            return earlier[-1].beta_min, earlier[-1].beta_max
        first = self._provisional
        return (first.beta_min, first.beta_max) if first and first.since <= day else None

    @cached_property
    def _provisional(self) -> Thresholds | None:
        return next(
            (each.thresholds for each in self.forecasts if each.thresholds and each.thresholds.provisional), None
        )


def read_monitored(archive: Archive, patient: str) -> list[Monitored]:
    stored = archive.days(patient)
    real = believable_days((each.day for each in stored), today())
    alerts, forecasts = list(archive.read(Alert, patient)), list(archive.read(Forecast, patient))
    visits = sorted(archive.read(Visit, patient), key=lambda visit: visit.time)
    configured = [each.forecasts.alert_period for each in archive.read(Configure, patient) if each.forecasts]
    periods = {each.channel: configured[-1] if configured else "all" for each in stored}
    periods |= {alert.channel: alert.period for alert in open_alerts(alerts)}
    histograms = {period: list(archive.histograms(patient, period)) for period in set(periods.values())}

    channels = []
    for name, period in sorted(periods.items()):
        if days := [each for each in histograms[period] if each.channel == name and each.day in real]:
            own = [each for each in forecasts if (each.channel, each.period) == (name, period)]
            channels.append(
                Monitored(
                    name,
                    period,
                    days,
                    forecasts=[each for each in own if each.issued_day in real],
                    alerts=[each for each in alerts if each.channel == name],
                    visits=[(local_day(each.time, days[-1].timezone), each) for each in visits if each.channel == name],
                )
            )
    return channels
