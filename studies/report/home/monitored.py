"""Read a patient's home monitoring from the archive, channel by channel."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

from betabus.agents.forecast.history import DaySummary
from betabus.agents.status.programme import Therapy
from betabus.agents.status.therapy import TherapyFacts, TherapyTimeline, therapy_timeline
from betabus.methods.monitoring.local_time import local_day
from betabus.methods.units import WEEK_DAYS
from betabus.schemas import Alert, Configure, Forecast, Histogram, Status, Thresholds
from betabus.schemas.forecasts import PERIOD_HOURS, ForecastPeriod
from betabus.schemas.status import State
from betabus.streams.clinic.register import entry_beside
from betabus.streams.storage.archive import Archive
from betabus.streams.storage.patient_record import read_therapy
from betabus.studies.report.home.limits import Limits
from betabus.studies.report.home.proposal import Proposal
from betabus.studies.report.home.standing import ChannelStanding, is_streamed, read_standings
from betabus.studies.report.home.therapy import daytime_therapy, signal_between
from betabus.studies.report.parts.clock import believable_days, today

OUTLOOK_LAG_DAYS = 2  # a judged day issues no forecasts if it came late, or has no signal
# In the other states, the hours outside the thresholds describe the fault and not the patient.
STATES_WITH_HOURS: tuple[State, ...] = ("saturated", "drift", "watch", "learning", "ok")


@dataclass
class Monitored:
    """A `Monitored` is one channel, in the period that its status watches, without the days of a wrong clock."""

    standing: ChannelStanding
    period: ForecastPeriod
    days: list[Histogram]
    whole_days: list[Histogram]  # of the period `all`, which have the amplitudes
    stored_forecasts: list[Forecast]
    logged_alerts: list[Alert]
    facts: TherapyFacts

    @property
    def name(self) -> str:
        return self.standing.name

    @property
    def status(self) -> Status | None:
        return self.standing.status

    @property
    def period_h(self) -> int:
        return PERIOD_HOURS[self.period]

    @property
    def timezone(self) -> str:
        if self.whole_days:
            return self.whole_days[-1].timezone
        return "UTC"

    def day_of(self, time_s: float) -> date:
        return local_day(time_s, self.timezone)

    @cached_property
    def covered(self) -> list[DaySummary]:
        """Return the summaries of the well-covered days."""
        summaries = map(DaySummary.of, self.days)
        return [summary for summary in summaries if summary]

    @cached_property
    def week(self) -> list[DaySummary]:
        """Return the newest well-covered days that were sensed as the last one was."""
        setup = self.therapy_on(self.covered[-1].day).programme.setup
        return [
            summary for summary in self.covered[-WEEK_DAYS:] if self.therapy_on(summary.day).programme.setup == setup
        ]

    @cached_property
    def last_day(self) -> date:
        """Return the last day with values, or a later one that was judged to have none."""
        last = self.whole_days[-1].day
        if self.standing.has_wrong_clock:
            return last
        return max(last, self.standing.day or last)

    @cached_property
    def span(self) -> tuple[date, date]:
        """Return the first and the last day of the charts that stand under each other."""
        first = self.covered[0].day if self.covered else self.whole_days[0].day
        return first, max([self.last_day, *(forecast.day for forecast in self.outlook)])

    @cached_property
    def forecasts(self) -> list[Forecast]:
        """Return the forecasts that were issued from days that still exist, oldest first.

        Of two for the same days, the one stored later holds.
        """
        newest = (self.status.day or date.min) if self.status else date.max
        sources = {summary.day for summary in self.covered if summary.day <= newest}
        latest = {
            (forecast.issued_day, forecast.horizon): forecast
            for forecast in self.stored_forecasts
            if forecast.issued_day in sources
        }
        return [latest[key] for key in sorted(latest)]

    @cached_property
    def outlook(self) -> list[Forecast]:
        """Return the forecasts issued last, by horizon, unless the status has moved on from them."""
        if not self.forecasts:
            return []
        issued = self.forecasts[-1].issued_day
        status = self.status
        if status and status.day and (status.state == "no-data" or (status.day - issued).days > OUTLOOK_LAG_DAYS):
            return []
        return [forecast for forecast in self.forecasts if forecast.issued_day == issued]

    @property
    def has_hours_outlook(self) -> bool:
        """Tell whether the forecast's hours are about the thresholds in force. A late change can replace those."""
        issued_for = self.outlook[0].thresholds if self.outlook else None
        if issued_for is None or (self.status and self.status.state not in STATES_WITH_HOURS):
            return False
        if _limits(issued_for) != self.limits or self.limits != self.limits_on(self.outlook[-1].day):
            return False
        return issued_for.beta_min < issued_for.beta_max  # no time is outside a single threshold

    @cached_property
    def episodes(self) -> list[list[Alert]]:
        """Return the alerts of each episode, oldest first."""
        by_episode = defaultdict(list)
        for alert in [*self.logged_alerts, *self.standing.open_alerts]:
            by_episode[alert.episode].append(alert)
        return sorted(by_episode.values(), key=lambda alerts: alerts[0].raised_day)

    def is_open(self, episode: list[Alert]) -> bool:
        return any(alert.episode == episode[0].episode for alert in self.standing.open_alerts)

    @property
    def proposal(self) -> Proposal | None:
        if not self.status:
            return None
        return Proposal.of(self.status)

    @property
    def thresholds(self) -> Thresholds | None:
        """Return the thresholds that the status watches or, with no status, those of the forecast."""
        if self.status:
            return self.status.thresholds
        if not self.outlook:
            return None
        return self.outlook[0].thresholds

    @property
    def limits(self) -> Limits | None:
        if not self.thresholds:
            return None
        return _limits(self.thresholds)

    @cached_property
    def timeline(self) -> TherapyTimeline:
        return therapy_timeline(self.facts)

    def therapy_on(self, day: date) -> Therapy:
        return self._daily_therapy[day]

    def limits_on(self, day: date) -> Limits | None:
        """Return the day's thresholds by the therapy timeline or, where it has none, the usual range."""
        thresholds = self.therapy_on(day).programme.thresholds
        if thresholds:
            return Limits(*thresholds)
        watched = self.thresholds
        if watched and watched.provisional and watched.since <= day:
            return self.limits
        return None

    def signal(self, first: date, last: date) -> str:
        """Name what was sensed on those of these days that have passed."""
        return signal_between(self.timeline, first, max(first, min(last, self.last_day)), self.timezone)

    @cached_property
    def _daily_therapy(self) -> dict[date, Therapy]:
        first, last = self.span
        days = [first + timedelta(number) for number in range((last - first).days + 1)]
        return {day: daytime_therapy(self.timeline, day, self.timezone) for day in days}


