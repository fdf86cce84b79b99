"""Alerts as episodes: raised once, updated when there is news, and cleared."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta

import msgspec

from betabus.agents.forecast.alert_rules import RULES, Evidence, Limit, Verdict
from betabus.agents.forecast.alert_text import describe, describe_lapse
from betabus.methods.forecasting.quantile_curves import quantile
from betabus.schemas import Alert, ForecastSettings, Thresholds
from betabus.schemas.base import fingerprint
from betabus.schemas.forecasts import Change, Direction, EpisodeStatus, ForecastPeriod

PERIOD_HOURS = {"all": 24, "awake": 12}
WATCHED: tuple[tuple[Direction, Change], ...] = (
    ("below", "more"),
    ("above", "more"),
    ("below", "less"),
    ("above", "less"),
)
EDGE_SHARE = 0.03  # a limit nearer than this to no time, or all the time, rests on a handful of values


@dataclass
class Episodes:
    open: list[Alert] = field(default_factory=list)  # the latest news of each

    def review(
        self,
        patient: str,
        channel: str,
        period: ForecastPeriod,
        evidence: Evidence,
        thresholds: Thresholds | None,
        settings: ForecastSettings,
    ) -> Iterator[Alert]:
        today = evidence.days[-1].day
        for lapsed in [each for each in self.open if each.thresholds != thresholds]:
            self.open.remove(lapsed)
            yield msgspec.structs.replace(lapsed, id="", day=today, status="cleared", text=describe_lapse(lapsed))
        if thresholds is None or thresholds.since >= today:
            return

        for direction, change in WATCHED:
            limit = Limit(thresholds, direction, change, settings.tolerance)
            last = next((each for each in self.open if (each.direction, each.change) == (direction, change)), None)
            # Less time on one side is no news while there is more on the other.
            is_mirror = change == "less" and any(each.change == "more" for each in self.open)
            if last is None and (is_mirror or not EDGE_SHARE <= limit.share <= 1 - EDGE_SHARE):
                continue
            verdict = RULES[settings.alert_rule](evidence, limit)
            if status := _status(last, verdict, limit):
                raised_day = last.raised_day if last else today
                alert = _alert(patient, channel, period, settings, limit, verdict, status, today, raised_day)
                self.open = [each for each in self.open if each is not last] + ([] if status == "cleared" else [alert])
                yield alert


def _status(last: Alert | None, verdict: Verdict, limit: Limit) -> EpisodeStatus | None:
    if last is None:
        return "raised" if verdict.basis else None
    if not verdict.keeps_open:
        return "cleared"
    has_come_true = (last.basis, verdict.basis) == ("forecast", "observed")
    has_moved = verdict.basis is not None and abs(limit.share_in(verdict.curve) - last.share) >= limit.tolerance
    return "updated" if has_come_true or has_moved else None


def _alert(
    patient: str,
    channel: str,
    period: ForecastPeriod,
    settings: ForecastSettings,
    limit: Limit,
    verdict: Verdict,
    status: EpisodeStatus,
    today: date,
    raised_day: date,
) -> Alert:
    thresholds, share = limit.thresholds, float(limit.share_in(verdict.curve))
    alert = Alert(
        patient=patient,
        channel=channel,
        period=period,
        episode=fingerprint(patient, channel, period, limit.direction, limit.change, raised_day),
        status=status,
        rule=settings.alert_rule,
        day=today,
        raised_day=raised_day,
        basis=verdict.basis or "observed",
        expected_day=today + timedelta(verdict.days_ahead) if verdict.basis == "forecast" else None,
        direction=limit.direction,
        change=limit.change,
        probability=round(verdict.probability, 3),
        share=share,
        hours_a_day=round(share * PERIOD_HOURS[period], 2),
        reference_hours_a_day=round(limit.reference * PERIOD_HOURS[period], 2),
        proposed_beta_min=10 ** quantile(verdict.curve, thresholds.share_below),
        proposed_beta_max=10 ** quantile(verdict.curve, 1 - thresholds.share_above),
        thresholds=thresholds,
        text="",
    )
    alert.text = describe(alert)
    return alert
