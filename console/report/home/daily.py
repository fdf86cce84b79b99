"""Home monitoring: what the days, the alerts and the forecast say."""

from betabus.agents.forecast.ensemble import PUBLISHED
from betabus.agents.status.phrases import plain_number
from betabus.console.report.home.daily_card import daily_card
from betabus.console.report.home.daily_charts import distribution_chart, hours_chart
from betabus.console.report.home.monitored import Monitored, read_monitored
from betabus.console.report.home.outlook_charts import outlook_charts, thresholds_chart
from betabus.console.report.home.proposal import complaint, typical_shares
from betabus.console.report.parts.section import Section, Table
from betabus.console.text.wording import counted
from betabus.schemas import Calibration, Visit
from betabus.streams.storage.archive import Archive

SHOWN_EPISODES = 15


def daily_section(archive: Archive, patient: str) -> Section:
    section = Section(title="Thresholds and forecast")
    channels = read_monitored(archive, patient)
    recorded = {calibration.channel for calibration in archive.read(Calibration, patient)}
    for channel in channels:
        if channel.name in recorded and not channel.forecasts:  # a recording's few minute values are no news
            continue
        section.findings += [f"Channel {channel.name}: {finding}" for finding in _findings(channel)]
        if channel.outlook or channel.still_open:
            section.cards.append(daily_card(channel))
        if channel.covered:
            section.charts += [distribution_chart(channel), *hours_chart(channel)]
            section.charts += [*outlook_charts(channel), *thresholds_chart(channel)]
            section.tables += _threshold_table(channel)
        if channel.episodes:
            section.tables.append(_episode_table(channel))
    names = sorted({each.channel for each in archive.days(patient)})
    for name in sorted({visit.channel for visit in archive.read(Visit, patient)}.difference(names)):
        others = f" The channels that have some: {', '.join(names)}." if names else ""
        section.findings.append(f"A visit is recorded for channel {name}, which has no beta values.{others}")
    return section


def _findings(channel: Monitored) -> list[str]:
    days = channel.days
    if not channel.outlook:
        return [f"{counted(sum(day.samples for day in days), 'beta value')}, but no whole day to forecast from."]
    text = f"{counted(len(days), 'day')}, {days[0].day} to {days[-1].day}."
    if cleared := len(channel.episodes) - len(channel.still_open):
        text += f" {counted(cleared, 'earlier alert')} cleared."
    tomorrow = channel.outlook[0]
    if tomorrow.share_outside_interval:
        low_h, high_h = (share * channel.period_h for share in tomorrow.share_outside_interval)
        which = "former thresholds" if channel.new_visit else "thresholds"
        text += f" On {tomorrow.day}, expect {low_h:.1f} to {high_h:.1f} h outside the {which} (80 % interval)."
    if ratio := tomorrow.error_ratios.get(PUBLISHED):
        text += f" Recent forecasts had {ratio:.2f} times the error of assuming no change."
    return [text, *tomorrow.warnings]


def _threshold_table(channel: Monitored) -> list[Table]:
    if not (present := channel.thresholds):
        return []

    def hours(below: float, above: float) -> list[str]:
        return [channel.hours(share) for share in (below, max(1 - below - above, 0), above)]

    def row(label: str, beta_min: float, beta_max: float) -> list[str]:
        shares = typical_shares(channel.week, beta_min, beta_max)
        return [label, plain_number(beta_min), plain_number(beta_max), *hours(*shares)]

    origin = f"{'provisional since' if present.provisional else 'from the visit of'} {present.since}"
    rows = [row(f"{'Former' if channel.new_visit else 'Present'}, {origin}", present.beta_min, present.beta_max)]
    if channel.new_visit:
        day, visit = channel.new_visit
        rows.append(row(f"Present, from the visit of {day}", visit.beta_min, visit.beta_max))
    if proposal := channel.proposal:
        rows.append(row(f"Proposed on {proposal.day}", proposal.beta_min, proposal.beta_max))
    rows.append(["Intended", "", "", *hours(present.share_below, present.share_above)])
    header = ["Thresholds", "βmin", "βmax", "Below (h)", "Between (h)", "Above (h)"]
    caption = f"The hours that each gives on a typical day of the last {len(channel.week)} well-covered ones."
    return [Table(f"Channel {channel.name}: thresholds", header, rows, caption)]


def _episode_table(channel: Monitored) -> Table:
    rows = [
        [
            str(news[0].day),
            complaint(news[0]).capitalize(),
            news[0].basis,
            f"{(max if news[0].change == 'more' else min)(each.hours_a_day for each in news):.1f}",
            f"{news[0].reference_hours_a_day:.1f}",
            str(news[-1].day) if news[-1].status == "cleared" else "still open",
        ]
        for news in reversed(channel.episodes[-SHOWN_EPISODES:])
    ]
    header = ["Raised", "What", "First as", "At worst (h a day)", "Intended (h a day)", "Cleared"]
    return Table(f"Channel {channel.name}: the latest alerts", header, rows)
