"""Publish what is new in a channel's status. The alerts that are sent form a log of what was said and when."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from msgspec.structs import replace

from betabus.agents.status import phrases
from betabus.schemas import Alert, Status
from betabus.schemas.base import fingerprint
from betabus.schemas.forecasts import PERIOD_HOURS

KEPT_IDS = 200  # of the last alerts, so that none is used twice
# An open alert is updated for its hours alone only after so many days, and if its share has moved by so much.
NEWS_DAYS = 14
NEWS_SHARE = 0.25


@dataclass
class Announcer:
    """An `Announcer` remembers what has been published about a channel, so that only changes are sent."""

    open: list[Alert] = field(default_factory=list)  # the last alert sent of each open episode
    alert_ids: list[str] = field(default_factory=list)
    status: Status | None = None
    is_revision: bool = False  # the record's past has changed since that status

    def announce(self, status: Status) -> Iterator[Alert | Status]:
        """Yield the alerts that bring the log up to this status, and then the status if it is new."""
        current = {alert.episode: alert for alert in status.open_alerts}
        ended = [sent for sent in self.open if sent.episode not in current]
        for sent in ended:
            self.open.remove(sent)
            yield self._with_new_id(_cleared(sent, status, self.is_revision))
        self.is_revision = False
        for alert in status.open_alerts:
            last = next((sent for sent in self.open if sent.episode == alert.episode), None)
            if last is None or _is_news(alert, last):
                news = self._with_new_id(replace(alert, id="", status="updated" if last else "raised"))
                self.open = [sent for sent in self.open if sent is not last]
                self.open.append(news)
                yield news
        yield from self.announce_status(status)

    def announce_status(self, status: Status) -> Iterator[Status]:
        """Yield the status if it is new, and leave the alerts as they are."""
        if self.status is None or replace(self.status, id=status.id) != status:
            # The id follows from the one before, so that a return to an earlier status is not taken for a repeat.
            previous_id = self.status.id if self.status else ""
            self.status = replace(status, id=fingerprint(previous_id, status))
            yield self.status

    def _with_new_id(self, alert: Alert) -> Alert:
        """Give an alert an id that has not been sent. After a revision, an alert can repeat an earlier one exactly."""
        while alert.id in self.alert_ids:
            alert = replace(alert, id=fingerprint(alert.id))
        self.alert_ids = [*self.alert_ids[1 - KEPT_IDS :], alert.id]
        return alert


def _is_news(alert: Alert, last: Alert) -> bool:
    """Tell whether an open episode has changed enough since its last alert for an update."""
    has_moved = abs(alert.share - last.share) >= NEWS_SHARE and (alert.day - last.day).days >= NEWS_DAYS
    return has_moved or _advice(alert) != _advice(last)


def _advice(alert: Alert) -> tuple[object, ...]:
    return alert.basis, alert.proposed_beta_min, alert.proposed_beta_max, alert.thresholds


def _cleared(sent: Alert, status: Status, is_revision: bool) -> Alert:
    """Return the alert that ends an episode, with a text that says why it ended."""
    side = phrases.side_name(sent.direction, sent.thresholds)
    cleared = replace(
        sent,
        id="",
        status="cleared",
        day=max(status.day or date.min, sent.day),
        proposed_beta_min=sent.thresholds.beta_min,
        proposed_beta_max=sent.thresholds.beta_max,
        proposal_effect=None,
        no_proposal_reason="The episode is over.",
    )
    if is_revision:
        cleared.text = f"Cleared: the record has been revised, and no longer gives this alert on time {side}."
    elif status.thresholds != sent.thresholds or status.period != sent.period:
        cleared.text = f"Cleared: the thresholds behind the alert on time {side} are no longer the ones watched."
    elif sent.basis == "forecast" or status.measured is None:
        cleared.text = f"Cleared: the forecast of {sent.change} time {side} has lapsed."
    else:
        is_below = sent.direction == "below"
        cleared.hours_a_day = status.measured.hours_below if is_below else status.measured.hours_above
        cleared.hours_at_limit = None
        cleared.share = min(cleared.hours_a_day / PERIOD_HOURS[sent.period], 1.0)
        cleared.text = (
            f"Cleared: {phrases.signal_name(status.sensing_hz)} is {side} for "
            f"{phrases.hours_a_day(cleared.hours_a_day, sent.period)}, against {sent.reference_hours_a_day:.1f} h "
            f"{phrases.reference_time(sent.thresholds)}."
        )
    return cleared
