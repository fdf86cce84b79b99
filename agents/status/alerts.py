"""Make an alert of each open episode, in the words that a clinician reads."""

from betabus.agents.status import phrases
from betabus.agents.status.advice import Advice
from betabus.agents.status.episodes import Episode
from betabus.agents.status.verdict import Verdict
from betabus.schemas import Alert, Thresholds
from betabus.schemas.base import fingerprint
from betabus.schemas.forecasts import AlertRule


def open_alerts(patient: str, channel: str, verdict: Verdict, advice: Advice, rule: AlertRule) -> list[Alert]:
    """Return an alert with today's figures for each open episode, the most pressing first."""
    thresholds = verdict.judge.thresholds
    if thresholds is None:
        return []
    alerts = [
        _alert(episode, verdict, advice, patient=patient, channel=channel, rule=rule, thresholds=thresholds)
        for episode in verdict.open_episodes
    ]
    return sorted(alerts, key=urgency)


def urgency(alert: Alert) -> tuple[bool, float]:
    """Return a key that sorts observed alerts first, and then those farthest in hours from their baseline."""
    return alert.basis != "observed", -abs(alert.hours_a_day - alert.reference_hours_a_day)


def finding(alert: Alert, sensing_hz: float | None) -> str:
    """Say in one sentence what is seen or forecast."""
    signal = phrases.signal_name(sensing_hz)
    side = phrases.side_name(alert.direction, alert.thresholds)
    hours = phrases.hours_a_day(alert.hours_a_day, alert.period)
    reference = f"{alert.reference_hours_a_day:.1f} h {phrases.reference_time(alert.thresholds)}"
    if alert.basis == "forecast":
        return (
            f"Forecast ({phrases.likelihood(alert.probability)}): from about {alert.expected_day}, {signal} will be "
            f"{side} for {hours}, against {reference}."
        )
    lasting = f" ({phrases.likelihood(alert.probability)} to last)" if alert.rule == "lasting" else ""
    return f"Observed{lasting}: {signal} is {side} for {hours}, against {reference}."


def _alert(
    episode: Episode,
    verdict: Verdict,
    advice: Advice,
    *,
    patient: str,
    channel: str,
    rule: AlertRule,
    thresholds: Thresholds,
) -> Alert:
    is_below = episode.direction == "below"
    reference_share = thresholds.share_below if is_below else thresholds.share_above
    share = episode.expected_share
    hours_at_limit = None
    if episode.basis == "observed":
        share_below, share_above = verdict.shown_shares or verdict.newest.shares or (0.0, 0.0)
        share = share_below if is_below else share_above
        if verdict.measured:
            drives_to_min = is_below != verdict.therapy.programme.inverse
            hours_at_limit = verdict.measured.hours_at_min if drives_to_min else verdict.measured.hours_at_max
    proposed = advice.thresholds or (thresholds.beta_min, thresholds.beta_max)
    alert = Alert(
        patient=patient,
        channel=channel,
        period=verdict.period,
        episode=fingerprint(patient, channel, verdict.period, episode.direction, episode.change, episode.raised_day),
        status="raised" if verdict.newest.day == episode.raised_day else "updated",
        rule=rule,
        day=verdict.newest.day,
        raised_day=episode.raised_day,
        basis=episode.basis,
        expected_day=episode.expected_day,
        direction=episode.direction,
        change=episode.change,
        probability=round(episode.probability, 3),
        share=share,
        hours_a_day=verdict.hours(share),
        reference_hours_a_day=verdict.hours(reference_share),
        proposed_beta_min=proposed[0],
        proposed_beta_max=proposed[1],
        thresholds=thresholds,
        text="",
        mode=verdict.therapy.period.mode,
        hours_at_limit=hours_at_limit,
        proposal_effect=advice.effect,
        no_proposal_reason=advice.no_proposal_reason,
    )
    alert.text = f"{finding(alert, verdict.therapy.period.sensing_hz)} {advice.text}"
    return alert
