"""Tell a patient's real days from those that a wrong clock has dated."""

from collections.abc import Iterable
from datetime import UTC, date, datetime

from betabus.streams.storage.archive import Archive, DayIndexEntry

APART_DAYS = 180  # a longer pause parts two stretches
FAR_APART_DAYS = 3 * 365
SOLID_DAYS = 7  # a shorter stretch is believed only near today


def today() -> date:
    return datetime.now(UTC).date()


def real_days(archive: Archive, patient: str, now: date) -> list[DayIndexEntry]:
    """Return the patient's stored days, without those that a wrong clock has dated."""
    stored = archive.days(patient)
    real = believable_days((entry.day for entry in stored), now)
    return [entry for entry in stored if entry.day in real]


def believable_days(days: Iterable[date], now: date) -> set[date]:
    """Return the days of the latest credible stretch, and of the stretches that lead up to it.

    If none is credible, return the longest stretch, because the dates may have been shifted on purpose.
    """
    stretches = _stretches(sorted(set(days)), now)
    kept: list[date] = []
    for stretch in reversed(stretches):
        pause_days = ((kept[0] if kept else now) - stretch[-1]).days
        is_solid = len(stretch) >= SOLID_DAYS and (not kept or pause_days <= FAR_APART_DAYS)
        if not _is_ahead(stretch[0], now) and (is_solid or pause_days <= APART_DAYS):
            kept = stretch + kept
    if stretches and not kept:
        kept = max(stretches, key=lambda days_in_row: (len(days_in_row), -abs((days_in_row[-1] - now).days)))
    return set(kept)


def _stretches(days: list[date], now: date) -> list[list[date]]:
    """Split sorted days at long pauses. In the future, a pause of over a week is long."""
    stretches: list[list[date]] = []
    for day in days:
        longest_pause_days = SOLID_DAYS if _is_ahead(day, now) else APART_DAYS
        if not stretches or (day - stretches[-1][-1]).days > longest_pause_days:
            stretches.append([])
        stretches[-1].append(day)
    return stretches


def _is_ahead(day: date, now: date) -> bool:
    return (day - now).days > 1  # somewhere it is tomorrow already
