"""Collect what a diary's cells say, and turn its states into spells."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from betabus.replay.readers.diary.diary import Diary, Mark, Score, Spell, State
from betabus.replay.readers.diary.vocabulary import kind_of, state_of
from betabus.replay.readers.tables.cells import MISSING
from betabus.schemas.errors import InputError
from betabus.schemas.events import EventKind

USUAL_SLOT_S = 1800.0  # as in Hauser's diary
LONGEST_SLOT_S = 2 * 3600.0  # states further apart are a log of changes
LONGEST_SPELL_S = 12 * 3600.0  # in such a log; after a longer pause, the diary was put aside
REGULAR_SHARE = 0.6  # of the steps between states, which are alike in a diary of slots
MAX_SCORES = 40
MAX_NAME_LETTERS = 60


class When(NamedTuple):
    """A `When` is a moment or a stretch on the wall clock."""

    start: datetime
    end: datetime | None = None


@dataclass
class Entries:
    """`Entries` gather one sheet's states, events and scores while its cells are read."""

    states: dict[When, set[State]] = field(default_factory=lambda: defaultdict(set))
    marks: set[tuple[datetime, EventKind]] = field(default_factory=set)
    missed: set[tuple[datetime, EventKind]] = field(default_factory=set)  # doses that a cell of their row denies
    scores: list[Score] = field(default_factory=list)
    unread_lines: list[int] = field(default_factory=list)

    def add_text(self, when: When, text: str, line: int) -> None:
        """Enter the state or the event that a cell names."""
        if text.casefold() in MISSING:
            return
        state = state_of(text)
        if state:
            self.states[when].add(state)
            return
        kind = kind_of(text)
        if kind:
            self.marks.add((when.start, kind))
        else:
            self.unread_lines.append(line)

    def add_score(self, day: datetime, name: str, value: float) -> None:
        if np.isfinite(value):
            self.scores.append(Score(day.date(), " ".join(name.split())[:MAX_NAME_LETTERS], value))

    def as_diary(self, timezone: str) -> Diary:
        """Convert the entries from the wall clock to Unix time, with notes on what was left out."""
        names = {score.name for score in self.scores}
        if len(names) > MAX_SCORES:
            raise InputError(f"it has {len(names)} scores, over the limit of {MAX_SCORES}; keep the totals")
        zone = ZoneInfo(timezone)
        marks = [Mark(moment.replace(tzinfo=zone).timestamp(), kind) for moment, kind in self.marks - self.missed]
        diary = Diary(self._spells(zone), sorted(marks), sorted(self.scores))
        if self.unread_lines:
            diary.notes.append(
                f"cells that name no known state, dose or symptom are left out: {len(self.unread_lines)}, "
                f"the first in line {min(self.unread_lines)}"
            )
        doubled = sum(len(states) > 1 for states in self.states.values())
        if doubled:
            diary.notes.append(f"times with more than one state are left out: {doubled}")
        return diary

    def _spells(self, zone: ZoneInfo) -> list[Spell]:
        """Make a spell of each state. Without a stated end, it lasts one slot, or in a log until the next state."""
        whens = sorted(self.states, key=lambda when: when.start)
        starts_s = np.array([when.start.replace(tzinfo=zone).timestamp() for when in whens])
        steps_s = np.diff(starts_s, append=np.inf)
        slot_s = _slot_s(steps_s[:-1].tolist())
        spells = []
        for when, start_s, step_s in zip(whens, starts_s.tolist(), steps_s.tolist(), strict=True):
            if when.end is not None:
                length_s = (when.end - when.start) / timedelta(seconds=1)
            elif slot_s is None and step_s <= LONGEST_SPELL_S:
                length_s = step_s
            else:
                length_s = slot_s or USUAL_SLOT_S
            length_s = min(length_s, step_s)
            if len(self.states[when]) == 1 and length_s > 0:
                spells.append(Spell(start_s, start_s + length_s, *self.states[when]))
        return without_overlaps(spells)


def without_overlaps(spells: list[Spell]) -> list[Spell]:
    """Sort spells, and end each no later than the next begins."""
    kept: list[Spell] = []
    for spell in sorted(spells):
        if kept and kept[-1].end_s > spell.start_s:
            kept[-1] = kept[-1]._replace(end_s=spell.start_s)
        kept.append(spell)
    return [spell for spell in kept if spell.end_s > spell.start_s]


def _slot_s(steps_s: list[float]) -> float | None:
    """Return the length of a slot, or None if the states were written down when they changed."""
    short_s = [step_s for step_s in steps_s if 0 < step_s <= LONGEST_SPELL_S]
    if not short_s:
        return USUAL_SLOT_S
    lengths_s, counts = np.unique(short_s, return_counts=True)
    usual_s = float(lengths_s[counts.argmax()])
    is_regular = counts.max() >= REGULAR_SHARE * len(short_s)
    if is_regular and usual_s <= LONGEST_SLOT_S:
        return usual_s
    return None
