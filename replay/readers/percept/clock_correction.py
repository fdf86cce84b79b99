"""Move the dates of a device whose clock is wrong onto the programmer's clock, and restore masked dates.

Beside a date, newer devices state a block and a count of the seconds into it. The count keeps better time than the
clock does, and a session reads both it and the programmer's time, which tells when the count was zero.
That moment is called the origin here.
"""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from statistics import median

from betabus.methods.units import DAY_S
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.report import Report
from betabus.schemas.base import LATEST_TIME_S

# A timeline value is dated up to ten minutes before its count, and real clocks that are sound differ by five.
MAX_CLOCK_ERROR_S = 900.0
AGREEMENT_S = 60.0  # between a session's two readings of the clock's error; real ones differ by up to 10 s
LONG_SESSION_S = 5400.0  # real ones last up to 68 min
MISDATED_SHARE = 0.1  # of the entries; fewer are taken for damage, and not for the clock's error
UNSET_CLOCK_S = datetime(2000, 3, 1, tzinfo=UTC).timestamp()  # written where the programmer has not read the clock
DEVICE_TIME = "DeviceDateTime"

DateField = tuple[JsonNode, str]  # an entry, and the name of its date


@dataclass(frozen=True)
class Correction:
    """A `Correction` says how the dates of the current block are read. By default, they are read as written."""

    block: float | None = None
    origin_s: float | None = None  # the time at which the count was zero
    error_s: float = 0.0  # how far the device's clock is ahead, if it is corrected
    restores_dates: bool = False  # some are masked, and their counts stand in

    def time_s(self, entry: JsonNode, name: str = "DateTime") -> float | None:
        """Return the true time of an entry's date, if it can be told."""
        time_s = entry[name].time_s
        if time_s is not None and not self.error_s:
            return time_s
        if entry[f"{name}BlockId"].number not in (None, self.block):
            return time_s
        count_s = _count_s(entry, name)
        if count_s is not None and self.origin_s is not None:
            time_s = self.origin_s + count_s
        elif time_s is not None:
            time_s -= self.error_s
        if time_s is None or not 0 <= time_s < LATEST_TIME_S:
            return None
        return time_s


@dataclass(frozen=True)
class _Anchor:
    """An `_Anchor` pairs a reading of the device's clock with the programmer's time at that moment."""

    device: JsonNode
    time_s: float
    is_confirmed: bool = False  # by the other end of the session
    slack_s: float = 0.0  # the reading may have been made this much earlier
    max_error_s: float = math.inf  # a larger one is more likely the programmer's

    @property
    def lead_s(self) -> float:
        """Return how far the device's count, or else its clock, is ahead of the programmer's time."""
        return (_reading_s(self.device) or 0.0) - self.time_s

    def shows_wrong(self, error_s: float) -> bool:
        """Tell whether an error is too large for a sound clock, and still small enough to be the device's."""
        is_sound = -max(self.slack_s, MAX_CLOCK_ERROR_S) <= error_s <= MAX_CLOCK_ERROR_S
        return not is_sound and abs(error_s) <= self.max_error_s


def find_correction(report: Report, block: float, fields: list[DateField], notes: list[str]) -> Correction:
    """Work out how to read the current block's dates, from their counts and the programmer's time."""
    counted = [(entry, name) for entry, name in fields if _has_count(entry, name, block)]
    origins_s = _written_origins_s(counted)
    anchor = _anchor(report)
    correction = None
    if anchor:
        correction = _correct_wrong_clock(anchor, block, origins_s)
    if correction:
        direction = "ahead of" if correction.error_s > 0 else "behind"
        size = duration_words(correction.error_s)
        notes.append(f"the device's clock is {size} {direction} the programmer's, so its dates are corrected")
        return correction

    device = report.device()
    origin_s = median(origins_s) if origins_s else _origin_from_session_s(report, anchor)
    masked = sum(entry[name].time_s is None for entry, name in counted)
    if origin_s is None and not (report.session_s("SessionDate") or report.session_s("SessionEndDate")):
        if masked or _has_count(device, DEVICE_TIME, block):
            notes.append(
                "its dates are masked, so times count from 1970 by the device's seconds; their order and spacing "
                "are right, but days and times of day are not"
            )
        return Correction(block, 0.0, restores_dates=True)
    if origin_s is not None:
        if masked:
            notes.append(f"the device's count of seconds stands in for {masked} of its dates, which are unreadable")
        contradicted = sum(abs(written_s - origin_s) > MAX_CLOCK_ERROR_S for written_s in origins_s)
        if contradicted:
            notes.append(
                f"the device's count of seconds contradicts {contradicted} of its dates, which are used as written"
            )
    return Correction(block, origin_s, restores_dates=bool(masked))


