"""One channel's status as the card that opens a patient's page."""

from betabus.agents.status import phrases
from betabus.console.report.home.monitored import Monitored
from betabus.console.report.home.standing import STANDINGS
from betabus.console.report.home.therapy_words import MODES, sensing_text
from betabus.console.report.parts.section import Card, Fact
from betabus.schemas import Alert, Status, Thresholds
from betabus.schemas.forecasts import PERIOD_HOURS, Direction
from betabus.schemas.status import State

# In the other states, the hours outside the thresholds describe the fault and not the patient.
STATES_WITH_HOURS: tuple[State, ...] = ("saturated", "drift", "watch", "learning", "ok")


def daily_card(channel: Monitored) -> Card:
    standing, status = channel.standing, channel.status
    label, tone = STANDINGS[standing.standing]
    if standing.is_old and tone == "good":
        tone = "neutral"
    return Card(
        headline=f"Channel {channel.name}: {standing.headline}",
        label=label,
        tone=tone,
        context=_context(status) if status else "",
        facts=[*_hours(status), *_thresholds(channel)] if status else [],
        notes=standing.clock_notes,
        details=_details(status) if status else _logged_details(standing.open_alerts),
        alerts=[_in_full(alert) for alert in standing.open_alerts],
    )


def _context(status: Status) -> str:
    sensing = sensing_text(status.sensing_hz, status.sensing_pair) or "not on record"
    mode = "not on record" if status.mode == "unknown" else MODES[status.mode]
    judged = f" Judged up to {status.day}." if status.day else ""
    return f"Mode: {mode}. Sensing: {sensing}.{judged}"


def _details(status: Status) -> list[str]:
    reason = status.no_proposal_reason
    if reason and reason not in status.text:
        return [*status.details, f"There is no proposal. {reason}"]
    return status.details


def _logged_details(alerts: list[Alert]) -> list[str]:
    quoted = [f"Logged on {alert.day}, and still open: “{alert.text}”" for alert in alerts]
    return ["What follows is as an earlier release stored it, with no check of the therapy or the signal.", *quoted]


def _in_full(alert: Alert) -> str:
    return f"Channel {alert.channel}: ALERT since {alert.raised_day}. {alert.text}"


def _hours(status: Status) -> list[Fact]:
    measured, thresholds = status.measured, status.thresholds
    if measured is None or thresholds is None or status.state not in STATES_WITH_HOURS:
        return []
    sides: list[tuple[Direction, float, float]] = [
        ("below", measured.hours_below, thresholds.share_below),
        ("above", measured.hours_above, thresholds.share_above),
    ]
    of_period = ", of 9 to 21 h" if status.period == "awake" else ""
    facts = []
    for direction, hours, meant_share in sides:
        meant_h = round(meant_share * PERIOD_HOURS[status.period], 2)  # rounded twice, as an alert's text is
        label = phrases.capitalised(phrases.side_name(direction, thresholds))
        meant = f"{meant_h:.1f} h {phrases.reference_time(thresholds)}{of_period}"
        facts.append(Fact(label, f"{hours:.1f} h a day", meant))
    return facts


def _thresholds(channel: Monitored) -> list[Fact]:
    proposal, thresholds = channel.proposal, channel.thresholds
    if proposal:
        facts = [Fact(f"Proposed {name}", change) for name, change in proposal.changes()]
        return [*facts, Fact("Effect", phrases.capitalised(proposal.effect_label))] if proposal.effect else facts
    if thresholds is None:
        return []
    if thresholds.provisional:
        usual = f"{phrases.plain_number(thresholds.beta_min)} to {phrases.plain_number(thresholds.beta_max)}"
        return [Fact("Usual range", usual, "from the first week; not a setting of the device")]
    return _set_thresholds(thresholds, is_in_use=channel.status is None or channel.status.mode != "continuous")


def _set_thresholds(thresholds: Thresholds, is_in_use: bool) -> list[Fact]:
    origin = f"watched since {thresholds.since}" if is_in_use else "not in use by the device"
    named = {"βmin": thresholds.beta_min, "βmax": thresholds.beta_max}
    if thresholds.beta_min == thresholds.beta_max:
        named = {"Threshold": thresholds.beta_min}
    return [Fact(name, phrases.exact_number(power), origin) for name, power in named.items()]
