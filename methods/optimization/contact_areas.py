"""Look up the area of a lead's contact by the name that its maker gives it. The limit on charge density needs it.

A ring's area is π × diameter × length, rounded down, from the makers' dimensions as OSS-DBS lists them. A segment of
the DB-2202 spans a quarter of the ring. For the other makers' segments we have no confirmed figure, and take a fifth.
"""

import re
from dataclasses import dataclass

SMALLEST_SEGMENT_MM2 = 1.2
SEGMENTS = "abc"
PORT_CONTACTS = 8  # contact numbers on the stimulator's second port are higher by this


@dataclass(frozen=True)
class LeadContacts:
    """`LeadContacts` holds the numbers and areas of one model's contacts, as on the stimulator's first port."""

    rings: tuple[int, ...]
    ring_mm2: float
    split_levels: tuple[int, ...] = ()  # whose segments have letters
    numbered_segments: tuple[int, ...] = ()
    segment_mm2: float = SMALLEST_SEGMENT_MM2

    @property
    def names(self) -> list[str]:
        names = [str(number) for number in (*self.rings, *self.split_levels, *self.numbered_segments)]
        for level in self.split_levels:
            names += [f"{level}{segment}" for segment in SEGMENTS]
        return sorted(names)

    def on_first_port(self, contact: str) -> str | None:
        """Return the contact's name as on the first port, or None if the lead has no such contact."""
        match = re.fullmatch(r"(\d{1,2})([abc]?)", plain_name(contact))
        if match is None:
            return None
        names = [f"{int(match[1]) - offset}{match[2]}" for offset in (0, PORT_CONTACTS)]
        return next((name for name in names if name in self.names), None)

    def area_mm2(self, contact: str) -> float | None:
        """Return the area, which for a split level is that of its segments together. None if there is no such name."""
        name = self.on_first_port(contact)
        if name is None:
            # `betabus contacts` gives segments letters on every lead.
            is_segment = self.numbered_segments and re.fullmatch(r"[12][abc]", plain_name(contact))
            return self.segment_mm2 if is_segment else None
        if not name.isdigit() or int(name) in self.numbered_segments:
            return self.segment_mm2
        if int(name) in self.rings:
            return self.ring_mm2
        return round(len(SEGMENTS) * self.segment_mm2, 2)


_MEDTRONIC_RINGS = LeadContacts(rings=(0, 1, 2, 3), ring_mm2=5.98)
_SENSIGHT = LeadContacts(rings=(0, 3), ring_mm2=6.0, split_levels=(1, 2))
_INFINITY = LeadContacts(rings=(1, 4), ring_mm2=6.0, split_levels=(2, 3))
LEAD_CONTACTS = {
    "3387": _MEDTRONIC_RINGS,
    "3389": _MEDTRONIC_RINGS,
    "3391": LeadContacts(rings=(0, 1, 2, 3), ring_mm2=11.9),
    "B33005": _SENSIGHT,
    "B33015": _SENSIGHT,
    "6172": _INFINITY,
    "6173": _INFINITY,
    "DB2201": LeadContacts(rings=(1, 2, 3, 4, 5, 6, 7, 8), ring_mm2=6.0),
    "DB2202": LeadContacts(rings=(1, 8), ring_mm2=6.0, numbered_segments=(2, 3, 4, 5, 6, 7), segment_mm2=1.5),
}


def plain_name(contact: str) -> str:
    """Spell `E2A`, `C02a` and `2-a` alike, as `2a`. A name of another form is only put in lower case."""
    name = contact.strip().casefold()
    match = re.fullmatch(r"[ec]?0*(\d+)[ _-]?([abc]?)", name)
    return match[1] + match[2] if match else name
