"""What an open alert asks of the clinician, checked against the latest days."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
from msgspec import Struct

from betabus.agents.forecast.history import DaySummary
from betabus.agents.status.phrases import plain_number
from betabus.methods.forecasting.quantile_curves import quantile
from betabus.schemas import Alert, Thresholds, Visit

WEEK_DAYS = 7
LOOK_BACK_DAYS = 14
MISSED_SHARE = 0.1  # by more than this, an alert's proposal no longer fits


class Proposal(Struct, frozen=True):
    channel: str
    present_beta_min: float
    present_beta_max: float
    beta_min: float
    beta_max: float
    day: date
    refitted: bool

    def changes(self) -> list[tuple[str, str]]:
        return threshold_changes(self.present_beta_min, self.present_beta_max, self.beta_min, self.beta_max)


Proposals = dict[str, list[Proposal]]  # by patient


def threshold_changes(old_min: float, old_max: float, new_min: float, new_max: float) -> list[tuple[str, str]]:
    pairs = (("βmin", old_min, new_min), ("βmax", old_max, new_max))
    return [(name, f"{plain_number(old)} → {plain_number(new)}") for name, old, new in pairs]


def open_alerts(alerts: Iterable[Alert]) -> list[Alert]:
    """The latest news of each open episode, the most pressing first."""
    latest = {alert.episode: alert for alert in alerts}
    return sorted((each for each in latest.values() if each.status != "cleared"), key=urgency)


def urgency(alert: Alert) -> tuple[bool, float]:
    return alert.basis != "observed", -abs(alert.hours_a_day - alert.reference_hours_a_day)


def complaint(alert: Alert) -> str:
    side = "below βmin" if alert.direction == "below" else "above βmax"
    return f"too {'much' if alert.change == 'more' else 'little'} time {side}"


def unheeded_visit(visits: Iterable[Visit], watched: Thresholds | None) -> Visit | None:
    """The latest visit, if the alerts do not watch its thresholds yet. A proposal for the old ones is then void."""
    latest = max(reversed(list(visits)), key=lambda visit: visit.time, default=None)
    is_watched = latest and watched and (latest.beta_min, latest.beta_max) == (watched.beta_min, watched.beta_max)
    return None if is_watched else latest


def last_week(days: Sequence[DaySummary]) -> list[DaySummary]:
    return [each for each in days[-WEEK_DAYS:] if (days[-1].day - each.day).days < LOOK_BACK_DAYS]


def typical_shares(week: list[DaySummary], beta_min: float, beta_max: float) -> tuple[float, float]:
    """Below and above. Medians, as the alerts' own reference is."""
    below, above = np.median([day.shares_outside(beta_min, beta_max) for day in week], axis=0)
    return float(below), float(above)


def propose(alerts: list[Alert], week: list[DaySummary]) -> Proposal:
    """Once beta is outside all day, an alert has no more news however far beta goes on, so its proposal can age."""
    alert = max(alerts, key=lambda each: each.day)
    meant = alert.thresholds
    present = alert.channel, meant.beta_min, meant.beta_max
    if week and week[0].day > alert.day:
        below, above = typical_shares(week, alert.proposed_beta_min, alert.proposed_beta_max)
        if max(abs(below - meant.share_below), abs(above - meant.share_above)) > MISSED_SHARE:
            curve = np.median([day.curve for day in week], axis=0)
            beta_min, beta_max = (10 ** quantile(curve, at) for at in (meant.share_below, 1 - meant.share_above))
            return Proposal(*present, beta_min, beta_max, week[-1].day, refitted=True)
    return Proposal(*present, alert.proposed_beta_min, alert.proposed_beta_max, alert.day, refitted=False)
