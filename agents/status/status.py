"""Make a channel's status message from its verdict."""

from betabus.agents.status.advice import advise
from betabus.agents.status.alerts import open_alerts
from betabus.agents.status.programme import Therapy
from betabus.agents.status.verdict import Verdict
from betabus.agents.status.wording import describe
from betabus.schemas import ForecastSettings, Status


def status_of(patient: str, channel: str, verdict: Verdict, settings: ForecastSettings) -> Status:
    advice = advise(verdict)
    alerts = open_alerts(patient, channel, verdict, advice, settings.alert_rule)
    headline, *details = describe(verdict, advice, alerts)
    therapy = (verdict.circumstances.later_therapy or verdict.therapy).period
    proposed_min, proposed_max = advice.thresholds or (None, None)
    has_finding = verdict.state not in ("learning", "ok")
    return Status(
        patient=patient,
        channel=channel,
        day=verdict.newest.day,
        state=verdict.state,
        cause=verdict.cause if verdict.state == "suspect-signal" else None,
        mode=therapy.mode,
        sensing_hz=therapy.sensing_hz,
        sensing_pair=therapy.sensing_pair,
        period=settings.alert_period,
        thresholds=verdict.judge.thresholds,
        measured=verdict.measured,
        newest_shares=verdict.newest.shares,
        proposed_beta_min=proposed_min,
        proposed_beta_max=proposed_max,
        proposal_effect=advice.effect,
        no_proposal_reason=advice.no_proposal_reason if has_finding else None,
        open_alerts=alerts,
        headline=headline,
        details=details,
        text=" ".join([headline, *details]),
    )


def status_without_days(
    patient: str, channel: str, therapy: Therapy, settings: ForecastSettings, *, has_values: bool, has_visit: bool
) -> Status:
    """Make the status of a channel that has no day to judge."""
    headline = "No day can be judged yet."
    if has_values:
        details = ["No day has ended with values for enough of its hours."]
    elif has_visit:
        details = ["A visit is on record for this channel, but no values are. Check the channel's name."]
    else:
        details = ["No values are on record for this channel."]
    return Status(
        patient=patient,
        channel=channel,
        day=None,
        state="no-data",
        mode=therapy.period.mode,
        sensing_hz=therapy.period.sensing_hz,
        sensing_pair=therapy.period.sensing_pair,
        period=settings.alert_period,
        headline=headline,
        details=details,
        text=" ".join([headline, *details]),
    )
