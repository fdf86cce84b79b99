"""Work out where each home channel stands: its last status, how old that is, and the label that it is shown under."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Literal

from betabus.agents.status.alerts import urgency
from betabus.agents.status.phrases import side_name
from betabus.schemas import Alert, Status
from betabus.schemas.base import SIMULATED_PREFIX
from betabus.schemas.status import State
from betabus.streams.clinic.register import RegisterEntry
from betabus.streams.config_sources import load_config
from betabus.streams.storage.archive import Archive, DayIndexEntry
from betabus.studies.report.parts.clock import believable_days
from betabus.studies.report.parts.section import Tone
from betabus.studies.wording.phrases import counted

Standing = State | Literal["logged-alert", "stalled", "no-days", "unjudged", "unmonitored"]
# The most pressing first, each with its label and tone.
STANDINGS: dict[Standing, tuple[str, Tone]] = {
    "stimulation-off": ("Stimulation off", "alert"),
    "no-signal": ("No signal", "alert"),
    "suspect-signal": ("Suspect signal", "alert"),
    "not-adapting": ("Not adapting", "alert"),
    "saturated": ("Saturated", "alert"),
    "drift": ("Drift", "alert"),
    "logged-alert": ("Logged alert", "alert"),
    "stalled": ("Check the clock", "warning"),
    "no-data": ("No recent data", "warning"),
    "watch": ("Watch", "warning"),
    "no-days": ("No day to judge", "warning"),
    "unjudged": ("Not judged yet", "warning"),
    "learning": ("Too early to say", "neutral"),
    "ok": ("No finding", "good"),
    "unmonitored": ("No home data", "neutral"),
}
NOT_JUDGED = "This release has not judged the channel yet."


def rank(standing: Standing) -> int:
    """Return how pressing a standing is, with 0 for the most pressing."""
    return list(STANDINGS).index(standing)


@dataclass(frozen=True)
class ChannelStanding:
    """A `ChannelStanding` is a channel's last status together with its age by the clock."""

    name: str
    status: Status | None  # None in an archive from before there were statuses
    open_alerts: list[Alert]  # the most pressing first
    day: date | None  # the last one judged or, with no status, the last well-covered one
    age_days: int | None
    is_old: bool
    is_silent: bool  # it is old, and by the register more is overdue
    has_wrong_clock: bool

    @property
    def standing(self) -> Standing:
        """Return the state, unless the clock says something more pressing."""
        candidates = [self._state]
        if self.has_wrong_clock:
            candidates.append("stalled")
        if self.is_silent:
            candidates.append("no-data")
        return min(candidates, key=rank)

    @property
    def headline(self) -> str:
        if self.status:
            return self.status.headline
        return NOT_JUDGED

    @property
    def clock_notes(self) -> list[str]:
        if self.has_wrong_clock:
            return [f"The last judged day is dated {self.day}, far from the others. Check the device's clock."]
        if self.is_silent and self.age_days is not None:
            which = "judged" if self.status else "well-covered"
            return [f"The last {which} day, {self.day}, was {counted(self.age_days, 'day')} ago."]
        return []

    @property
    def hours_off(self) -> float:
        """Return by how many hours a day the most pressing alert differs from what was intended."""
        if not self.open_alerts:
            return 0.0
        return round(-urgency(self.open_alerts[0])[1], 2)

    @property
    def _state(self) -> Standing:
        if self.status is None:
            if self.open_alerts:
                return "logged-alert"
            return "unjudged"
        if self.status.day:
            return self.status.state
        return "no-days"


def read_statuses(archive: Archive, patient: str) -> dict[str, Status]:
    """Return each channel's last stored status, which is the one that holds."""
    return {status.channel: status for status in archive.read_last_of_channels(Status, patient)}


def read_standings(
    archive: Archive, entry: RegisterEntry, days: list[DayIndexEntry], now: date, expects_data: bool
) -> list[ChannelStanding]:
    """Return the patient's home channels, the most pressing first.

    `days` are all that are stored. `expects_data` says that the patient is monitored now, so silence is reported.
    """
    patient = entry.patient
    statuses = read_statuses(archive, patient)
    stored_days = {indexed.day for indexed in days}
    real_days = believable_days(stored_days, now)
    last_covered = {
        indexed.channel: indexed.day for indexed in days if indexed.day in real_days and not indexed.low_coverage
    }
    all_have_status = bool(statuses) and last_covered.keys() <= statuses.keys()
    logged = [] if all_have_status else _open_in_log(archive.read(Alert, patient))
    is_simulated = patient.startswith(SIMULATED_PREFIX)
    grace_days = load_config().metrics.silent_after_days

    channels = []
    for name in {*statuses, *last_covered, *(alert.channel for alert in logged)}:
        status = statuses.get(name)
        day = status.day if status else last_covered.get(name)
        age_days = (now - day).days if day else 0
        is_old = not is_simulated and age_days > grace_days
        channel = ChannelStanding(
            name=name,
            status=status,
            open_alerts=status.open_alerts if status else [alert for alert in logged if alert.channel == name],
            day=day,
            age_days=age_days if day else None,
            is_old=is_old,
            is_silent=is_old and expects_data and entry.is_overdue(age_days, grace_days),
            has_wrong_clock=day in stored_days and day not in real_days,
        )
        channels.append(channel)
    return sorted(channels, key=lambda channel: (rank(channel.standing), -channel.hours_off, channel.name))


def is_streamed(archive: Archive, patient: str) -> bool:
    """Return whether the patient's data comes through the service, and not from files that were analysed once."""
    return not archive.provenance(patient, "version")


def complaint(alert: Alert) -> str:
    """Say what an alert is about, such as more time above a threshold."""
    return f"{alert.change} time {side_name(alert.direction, alert.thresholds)}"


def _open_in_log(alerts: Iterable[Alert]) -> list[Alert]:
    """Return the last alert of each episode that is not cleared, the most pressing first."""
    latest = {alert.episode: alert for alert in alerts}
    return sorted((alert for alert in latest.values() if alert.status != "cleared"), key=urgency)