def read_monitored(archive: Archive, patient: str) -> list[Monitored]:
    """Return the patient's home channels, the most pressing first."""
    stored = archive.days(patient)
    real = believable_days((entry.day for entry in stored), today())
    registered = entry_beside(archive.path, patient)
    standings = read_standings(archive, registered, stored, today(), is_streamed(archive, patient))
    if not standings:
        return []
    alerts = list(archive.read(Alert, patient))
    forecasts = list(archive.read(Forecast, patient))
    therapy = read_therapy(archive, patient)
    configured = [message.forecasts.alert_period for message in archive.read(Configure, patient) if message.forecasts]
    usual_period = configured[-1] if configured else "all"
    periods = {standing.name: standing.status.period if standing.status else usual_period for standing in standings}
    wanted: set[ForecastPeriod] = {"all", *periods.values()}
    histograms = {period: list(archive.histograms(patient, period)) for period in wanted}

    def days_of(name: str, period: ForecastPeriod) -> list[Histogram]:
        return [histogram for histogram in histograms[period] if histogram.channel == name and histogram.day in real]

    channels = []
    for standing in standings:
        name = standing.name
        channel = Monitored(
            standing=standing,
            period=periods[name],
            days=days_of(name, periods[name]),
            whole_days=days_of(name, "all"),
            stored_forecasts=[
                forecast for forecast in forecasts if (forecast.channel, forecast.period) == (name, periods[name])
            ],
            logged_alerts=[alert for alert in alerts if alert.channel == name],
            facts=therapy.get(name, TherapyFacts()),
        )
        channels.append(channel)
    return channels


def _limits(thresholds: Thresholds) -> Limits:
    return Limits(thresholds.beta_min, thresholds.beta_max, thresholds.provisional)
