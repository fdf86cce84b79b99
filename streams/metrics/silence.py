"""How old a status is by the clock, which is all that the metrics, the report and the page add to it."""

from datetime import date

from betabus.streams.config import Monitoring


def is_silent(judged_day: date, today: date, settings: Monitoring) -> bool:
    """Return whether a channel's last judged day is too long ago."""
    return (today - judged_day).days > settings.silent_after_days
