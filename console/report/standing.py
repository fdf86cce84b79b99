"""A patient's line in the list: how much attention is needed, and why."""

from datetime import date, timedelta
from typing import Literal

from msgspec import Struct

from betabus.agents.forecast.history import DaySummary
from betabus.console.report.clock import believable_days
from betabus.console.report.proposal import (
    LOOK_BACK_DAYS,
    Proposal,
    complaint,
    last_week,
    open_alerts,
    propose,
    unheeded_visit,
    urgency,
)
from betabus.schemas import Alert, Forecast, Histogram, Visit
from betabus.schemas.base import SIMULATED_PREFIX
from betabus.streams.archive import Archive, DayBrief

SILENT_DAYS = 7
TREND_DAYS = 60
LATEST_FORECASTS = 24  # a day's, for two channels
SOURCES = (Alert, Forecast, Histogram, Visit)

Need = Literal["alert", "forecast-alert", "stalled", "silent", "revised", "learning", "fine", "unmonitored"]
# The most pressing first, each with its label and tone.
NEEDS: dict[Need, tuple[str, str]] = {
    "alert": ("Alert", "alert"),
    "forecast-alert": ("Forecast alert", "warning"),
    "stalled": ("Check the clock", "warning"),
    "silent": ("No recent data", "warning"),
    "revised": ("New thresholds", "neutral"),
    "learning": ("Too early to say", "neutral"),
    "fine": ("No alert", "good"),
    "unmonitored": ("No home data", "neutral"),
}


class Standing(Struct, frozen=True):
    patient: str
    simulated: bool
    need: Need
    reasons: list[str]
    hours_off: float = 0.0  # a day, between the most pressing alert and what was meant
    proposals: tuple[Proposal, ...] = ()
    last_day: date | None = None
    trend: tuple[float | None, ...] = ()  # one channel's daily medians, up to the last day

    def order(self) -> tuple[int, float, str]:
        return list(NEEDS).index(self.need), -self.hours_off, self.patient


def read_standing(archive: Archive, patient: str, now: date, expects_data: bool) -> Standing:
    """`expects_data`: the patient is being monitored now, so that silence is news."""
    simulated, stored = patient.startswith(SIMULATED_PREFIX), archive.days(patient)
    real = believable_days((each.day for each in stored), now)
    days = [each for each in stored if each.day in real]
    covered = [each for each in days if not each.low_coverage]
    at_home = {each.channel for each in covered}
    last_day = max((each.day for each in days if each.channel in at_home), default=None)
    raised, visits = open_alerts(archive.read(Alert, patient)), list(archive.read(Visit, patient))
    alerts = [
        each for each in raised if not unheeded_visit((v for v in visits if v.channel == each.channel), each.thresholds)
    ]
    forecasts = list(archive.read_back(Forecast, patient, LATEST_FORECASTS))

    found: dict[Need, list[str]] = {}
    channels = {alert.channel: [each for each in alerts if each.channel == alert.channel] for alert in alerts}
    for alert, *_ in channels.values():
        found.setdefault("alert" if alert.basis == "observed" else "forecast-alert", []).append(_reason(alert))
    if forecasts and last_day and forecasts[0].issued_day > last_day:
        found["stalled"] = [f"The latest forecast is from a day dated {forecasts[0].issued_day}."]
    if covered and expects_data and not simulated and (now - covered[-1].day).days > SILENT_DAYS:
        found["silent"] = [f"No well-covered day since {covered[-1].day}."]
    if revised := sorted({each.channel for each in raised if each not in alerts}):
        found["revised"] = [f"Channel {name}: a visit has set new thresholds since its alert." for name in revised]
    if not found and any(each.thresholds for each in forecasts):
        found["fine"] = ["No lasting change in the time outside the thresholds."]
    elif not found and covered:
        found["learning"] = ["Alerts need a full week to compare with."]
    elif not found:
        found["unmonitored"] = ["No whole day of beta values from home."]

    shown = alerts[0].channel if alerts else covered[-1].channel if covered else ""
    return Standing(
        patient,
        simulated,
        need=next(iter(found)),
        reasons=[reason for reasons in found.values() for reason in reasons],
        hours_off=round(-urgency(alerts[0])[1], 2) if alerts else 0.0,
        proposals=tuple(propose(own, _last_week(archive, own[0], covered)) for own in channels.values()),
        last_day=last_day,
        trend=_trend([each for each in covered if each.channel == shown]),
    )


def _reason(alert: Alert) -> str:
    when = f"since {alert.raised_day}" if alert.basis == "observed" else "is forecast"
    return (
        f"Channel {alert.channel}: {complaint(alert)} {when} "
        f"({alert.hours_a_day:.1f} h a day, {alert.reference_hours_a_day:.1f} meant)."
    )


def _last_week(archive: Archive, alert: Alert, covered: list[DayBrief]) -> list[DaySummary]:
    last = max((each.day for each in covered if each.channel == alert.channel), default=date.min)
    if last <= alert.day:
        return []
    recent = archive.histograms(alert.patient, alert.period, since=last - timedelta(LOOK_BACK_DAYS))
    summaries = (DaySummary.of(each) for each in recent if each.channel == alert.channel and each.day <= last)
    return last_week([each for each in summaries if each])


def _trend(days: list[DayBrief]) -> tuple[float | None, ...]:
    medians = {(days[-1].day - each.day).days: float(f"{each.median:.4g}") for each in days[-TREND_DAYS:]}
    return tuple(medians.get(ago) for ago in reversed(range(TREND_DAYS))) if days else ()