def is_unset(device: JsonNode) -> bool:
    """Tell whether a reading holds the clock's first day, which says nothing about the dates of the data."""
    return 0 <= (device[DEVICE_TIME].time_s or 0.0) - UNSET_CLOCK_S < DAY_S


def duration_words(duration_s: float) -> str:
    """Word the size of a clock's error."""
    size_s = abs(duration_s)
    if size_s < 2 * DAY_S:
        return f"{size_s / 60:.0f} min"
    return f"{size_s / DAY_S:.0f} days"


def _correct_wrong_clock(anchor: _Anchor, block: float, origins_s: list[float]) -> Correction | None:
    """Return the correction if the device's clock is wrong. `origins_s` are the origins that the dates imply."""
    has_count = _count_s(anchor.device, DEVICE_TIME) is not None
    origin_s = -anchor.lead_s if has_count else None
    if origin_s is not None and origins_s:
        differences_s = [written_s - origin_s for written_s in origins_s]
        errors_s = list(filter(anchor.shows_wrong, differences_s))
        if len(errors_s) > MISDATED_SHARE * len(origins_s):
            return Correction(block, origin_s, median(errors_s))
        return None

    # Only the clock's own reading speaks against the dates, so the error must be a small one, and seen twice.
    device_s = anchor.device[DEVICE_TIME].time_s
    if device_s is None or not (anchor.is_confirmed or has_count):
        return None
    error_s = device_s - anchor.time_s
    if anchor.shows_wrong(error_s) and abs(error_s) <= DAY_S:
        return Correction(block, origin_s, error_s)
    return None


def _anchor(report: Report) -> _Anchor | None:
    """Pair a reading with its end of the session. The start is preferred, which a session's reports have in common."""
    initial = report["DeviceInformation"]["Initial"]
    final = report.device()
    start_s = report.session_s("SessionDate")
    end_s = report.session_s("SessionEndDate")
    if _reading_s(final) is None:
        return None
    is_same_block = initial[f"{DEVICE_TIME}BlockId"] == final[f"{DEVICE_TIME}BlockId"]
    if _reading_s(initial) is None or not is_same_block:
        if end_s is None:
            return None
        return _Anchor(final, end_s)
    if end_s is None:
        if start_s is None:
            return None
        return _Anchor(initial, start_s, max_error_s=DAY_S)

    is_read_once = _reading_s(initial) == _reading_s(final)
    at_end = _Anchor(final, end_s, slack_s=LONG_SESSION_S if is_read_once else 0.0)
    if start_s is None:
        return at_end
    at_start = _Anchor(initial, start_s, is_confirmed=True)
    if is_read_once and 0 <= end_s - start_s <= DAY_S:
        return at_start
    if not is_read_once and abs(at_start.lead_s - at_end.lead_s) <= AGREEMENT_S:
        return at_start
    return at_end


def _origin_from_session_s(report: Report, anchor: _Anchor | None) -> float | None:
    """Find the count's origin where no entry has both a date and a count."""
    device = report.device()
    if _count_s(device, DEVICE_TIME) is None or is_unset(device):
        return None
    written_s = _written_origins_s([(device, DEVICE_TIME)])
    if written_s:
        return written_s[0]
    return -anchor.lead_s if anchor else None


def _written_origins_s(counted: list[DateField]) -> list[float]:
    """Return the origin that each readable date implies, which is the date minus its count."""
    origins_s = []
    for entry, name in counted:
        time_s = entry[name].time_s
        if time_s is not None:
            origins_s.append(time_s - (_count_s(entry, name) or 0.0))
    return origins_s


def _reading_s(device: JsonNode) -> float | None:
    """Return the device's count of seconds, or else its clock, or None if the programmer read neither."""
    if is_unset(device):
        return None
    count_s = _count_s(device, DEVICE_TIME)
    if count_s is None:
        return device[DEVICE_TIME].time_s
    return count_s


def _has_count(entry: JsonNode, name: str, block: float) -> bool:
    return _count_s(entry, name) is not None and entry[f"{name}BlockId"].number in (None, block)


def _count_s(entry: JsonNode, name: str) -> float | None:
    count_s = entry[f"{name}OffsetInSeconds"].number
    if count_s is None or not 0 <= count_s < LATEST_TIME_S:
        return None
    return count_s
