"""A patient's line in the list: how much attention is needed, and why."""

from datetime import date, timedelta
from typing import Literal

from msgspec import Struct

from betabus.agents.forecast.history import DaySummary
from betabus.agents.status.phrases import reference_time
from betabus.console.report.home.proposal import (
    LOOK_BACK_DAYS,
    Proposal,
    complaint,
    last_week,
    open_alerts,
    propose,
    unheeded_visit,
    urgency,
)
from betabus.console.report.parts.clock import real_days
from betabus.schemas import Alert, DeadLetter, Forecast, Histogram, Visit
from betabus.schemas.base import SIMULATED_PREFIX
from betabus.schemas.dead_letters import UNKNOWN_PATIENT
from betabus.streams.storage.archive import Archive, DayIndexEntry

SILENT_DAYS = 7
TREND_DAYS = 60
LATEST_FORECASTS = 24  # a day's, for two channels
SOURCES = (Alert, DeadLetter, Forecast, Histogram, Visit)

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


class Triage(Struct, frozen=True):
    patient: str
    simulated: bool
    need: Need
    reasons: list[str]
    hours_off: float = 0.0  # a day, between the most pressing alert and what was meant
    last_day: date | None = None
    trend: tuple[float | None, ...] = ()  # one channel's daily medians, up to the last day

    def order(self) -> tuple[int, float, str]:
        return list(NEEDS).index(self.need), -self.hours_off, self.patient


def read_triage(archive: Archive, patient: str, now: date, expects_data: bool) -> Triage:
    """`expects_data`: the patient is being monitored now, so that silence is news."""
    simulated, days = patient.startswith(SIMULATED_PREFIX), real_days(archive, patient, now)
    covered = [each for each in days if not each.low_coverage]
    at_home = {each.channel for each in covered}
    last_day = max((each.day for each in days if each.channel in at_home), default=None)
    channels, revised = _alerts_by_channel(archive, patient)
    worst = [alerts[0] for alerts in channels.values()]
    forecast = next(archive.read_latest(Forecast, patient, 1), None)

    found: dict[Need, list[str]] = {}
    for alert in worst:
        found.setdefault("alert" if alert.basis == "observed" else "forecast-alert", []).append(_reason(alert))
    if forecast and last_day and forecast.issued_day > last_day:
        found["stalled"] = [f"The latest forecast is from a day dated {forecast.issued_day}."]
    if covered and expects_data and not simulated and (now - covered[-1].day).days > SILENT_DAYS:
        found["silent"] = [f"No well-covered day since {covered[-1].day}."]
    if revised:
        found["revised"] = [f"Channel {name}: a visit has set new thresholds since its alert." for name in revised]
    if not found and any(each.thresholds for each in archive.read_latest(Forecast, patient, LATEST_FORECASTS)):
        found["fine"] = ["No lasting change in the time outside the thresholds."]
    elif not found and covered:
        found["learning"] = ["Alerts need a full week to compare with."]
    elif not found and patient == UNKNOWN_PATIENT:
        found["unmonitored"] = ["Not a patient: lost or unusable records that name no one."]
    elif not found:
        found["unmonitored"] = ["No whole day of beta values from home."]
        if next(archive.read_latest(DeadLetter, patient, 1), None):
            found["unmonitored"].append("Some input could not be used: see the patient's Data quality.")

    shown = worst[0].channel if worst else covered[-1].channel if covered else ""
    return Triage(
        patient,
        simulated,
        need=next(iter(found)),
        reasons=[reason for reasons in found.values() for reason in reasons],
        hours_off=round(-urgency(worst[0])[1], 2) if worst else 0.0,
        last_day=last_day,
        trend=_trend([each for each in covered if each.channel == shown]),
    )


def read_proposals(archive: Archive, patient: str, now: date) -> list[Proposal]:
    """Apart from the triage, because this reads histograms: a long list does it only for the rows in view."""
    channels, _ = _alerts_by_channel(archive, patient)
    covered = [each for each in real_days(archive, patient, now) if not each.low_coverage] if channels else []
    return [propose(alerts, _last_week(archive, alerts[0], covered)) for _, alerts in sorted(channels.items())]


def _alerts_by_channel(archive: Archive, patient: str) -> tuple[dict[str, list[Alert]], list[str]]:
    """The open alerts, the most pressing first; and the channels whose alerts a visit has answered."""
    channels: dict[str, list[Alert]] = {}
    for alert in open_alerts(archive.read(Alert, patient)):
        channels.setdefault(alert.channel, []).append(alert)
    visits = list(archive.read(Visit, patient)) if channels else []
    revised = [
        name
        for name, alerts in sorted(channels.items())
        if unheeded_visit((each for each in visits if each.channel == name), alerts[0].thresholds)
    ]
    return {name: alerts for name, alerts in channels.items() if name not in revised}, revised


def _reason(alert: Alert) -> str:
    when = f"since {alert.raised_day}" if alert.basis == "observed" else "is forecast"
    hours = f"{alert.hours_a_day:.1f} h a day, against {alert.reference_hours_a_day:.1f}"
    text = f"Channel {alert.channel}: {complaint(alert)} {when} ({hours} {reference_time(alert.thresholds)})."
    return text + " The thresholds are provisional." * alert.thresholds.provisional


def _last_week(archive: Archive, alert: Alert, covered: list[DayIndexEntry]) -> list[DaySummary]:
    last = max((each.day for each in covered if each.channel == alert.channel), default=date.min)
    if last <= alert.day:
        return []
    recent = archive.histograms(alert.patient, alert.period, since=last - timedelta(LOOK_BACK_DAYS))
    summaries = (DaySummary.of(each) for each in recent if each.channel == alert.channel and each.day <= last)
    return last_week([each for each in summaries if each])


def _trend(days: list[DayIndexEntry]) -> tuple[float | None, ...]:
    medians = {(days[-1].day - each.day).days: float(f"{each.median:.4g}") for each in days[-TREND_DAYS:]}
    return tuple(medians.get(ago) for ago in reversed(range(TREND_DAYS))) if days else ()
