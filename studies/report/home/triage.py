"""Sum up each patient for the list of patients: how much attention is needed, and why."""

from datetime import date
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from betabus.agents.status.advice import REPROGRAMMED
from betabus.agents.status.phrases import capitalised, hours_a_day, reference_time
from betabus.schemas import Alert, DeadLetter, Histogram, Status
from betabus.schemas.base import SIMULATED_PREFIX
from betabus.schemas.dead_letters import UNKNOWN_PATIENT
from betabus.schemas.status import State
from betabus.streams.clinic.findings import open_findings
from betabus.streams.clinic.register import MonitoringState, RegisterEntry, entry_beside
from betabus.streams.storage.archive import Archive, DayIndexEntry
from betabus.studies.report.home.proposal import Proposal
from betabus.studies.report.home.standing import ChannelStanding, Standing, complaint, rank, read_standings
from betabus.studies.report.parts.clock import believable_days

TREND_DAYS = 60
SOURCES = (Alert, DeadLetter, Histogram, Status)

Need = Standing | Literal["alert", "forecast-alert", "silent", "revised", "fine"]


class ChannelEntry(Struct, frozen=True):
    """A `ChannelEntry` is one channel's part of a patient's line."""

    channel: str
    standing: Standing
    state: State | None
    day: date | None
    age_days: int | None
    silent: bool
    reason: str


class Triage(Struct, frozen=True):
    patient: str
    simulated: bool
    need: Need
    reasons: list[str]
    standing: Standing = "unmonitored"  # that of the most pressing channel
    channels: tuple[ChannelEntry, ...] = ()
    proposals: tuple[Proposal, ...] = ()
    hours_off: float = 0.0  # a day, between the most pressing alert and what was meant
    last_day: date | None = None
    trend: tuple[float | None, ...] = ()  # one channel's daily medians, up to the last day
    monitoring: MonitoringState = "active"

    def order(self) -> tuple[bool, int, float, str]:
        """Return the key that sorts the most pressing patient first, and the discharged ones last."""
        return self.monitoring == "discharged", rank(self.standing), -self.hours_off, self.patient


def read_triage(
    archive: Archive, patient: str, now: date, expects_data: bool, *, entry: RegisterEntry | None = None
) -> Triage:
    """Sum up a patient's channels. `expects_data` says that the patient is monitored now, so silence counts."""
    simulated = patient.startswith(SIMULATED_PREFIX)
    stored = archive.days(patient)
    registered = entry or entry_beside(archive.path, patient)
    channels = read_standings(archive, registered, stored, now, expects_data)
    if not channels:
        return _without_channels(archive, registered, now)

    real = believable_days((entry.day for entry in stored), now)
    names = {channel.name for channel in channels}
    days = [entry for entry in stored if entry.day in real and entry.channel in names]
    needs = [_need(channel) for channel in channels]
    entries = tuple(map(_entry, channels))
    proposals = [Proposal.of(channel.status) for channel in channels if channel.status]
    return Triage(
        patient,
        simulated,
        need="alert" if "alert" in needs else needs[0],
        reasons=[entry.reason for entry in entries],
        standing=channels[0].standing,
        channels=entries,
        proposals=tuple(proposal for proposal in proposals if proposal),
        hours_off=max(channel.hours_off for channel in channels),
        last_day=days[-1].day if days else None,
        trend=_trend([entry for entry in days if entry.channel == channels[0].name and not entry.low_coverage]),
        monitoring=registered.monitoring,
    )


def _without_channels(archive: Archive, registered: RegisterEntry, now: date) -> Triage:
    """Sum up a patient with no home data, who is silent if the register has been expecting some for too long."""
    patient = registered.patient
    simulated = patient.startswith(SIMULATED_PREFIX)
    triage = Triage(patient, simulated, "unmonitored", _why_unmonitored(archive, patient))
    silences = open_findings(archive, registered, now)
    if silences:
        triage = replace(triage, need="silent", standing="no-data", reasons=[silences[0].headline])
    return replace(triage, monitoring=registered.monitoring)


def _need(channel: ChannelStanding) -> Need:
    """Name a standing as the API's `need` does, which goes by the open alerts first."""
    standing = channel.standing
    status = channel.status
    if channel.open_alerts:
        is_answered = status is not None and status.no_proposal_reason == REPROGRAMMED
        if is_answered:
            return "revised"
        if channel.open_alerts[0].basis == "observed":
            return "alert"
        if rank(standing) >= rank("logged-alert"):
            return "forecast-alert"
    if standing == "no-data":
        return "silent"
    if standing == "ok":
        return "fine"
    return standing


def _entry(channel: ChannelStanding) -> ChannelEntry:
    sentences = [f"Channel {channel.name}:", channel.headline, *map(_in_brief, channel.open_alerts[:1])]
    sentences += channel.clock_notes
    return ChannelEntry(
        channel=channel.name,
        standing=channel.standing,
        state=channel.status.state if channel.status else None,
        day=channel.day,
        age_days=channel.age_days,
        silent=channel.is_silent,
        reason=" ".join(sentences),
    )


def _in_brief(alert: Alert) -> str:
    when = "is forecast"
    if alert.basis == "observed":
        when = f"since {alert.raised_day}"
    hours = f"{hours_a_day(alert.hours_a_day, alert.period)}, against {alert.reference_hours_a_day:.1f} h"
    return f"{capitalised(complaint(alert))} {when} ({hours} {reference_time(alert.thresholds)})."


def _why_unmonitored(archive: Archive, patient: str) -> list[str]:
    if patient == UNKNOWN_PATIENT:
        return ["Not a patient: lost or unusable records that name no one."]
    reasons = ["No whole day of values from home."]
    if next(archive.read_latest(DeadLetter, patient, 1), None):
        reasons.append("Some input could not be used: see the patient's Data quality.")
    return reasons


def _trend(days: list[DayIndexEntry]) -> tuple[float | None, ...]:
    """Return the medians of the last 60 days, with None for a missing day."""
    medians = {(days[-1].day - entry.day).days: float(f"{entry.median:.4g}") for entry in days[-TREND_DAYS:]}
    if not days:
        return ()
    return tuple(medians.get(ago) for ago in reversed(range(TREND_DAYS)))
