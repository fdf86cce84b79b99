"""Rewrite the spellings of dates and times that pandas would refuse or misread as ones that it reads."""

import re
from collections.abc import Callable, Sequence

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_GERMAN_MONTHS = {"januar": "Jan", "februar": "Feb", "märz": "Mar", "mrz": "Mar", "mär": "Mar", "mai": "May"}
_GERMAN_MONTHS |= {"juni": "Jun", "juli": "Jul", "oktober": "Oct", "okt": "Oct", "dezember": "Dec", "dez": "Dec"}
# After an optional weekday: 2025-03-31, 31 Mar 2025, 31st March or Mar 31. Or else 20250331T14.
_DATE = re.compile(
    rf"(?i)([^\W\d]{{3,9}},? )?(\d{{1,4}}[-./ ,年]+\w{{1,9}}[-./ ,月]+\d|\d\d?(st|nd|rd|th) \w+|{_MONTH}\.? \d)"
    r"|(19|20)\d{6}[T _]\d\d"
)
ZONE_NAME = re.compile(r" (?!UTC|GMT)[A-Z]{1,4}[TZ]$")  # CET, MESZ; many stand for several zones

_REWRITES: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    # 20250331T143000
    (
        r"^((?:19|20)\d\d)(\d\d)(\d\d)[T _]?(\d\d):?(\d\d):?(\d\d)?",
        lambda m: "{}-{}-{} {}:{}:{}".format(*m.groups("00")),
    ),
    # 2025年3月31日
    (r"^(\d{4})年(\d\d?)月(\d\d?)日", r"\1/\2/\3"),
    # 14-30-00, 14.30 or 14h30, after a date
    (r"(?<=\d\d)[ _T](\d\d?)[-.h](\d\d)(?:[-.](\d\d))?$", lambda m: " {}:{}:{}".format(*m.groups("00"))),
    (rf"(?i)\b({'|'.join(_GERMAN_MONTHS)})\b\.?", lambda m: _GERMAN_MONTHS[m[1].lower()]),
    # GMT+1: pandas would give this offset the opposite sign, as POSIX does.
    (r" ?(?:GMT|UTC) ?([-+])(\d\d?):?(\d\d)?$", lambda m: f"{m[1]}{int(m[2]):02}:{m[3] or '00'}"),
)


def looks_like_date(cell: str) -> bool:
    return _DATE.match(cell) is not None


def normalise_dates(cells: Sequence[str], sample: list[str]) -> Sequence[str]:
    """Apply to all cells each rewrite that some cell of the sample needs."""
    for pattern, replacement in _REWRITES:
        if any(re.search(pattern, cell) for cell in sample):
            cells = [re.sub(pattern, replacement, cell) for cell in cells]
    return cells
