"""Show one channel's status as the card that opens a patient's page."""

from betabus.agents.status import phrases
from betabus.schemas import Alert, Status, Thresholds
from betabus.schemas.forecasts import PERIOD_HOURS, Direction
from betabus.studies.report.home.monitored import STATES_WITH_HOURS, Monitored
from betabus.studies.report.home.standing import STANDINGS, ChannelStanding
from betabus.studies.report.home.therapy_words import MODES, sensing_text, thresholds_text
from betabus.studies.report.parts.section import Card, Fact
from betabus.studies.wording.phrases import counted


def daily_card(channel: Monitored) -> Card:
    standing = channel.standing
    status = channel.status
    label, tone = STANDINGS[standing.standing]
    if standing.is_old and tone == "good":
        tone = "neutral"
    return Card(
        headline=f"Channel {channel.name}: {standing.headline}",
        label=label,
        tone=tone,
        context=_context(standing),
        facts=[*_hours(status), *_thresholds(channel)] if status else [],
        notes=standing.clock_notes,
        details=_details(status) if status else _logged_details(standing.open_alerts),
        alerts=[_in_full(alert) for alert in standing.open_alerts],
    )


def _context(standing: ChannelStanding) -> str:
    """Name the mode, the sensing and the last day. The age of a silent channel has a note of its own."""
    status = standing.status
    last_day = str(standing.day)
    if standing.is_old and standing.age_days and not standing.is_silent:
        last_day += f", {counted(standing.age_days, 'day')} ago"
    if status is None:
        if not standing.day:
            return ""
        return f"Well covered up to {last_day}."
    sensing = sensing_text(status.sensing_hz, status.sensing_pair) or "not on record"
    mode = "not on record" if status.mode == "unknown" else MODES[status.mode]
    judged = f" Judged up to {last_day}." if status.day else ""
    return f"Mode: {mode}. Sensing: {sensing}.{judged}"


def _details(status: Status) -> list[str]:
    reason = status.no_proposal_reason
    if reason and reason not in status.text:
        return [*status.details, f"There is no proposal. {reason}"]
    return status.details


def _logged_details(alerts: list[Alert]) -> list[str]:
    """Quote the open alerts of a channel that has no status."""
    quoted = [f"Logged on {alert.day}, and still open: “{alert.text}”" for alert in alerts]
    return ["What follows is shown as it was stored, with no check of the therapy or the signal.", *quoted]


def _in_full(alert: Alert) -> str:
    return f"Channel {alert.channel}: ALERT since {alert.raised_day}. {alert.text}"


def _hours(status: Status) -> list[Fact]:
    """Return the measured hours below and above the thresholds, each beside the intended hours."""
    measured = status.measured
    thresholds = status.thresholds
    if measured is None or thresholds is None or status.state not in STATES_WITH_HOURS:
        return []
    sides: list[tuple[Direction, float, float]] = [
        ("below", measured.hours_below, thresholds.share_below),
        ("above", measured.hours_above, thresholds.share_above),
    ]
    of_period = ", of 9 to 21 h" if status.period == "awake" else ""
    facts = []
    for direction, hours, intended_share in sides:
        intended_h = round(intended_share * PERIOD_HOURS[status.period], 2)  # rounded twice, as an alert's text is
        label = phrases.capitalised(phrases.side_name(direction, thresholds))
        intended = f"{intended_h:.1f} h {phrases.reference_time(thresholds)}{of_period}"
        facts.append(Fact(label, f"{hours:.1f} h a day", intended))
    return facts


def _thresholds(channel: Monitored) -> list[Fact]:
    """Return the proposed thresholds, or else those that are set, or else the usual range."""
    proposal = channel.proposal
    thresholds = channel.thresholds
    if proposal:
        name = "βmin and βmax"
        if proposal.beta_min == proposal.beta_max:
            name = "threshold"
        present = thresholds_text(proposal.present_beta_min, proposal.present_beta_max)
        proposed = thresholds_text(proposal.beta_min, proposal.beta_max)
        return [Fact(f"Proposed {name}", proposed, f"now {present}; {proposal.effect_label}")]
    if thresholds is None:
        return []
    if thresholds.provisional:
        usual = f"{phrases.plain_number(thresholds.beta_min)} to {phrases.plain_number(thresholds.beta_max)}"
        return [Fact("Usual range", usual, "of the first sound week; not a setting of the device")]
    return _set_thresholds(thresholds, is_in_use=channel.status is None or channel.status.mode != "continuous")


def _set_thresholds(thresholds: Thresholds, is_in_use: bool) -> list[Fact]:
    origin = "not in use by the device"
    if is_in_use:
        origin = f"watched since {thresholds.since}"
    named = {"βmin": thresholds.beta_min, "βmax": thresholds.beta_max}
    if thresholds.beta_min == thresholds.beta_max:
        named = {"Threshold": thresholds.beta_min}
    return [Fact(name, phrases.exact_number(power), origin) for name, power in named.items()]
