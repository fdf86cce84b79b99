"""Find the patient's time zone. Older programmers state no IANA name, but the zone's long name and its offset."""

import re
import unicodedata
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from betabus.replay.readers.percept.report import Report
from betabus.replay.readers.utc_offsets import zone_of_offset
from betabus.schemas.base import check_timezone

# How the programmer's names begin, and the zones that go by each, with the most populous first.
_ZONES_BY_NAME = {
    r"pacific": ("America/Los_Angeles",),
    r"mountain": ("America/Denver", "America/Phoenix"),
    r"central european|mitteleuropäisch|midden-europe|centraleurop|sentraleurop": ("Europe/Berlin",),
    r"(heure|h?ora|horário) .*europ[ae] central": ("Europe/Berlin",),  # French, Spanish, Italian and Portuguese
    r"central (standard|daylight)": ("America/Chicago", "America/Regina"),
    r"eastern european|osteuropäisch": ("Europe/Athens",),
    r"eastern (standard|daylight)": ("America/New_York", "America/Panama"),
    r"western european|westeuropäisch": ("Europe/Lisbon",),
    r"british|greenwich|britisch": ("Europe/London", "Atlantic/Reykjavik"),
    r"irish": ("Europe/Dublin",),
    r"atlantic": ("America/Halifax", "America/Puerto_Rico"),
    r"alaska": ("America/Anchorage",),
    r"hawaii": ("Pacific/Honolulu",),
    r"newfoundland": ("America/St_Johns",),
    r"australian eastern": ("Australia/Sydney", "Australia/Brisbane"),
    r"australian central": ("Australia/Adelaide", "Australia/Darwin"),
    r"australian western": ("Australia/Perth",),
    r"new zealand": ("Pacific/Auckland",),
    r"israel": ("Asia/Jerusalem",),
    r"india standard": ("Asia/Kolkata",),
    r"china|中国": ("Asia/Shanghai",),
    r"japan|日本": ("Asia/Tokyo",),
    r"korea": ("Asia/Seoul",),
    r"bras[ií]lia": ("America/Sao_Paulo",),
    r"coordinated universal": ("UTC",),
}
_MIDWINTER_AND_MIDSUMMER = (datetime(2024, 1, 15, tzinfo=UTC), datetime(2024, 7, 15, tzinfo=UTC))


def read_timezone(report: Report, session_s: float | None, notes: list[str]) -> str | None:
    """Return the zone's IANA name, and note if the report leaves doubt about it."""
    for field in ("ProgrammerTimezoneId", "ProgrammerTimezone"):
        if _is_zone(report[field].text):
            return report[field].text
    offset = _offset(report["ProgrammerUtcOffset"].text)
    zone = _named_zone(report["ProgrammerTimezone"].text, offset, session_s)
    if zone:
        return zone
    if offset is not None:
        zone = zone_of_offset(offset / timedelta(hours=1))
    if zone:
        notes.append(
            f"it gives only its offset from UTC, so days are in {zone}, which may miss a change to or from summer "
            "time; give the patient's zone with --timezone"
        )
    else:
        notes.append("it names no time zone, so days are in UTC; give the patient's with --timezone")
    return zone


def _is_zone(name: str) -> bool:
    try:
        check_timezone(name)
    except ValueError:
        return False
    return True


def _offset(text: str) -> timedelta | None:
    match = re.fullmatch(r"(?:UTC|GMT)?([+\-−])(0?\d|1[0-4]):?([0-5]\d)?", text)
    if not match:
        return None
    size = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return size if match[1] == "+" else -size


def _named_zone(name: str, offset: timedelta | None, session_s: float | None) -> str | None:
    """Choose the zone of that name which had the offset at the session. Anonymised dates may be in another season."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    zones = next((zones for start, zones in _ZONES_BY_NAME.items() if re.match(start, plain)), ())
    if offset is None:
        return next(iter(zones), None)
    session = [] if session_s is None else [datetime.fromtimestamp(session_s, UTC)]
    for moments in (session, _MIDWINTER_AND_MIDSUMMER):
        for zone in zones:
            if any(moment.astimezone(ZoneInfo(zone)).utcoffset() == offset for moment in moments):
                return zone
    return None
