"""Describe where a lead's contacts are. Levels count from 0 at the tip, and a level's segments are a, b and c."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass

SEGMENTS = "abc"


@dataclass(frozen=True)
class Lead:
    contact_mm: float = 1.5  # a contact's length
    gap_mm: float = 0.5
    levels: int = 4
    segmented: tuple[int, ...] = ()  # the levels that are split into segments

    @property
    def pitch_mm(self) -> float:
        return self.contact_mm + self.gap_mm

    def depth_mm(self, level: float) -> float:
        """Return how far the level's centre lies above that of level 0."""
        return level * self.pitch_mm

    def contacts_at(self, level: int) -> list[str]:
        return [f"{level}{segment}" for segment in SEGMENTS] if level in self.segmented else [str(level)]

    @property
    def contacts(self) -> list[str]:
        contacts = []
        for level in range(self.levels):
            contacts += self.contacts_at(level)
        return contacts


LEADS = {
    # Medtronic
    "3387": Lead(gap_mm=1.5),
    "3389": Lead(),
    "3391": Lead(contact_mm=3.0, gap_mm=4.0),
    "B33005": Lead(segmented=(1, 2)),
    "B33015": Lead(gap_mm=1.5, segmented=(1, 2)),
    # Abbott
    "6172": Lead(segmented=(1, 2)),
    "6173": Lead(gap_mm=1.5, segmented=(1, 2)),
    # Boston Scientific
    "DB2201": Lead(levels=8),
    "DB2202": Lead(segmented=(1, 2)),
}


def known_model(name: str | None) -> str | None:
    """Return the key in LEADS for a name such as `Medtronic 3389-40` or `db-2202`, or None if it is unknown."""
    plain = re.sub(r"[\W_]", "", name or "").upper()
    return next((model for model in LEADS if model in plain), None)


def lead_geometry(model: str | None, contacts: list[str]) -> Lead:
    """Return the model's geometry. If it is unknown or lacks a contact, return an evenly spaced lead with them all."""
    levels = max([4, *(lead_level_of(contact) + 1 for contact in contacts)])
    segmented = tuple(sorted({lead_level_of(contact) for contact in contacts if is_segment(contact)}))
    lead = LEADS.get(known_model(model) or "")
    if lead and levels <= lead.levels and set(segmented) <= set(lead.segmented):
        return lead
    return Lead(levels=levels, segmented=segmented)


def lead_level_of(contact: str) -> int:
    return int(contact.rstrip(SEGMENTS))


def is_segment(contact: str) -> bool:
    return not contact.isdigit()


def surveyed_pairs(contacts: Iterable[str]) -> list[tuple[str, str]]:
    """Pair contacts as a device does: levels with each other, and segments side by side or one above the other."""
    pairs = []
    for one, other in itertools.combinations(sorted(contacts), 2):
        are_in_line = one[1:] == other[1:]  # two whole levels, or segments with the same letter
        are_side_by_side = one[0] == other[0] and is_segment(one) and is_segment(other)
        if are_in_line or are_side_by_side:
            pairs.append((one, other))
    return pairs
