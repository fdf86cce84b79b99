"""Choose the time zone in which a channel's days are counted, and cut the days anew when it changes."""

from collections.abc import Mapping
from datetime import date
from operator import itemgetter

from betabus.agents.histogram.day import Day, PackedDay, unpacked
from betabus.agents.histogram.readings import Readings
from betabus.methods.monitoring.local_time import split_by_day
from betabus.schemas import PowerValues

KEPT_TIMEZONES = 64  # uploads whose zone is remembered; only those with the newest values can decide

UploadZones = dict[str, tuple[float, str]]  # by upload: its newest time, and its zone


def note_timezone(zones: UploadZones, message: PowerValues, readings: Readings) -> None:
    """Remember the zone that a message states, and how far its upload reaches in time."""
    if message.timezone is None:
        return
    newest_s, _ = zones.pop(message.upload, (0.0, ""))
    newest_s = max(newest_s, float(readings.times_s.max(initial=0)))
    zones[message.upload] = (newest_s, message.timezone)
    if len(zones) > KEPT_TIMEZONES:
        oldest_upload = min(zones, key=zones.__getitem__)
        del zones[oldest_upload]


def newest_timezone(zones: UploadZones) -> str:
    """Return the zone of the upload with the newest values. Of uploads that reach equally far, the latest holds."""
    _, timezone = max(reversed(zones.values()), key=itemgetter(0), default=(0.0, "UTC"))
    return timezone


def days_in_timezone(days: Mapping[date, Day | PackedDay], timezone: str) -> dict[date, Day]:
    """Sort all readings into the days of another zone. Each date keeps its record of published revisions."""
    old_days = {day: unpacked(held) for day, held in days.items()}
    new_days = {day: Day(published=old.published) for day, old in old_days.items()}
    for old in old_days.values():
        for upload, layer in old.uploads.items():
            readings = old.layers[layer]
            for day, part in split_by_day(readings.times_s, timezone):
                new_days.setdefault(day, Day()).add(upload, readings.rows(part))
    return new_days
