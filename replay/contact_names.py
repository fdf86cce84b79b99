"""Parse the names that people and devices give to contacts, pairs and sides."""

import re
import unicodedata
from collections.abc import Iterable

from betabus.methods.contacts.leads import lead_level_of

NUMBER_WORDS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven")
SECOND_LEAD = 8  # Medtronic numbers a second lead's levels from here
_SIDES = {"left": ("left", "l", "lh", "links", "lstn", "lgpi"), "right": ("right", "r", "rh", "rechts", "rstn", "rgpi")}
_MONTHS = {"jan": "1", "feb": "2", "mar": "3", "mär": "3", "mrz": "3"}
_NUMBER_WORD = re.compile(rf"(?<![a-z])(?:{'|'.join(NUMBER_WORDS)})(?![a-z])")
_UNIT = re.compile(r"[(\[].*?[)\]]|[uμ]v\^?2")


def parse_side(name: str) -> str | None:
    """Return "left" or "right" if a word of the name says so."""
    words = set(re.findall(r"[^\W\d_]+", unicodedata.normalize("NFKC", name).casefold()))
    for side, spellings in _SIDES.items():
        if words.intersection(spellings):
            return side
    return None


def parse_contacts(name: str) -> tuple[str, ...]:
    """Return the contacts as the name numbers and orders them: `LFP_RIGHT_1`, `1a-1b`, `ZERO_AND_TWO_LEFT`."""
    plain = _UNIT.sub(" ", unicodedata.normalize("NFKC", name).casefold())
    if len(_NUMBER_WORD.findall(plain)) == 2:
        plain = re.sub(r"\d", "", plain)  # the device numbers its channels too, as in ONE_THREE_LEFT_1
    plain = _NUMBER_WORD.sub(lambda word: str(NUMBER_WORDS.index(word[0])), plain)
    contacts = re.findall(r"(\d{1,9})(?:[ _]?([abc])(?![a-z]))?", plain)
    return tuple(f"{int(number)}{segment}" for number, segment in contacts)


def parse_pair(name: str) -> tuple[str, str] | None:
    """Return the two contacts of a bipolar pair, the lower first, or None if the name is not a pair's."""
    contacts = _undo_spreadsheet_date(name) or parse_contacts(name)
    if len(set(contacts)) == len(contacts) == 2 and all(
        lead_level_of(contact) < 2 * SECOND_LEAD for contact in contacts
    ):
        lower, upper = sorted(contacts, key=lambda contact: (lead_level_of(contact), contact))
        return lower, upper
    return None


def renumber_from_tip(contacts: Iterable[str], notes: list[str]) -> dict[str, str]:
    """Map one lead's contacts to names whose levels count from 0 at the tip."""
    levels = {contact: lead_level_of(contact) for contact in contacts}
    lowest = min(levels.values())
    highest = max(levels.values())
    if lowest >= SECOND_LEAD:
        first = SECOND_LEAD
    elif lowest == 1 and highest in (4, 8):  # four or eight contacts that count from 1
        first = 1
    else:
        first = 0
    if first:
        notes.append(f"levels count from 0 at the tip, so its contact {first} is level 0")
    return {contact: f"{level - first}{contact.lstrip('0123456789')}" for contact, level in levels.items()}


def lead_side(name: str, contacts: Iterable[str]) -> str:
    """Return the side in the name. Without one, return "second" for contacts from 8 up, and otherwise "unknown"."""
    side = parse_side(name)
    if side:
        return side
    if min(map(lead_level_of, contacts)) >= SECOND_LEAD:
        return "second"
    return "unknown"


def assign_hemispheres(sides: Iterable[str], notes: list[str]) -> dict[str, str]:
    """Map the results of `lead_side` to hemispheres. Two leads that differ only in their numbers are left and right."""
    distinct = set(sides)
    if {"unknown", "second"} <= distinct:
        notes.append("it names no sides, so contacts from 0 are taken as the left lead and those from 8 as the right")
        hemispheres = {"unknown": "left", "second": "right"}
    else:
        hemispheres = {"second": "unknown"}
    return {side: hemispheres.get(side, side) for side in distinct}


def _undo_spreadsheet_date(name: str) -> tuple[str, ...]:
    """Recover a pair such as 1-2 that a spreadsheet turned into a date.

    Its day and month are the two levels, in either order.
    """
    text = re.sub(r"[t ]00:00(:00)?$", "", name.strip().casefold())
    text = re.sub("|".join(_MONTHS), lambda month: _MONTHS[month[0]], text)
    match = re.fullmatch(r"(?:20\d\d-)?0?([1-3])[-/. ]+0?([1-3])(?:[-/.]20\d\d)?", text)
    return match.groups() if match else ()
