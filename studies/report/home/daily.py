"""Build the section on home monitoring: each channel's status, days, therapy and forecast."""

from betabus.agents.forecast.ensemble import PUBLISHED
from betabus.agents.status.phrases import capitalised
from betabus.schemas import Alert, Calibration, PowerValues, RecordingInfo
from betabus.streams.storage.archive import Archive
from betabus.streams.storage.patient_record import read_therapy
from betabus.studies.report.home.daily_card import daily_card
from betabus.studies.report.home.daily_charts import distribution_chart, hours_chart
from betabus.studies.report.home.monitored import Monitored, read_monitored
from betabus.studies.report.home.outlook_charts import outlook_charts, thresholds_chart
from betabus.studies.report.home.standing import complaint
from betabus.studies.report.home.therapy_charts import amplitude_chart, therapy_chart
from betabus.studies.report.home.therapy_tables import settings_table, visits_table
from betabus.studies.report.parts.section import Chart, Section, Table
from betabus.studies.wording.phrases import counted

SHOWN_EPISODES = 15


def daily_section(archive: Archive, patient: str) -> Section:
    section = Section(title="Thresholds and forecast")
    channels = read_monitored(archive, patient)
    for channel in channels:
        section.cards.append(daily_card(channel))
        section.findings += [f"Channel {channel.name}: {finding}" for finding in _findings(channel)]
        section.charts += _charts(channel)
        section.tables += [*settings_table(channel), *visits_table(channel), *_episode_table(channel)]
    section.findings += _other_channels(archive, patient, shown={channel.name for channel in channels})
    if not channels:
        section.findings += _streams_without_signal(archive, patient)
    return section


def _charts(channel: Monitored) -> list[Chart]:
    if not channel.whole_days:
        return []
    therapy = [*amplitude_chart(channel), *therapy_chart(channel)]
    if not channel.covered:
        return therapy
    ahead = [*outlook_charts(channel), *thresholds_chart(channel)]
    return [distribution_chart(channel), *therapy, *hours_chart(channel), *ahead]


def _findings(channel: Monitored) -> list[str]:
    days = channel.whole_days
    if not days:
        return []
    text = f"{counted(len(days), 'day')}, {days[0].day} to {days[-1].day}."
    cleared = sum(not channel.is_open(episode) for episode in channel.episodes)
    if cleared:
        text += f" {counted(cleared, 'earlier alert')} cleared."
    if not channel.outlook:
        return [text]
    tomorrow = channel.outlook[0]
    if tomorrow.share_outside_interval and channel.has_hours_outlook and channel.limits:
        low_h, high_h = (share * channel.period_h for share in tomorrow.share_outside_interval)
        subject = channel.limits.look.subject
        text += f" On {tomorrow.day}, expect {low_h:.1f} to {high_h:.1f} h outside {subject} (80 % interval)."
    ratio = tomorrow.error_ratios.get(PUBLISHED)
    if ratio:
        text += f" Recent forecasts had {ratio:.2f} times the error of assuming no change."
    return [text, *tomorrow.warnings]


def _other_channels(archive: Archive, patient: str, shown: set[str]) -> list[str]:
    """Name the channels that have values or a visit, but neither a status nor a whole day."""
    with_values = {entry.channel for entry in archive.days(patient)}
    recorded = {
        calibration.channel for calibration in archive.read(Calibration, patient)
    }  # their few minute values need no mention
    recorded |= {name for name in with_values if name.endswith("-stream")}  # these are drawn with their recordings
    visited = {name for name, facts in read_therapy(archive, patient).items() if facts.visits}
    findings = [f"Channel {name}: some values, but no whole day." for name in sorted(with_values - recorded - shown)]
    others = ""
    if with_values:
        others = f" The channels that have some: {', '.join(sorted(with_values))}."
    for name in sorted(visited - with_values - shown):
        findings.append(f"A visit is recorded for channel {name}, which has no values.{others}")
    return findings


def _streams_without_signal(archive: Archive, patient: str) -> list[str]:
    """Say that streamed power came without raw signal. It is in no day's histogram, so nothing else shows it."""
    if any(archive.read_latest(Calibration, patient, 1)) or any(archive.read_latest(RecordingInfo, patient, 1)):
        return []
    names = {message.channel for message in archive.read(PowerValues, patient) if message.channel.endswith("-stream")}
    if not names:
        return []
    listed = ", ".join(sorted(names))
    return [f"Streamed power is stored for {listed}, and not judged. `betabus export power` lists it."]


def _episode_table(channel: Monitored) -> list[Table]:
    rows = [_episode_row(channel, episode) for episode in reversed(channel.episodes[-SHOWN_EPISODES:])]
    header = ["Raised", "What", "First as", "At worst (h a day)", "Intended (h a day)", "Cleared"]
    if not rows:
        return []
    return [Table(f"Channel {channel.name}: the latest alerts", header, rows)]


def _episode_row(channel: Monitored, episode: list[Alert]) -> list[str]:
    """Sum up one episode from its alerts, which are oldest first."""
    first = episode[0]
    last = episode[-1]
    hours = [alert.hours_a_day for alert in episode]
    worst_h = max(hours) if first.change == "more" else min(hours)
    ending = str(last.day) if last.status == "cleared" else "yes"
    return [
        str(first.raised_day),
        capitalised(complaint(first)),
        first.basis,
        f"{worst_h:.1f}",
        f"{first.reference_hours_a_day:.1f}",
        "still open" if channel.is_open(episode) else ending,
    ]
