"""Tell whether two names may mean the same contact on a lead, so that a side effect stays with its contact.

Names are free text. Two names are taken to overlap when in doubt. That may rule out harmless settings, but it never
exposes the patient to a known side effect.
"""

import itertools
import re
from typing import NamedTuple

from betabus.methods.optimization.contact_areas import PORT_CONTACTS, SEGMENTS, LeadContacts, plain_name

NUMBER_AND_SEGMENTS = re.compile(r"(\d+)(?:[ _-]?([abc]+)(?![a-z\d+]))?")  # the C of `1-C+` is the case
SIDE = re.compile(r"(?<![a-z])(l|left|r|right)(?![a-z])")


class Electrode(NamedTuple):
    number: int
    segment: str  # empty for a ring, a whole level, or a segment that has a number of its own


def contacts_overlap(one: str, other: str, *, lead: LeadContacts | None, across_ports: bool) -> bool:
    """Tell whether two names share a contact, or one names a level and the other one of its segments.

    With `across_ports`, a contact also goes by its number on the stimulator's other port, as 1 does by 9.
    """
    if plain_name(one) == plain_name(other):
        return True
    if {_side(one), _side(other)} == {"l", "r"}:
        return False
    for first, second in itertools.product(_electrodes(one, lead), _electrodes(other, lead)):
        apart = abs(first.number - second.number)
        is_same_number = apart == 0 or (across_ports and apart == PORT_CONTACTS)
        are_other_segments = first.segment and second.segment and first.segment != second.segment
        if is_same_number and not are_other_segments:
            return True
    return False


def _side(name: str) -> str | None:
    """Return `l` or `r` for a name such as `L1` or `right 2`."""
    match = SIDE.search(name.casefold())
    return match[1][0] if match else None


def _electrodes(name: str, lead: LeadContacts | None) -> list[Electrode]:
    """Return every electrode that a name such as `ring1`, `2ab` or `1-2+` mentions."""
    electrodes = []
    for digits, segments in NUMBER_AND_SEGMENTS.findall(name.casefold()):
        level = int(digits)
        for segment in segments or [""]:
            if lead and lead.numbered_segments and segment and level in (1, 2):
                # `betabus contacts` gives letters to segments that their maker numbers.
                index = (level - 1) * len(SEGMENTS) + SEGMENTS.index(segment)
                electrodes.append(Electrode(lead.numbered_segments[index], ""))
            else:
                electrodes.append(Electrode(level, segment))
    return electrodes
