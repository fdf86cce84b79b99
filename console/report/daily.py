"""Home monitoring: what the days, the alerts and the forecast say."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from betabus.agents.forecast.alert_text import plain_number
from betabus.agents.forecast.contest import PUBLISHED
from betabus.agents.forecast.episodes import PERIOD_HOURS
from betabus.console.report.daily_charts import distribution_chart, hours_chart
from betabus.console.report.section import Section, Table, counted
from betabus.schemas import Alert, Calibration, Forecast, Histogram, Thresholds, Visit
from betabus.streams.archive import Archive

SHOWN_EPISODES = 15


@dataclass
class Monitored:
    """One channel, in the period that its alerts watch."""

    days: dict[date, Histogram] = field(default_factory=dict)
    forecasts: list[Forecast] = field(default_factory=list)
    episodes: dict[str, list[Alert]] = field(default_factory=lambda: defaultdict(list))

    @property
    def still_open(self) -> list[list[Alert]]:
        return [news for news in self.episodes.values() if news[-1].status != "cleared"]


def daily_section(archive: Archive, patient: str) -> Section:
    channels: dict[str, Monitored] = defaultdict(Monitored)
    alerts = list(archive.read(Alert, patient))
    periods = {alert.channel: alert.period for alert in alerts}
    for histogram in archive.read(Histogram, patient):
        if histogram.period == periods.get(histogram.channel, "all"):
            channels[histogram.channel].days[histogram.day] = histogram
    for forecast in archive.read(Forecast, patient):
        if forecast.period == periods.get(forecast.channel, "all"):
            channels[forecast.channel].forecasts.append(forecast)
    for alert in alerts:
        channels[alert.channel].episodes[alert.episode].append(alert)

    section = Section()
    recorded = {calibration.channel for calibration in archive.read(Calibration, patient)}
    for name, channel in sorted(channels.items()):
        days = [channel.days[day] for day in sorted(channel.days) if channel.days[day].samples]
        if not days or (name in recorded and not channel.forecasts):  # a recording's few minute values are no news
            continue
        section.alerts += [f"Channel {name}: ALERT since {news[0].day}. {news[-1].text}" for news in channel.still_open]
        section.findings += [f"Channel {name}: {finding}" for finding in _findings(days, channel)]
        if channel.forecasts:
            raised = [news[0] for news in channel.episodes.values()]
            section.charts.append(distribution_chart(name, days, channel.forecasts, raised))
            section.charts += hours_chart(name, days, channel.forecasts)
        if channel.episodes:
            section.tables.append(_episode_table(name, list(channel.episodes.values())))
    for name in sorted({visit.channel for visit in archive.read(Visit, patient)} - channels.keys()):
        others = f" The channels that have some: {', '.join(sorted(channels))}." if channels else ""
        section.findings.append(f"A visit is recorded for channel {name}, which has no beta values.{others}")
    return section


def _findings(days: list[Histogram], channel: Monitored) -> list[str]:
    poor = sum(day.low_coverage for day in days)
    span = f"{counted(len(days), 'day')}, {days[0].day} to {days[-1].day}" + (
        f", {poor} poorly covered." if poor else "."
    )
    if not channel.forecasts:
        return [f"{counted(sum(day.samples for day in days), 'beta value')}, but no whole day to forecast from."]
    tomorrow = next(each for each in reversed(channel.forecasts) if each.horizon == 1)
    findings = [] if channel.still_open else [_no_alert(tomorrow.thresholds)]
    if cleared := len(channel.episodes) - len(channel.still_open):
        span += f" {counted(cleared, 'earlier alert')} cleared."
    return [*findings, f"{span}{_outlook(tomorrow)}", *tomorrow.warnings]


def _no_alert(thresholds: Thresholds | None) -> str:
    if thresholds is None:
        return "no alerts yet: they need a full week to compare with."
    origin = "provisional, from the first week" if thresholds.provisional else f"from the visit of {thresholds.since}"
    beta_min, beta_max = plain_number(thresholds.beta_min), plain_number(thresholds.beta_max)
    return f"no open alert. βmin is {beta_min} and βmax {beta_max}, {origin}."


def _outlook(forecast: Forecast) -> str:
    text = ""
    if forecast.share_outside_interval:
        low_h, high_h = np.array(forecast.share_outside_interval) * PERIOD_HOURS[forecast.period]
        text = f" On {forecast.day}, expect {low_h:.1f} to {high_h:.1f} h outside the thresholds (80 % interval)."
    if ratio := forecast.error_ratios.get(PUBLISHED):
        text += f" Recent forecasts had {ratio:.2f} times the error of assuming no change."
    return text


def _episode_table(name: str, episodes: list[list[Alert]]) -> Table:
    rows = [
        [
            str(news[0].day),
            f"{news[0].change} time {'below βmin' if news[0].direction == 'below' else 'above βmax'}",
            news[0].basis,
            f"{(max if news[0].change == 'more' else min)(each.hours_a_day for each in news):.1f}",
            f"{news[0].reference_hours_a_day:.1f}",
            str(news[-1].day) if news[-1].status == "cleared" else "still open",
        ]
        for news in reversed(episodes[-SHOWN_EPISODES:])
    ]
    header = ["Raised", "What", "First as", "Hours a day, at worst", "Hours meant", "Cleared"]
    return Table(f"Channel {name}: the latest alerts", header, rows)
