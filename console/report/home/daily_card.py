"""The verdict on one channel's thresholds, which opens a patient's page."""

from betabus.agents.status.phrases import plain_number, reference_time
from betabus.console.report.home.monitored import Monitored
from betabus.console.report.home.proposal import complaint, threshold_changes, typical_shares
from betabus.console.report.parts.section import Card, Fact
from betabus.schemas import Alert, Thresholds

STALLED_DAYS = 2


def daily_card(channel: Monitored) -> Card:
    name, thresholds, notes = f"Channel {channel.name}", channel.thresholds, _notes(channel)
    facts = _facts(channel, thresholds) if thresholds else []
    if channel.still_open:
        first, alerts = channel.still_open[0], [_in_full(channel, each) for each in channel.still_open]
        if channel.new_visit:
            return Card(
                f"{name}: an alert is open, but a visit has set new thresholds.", "neutral", facts, alerts, notes
            )
        if first.basis == "observed":
            return Card(f"{name}: {complaint(first)}. Review the thresholds.", "alert", facts, alerts, notes)
        return Card(f"{name}: {complaint(first)} is forecast.", "warning", facts, alerts, notes)
    if _has_stalled(channel):
        return Card(f"{name}: the alerts are out of date.", "warning", facts, [], notes)
    if thresholds is None:
        return Card(f"{name}: no alerts yet. They need a full week to compare with.", "neutral", facts, [], notes)
    return Card(f"{name}: no open alert.", "good", facts, [], notes)


def _in_full(channel: Monitored, alert: Alert) -> str:
    is_old = alert.day not in (alert.raised_day, channel.days[-1].day)
    text = f"Channel {channel.name}: ALERT since {alert.raised_day}{f', as of {alert.day}' * is_old}. {alert.text}"
    if (proposal := channel.proposal) and proposal.refitted:
        text += (
            f" Beta has moved since: the days up to {proposal.day} call for βmin {plain_number(proposal.beta_min)} "
            f"and βmax {plain_number(proposal.beta_max)}."
        )
    return text


def _facts(channel: Monitored, thresholds: Thresholds) -> list[Fact]:
    facts = []
    if channel.week:
        shares = typical_shares(channel.week, thresholds.beta_min, thresholds.beta_max)
        meant = thresholds.share_below, thresholds.share_above
        when = "intended" if channel.new_visit else reference_time(thresholds)
        facts = [
            Fact(
                f"{side} former {name}" if channel.new_visit else f"{side} {name}, lately",
                f"{channel.hours(share)} h a day",
                f"{channel.hours(reference)} h {when}" + ", of 9 to 21 h" * (channel.period == "awake"),
            )
            for side, name, share, reference in zip(("Below", "Above"), ("βmin", "βmax"), shares, meant, strict=True)
        ]
    if proposal := channel.proposal:
        origin = f"fitted to the days up to {proposal.day}" if proposal.refitted else f"by the alert of {proposal.day}"
        return facts + [Fact(f"Proposed {name}", change, origin) for name, change in proposal.changes()]
    if channel.new_visit:
        day, visit = channel.new_visit
        changes = threshold_changes(thresholds.beta_min, thresholds.beta_max, visit.beta_min, visit.beta_max)
        return facts + [Fact(f"New {name}", change, f"set on {day}") for name, change in changes]
    origin = "provisional, from the first week" if thresholds.provisional else f"from the visit of {thresholds.since}"
    limits = {"βmin": thresholds.beta_min, "βmax": thresholds.beta_max}
    return facts + [Fact(name, plain_number(power), origin) for name, power in limits.items()]


def _notes(channel: Monitored) -> list[str]:
    if not channel.outlook:
        return []
    notes, issued = [], channel.outlook[0].issued_day
    if _has_stalled(channel):
        notes.append(f"No forecast has been issued since {issued}, though days have come. Check the device's clock.")
    if channel.new_visit:
        visited, visit = channel.new_visit
        text = f"The visit of {visited} set βmin {plain_number(visit.beta_min)} and βmax {plain_number(visit.beta_max)}"
        if channel.week:
            below, above = map(channel.hours, typical_shares(channel.week, visit.beta_min, visit.beta_max))
            text += f", which would give {below} h below and {above} h above on a typical recent day"
            text += ". It also changed the setting, so beta itself may move" * visit.setting_changed
        notes.append(f"{text}. The alerts will follow as later days come.")
    elif channel.still_open and channel.thresholds and channel.thresholds.provisional:
        notes.append("No visit is recorded, so these thresholds are provisional ones, and not the device's.")
    return notes


def _has_stalled(channel: Monitored) -> bool:
    return sum(each.day > channel.outlook[0].issued_day for each in channel.week) > STALLED_DAYS
