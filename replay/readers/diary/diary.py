"""Define what a diary holds. Of its text, only the names of scores are kept."""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple

from betabus.schemas.events import EventKind

# Hauser's five states, and dyskinesia that the diary does not grade.
State = Literal["asleep", "off", "on", "mild dyskinesia", "dyskinesia", "troublesome dyskinesia"]
_ONSETS: dict[State, EventKind] = {"asleep": "sleep", "off": "off", "on": "on"}


class Spell(NamedTuple):
    """A `Spell` is a stretch of time in one motor state."""

    start_s: float
    end_s: float
    state: State


class Mark(NamedTuple):
    """A `Mark` is an event at one moment, such as a dose."""

    time_s: float
    kind: EventKind


class Score(NamedTuple):
    day: date
    name: str
    value: float


@dataclass
class Diary:
    spells: list[Spell] = field(default_factory=list)  # in order of time, and none overlaps the next
    marks: list[Mark] = field(default_factory=list)
    scores: list[Score] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # for the terminal

    def events(self) -> list[Mark]:
        """Return the marks, and the moments at which one state gave way to another."""
        events = list(self.marks)
        for before, spell in zip(self.spells, self.spells[1:], strict=False):
            onset = _ONSETS.get(spell.state, "dyskinesia")
            if before.end_s < spell.start_s or onset == _ONSETS.get(before.state, "dyskinesia"):
                continue
            # The state in which the patient wakes did not begin then.
            events.append(Mark(spell.start_s, "waking" if before.state == "asleep" else onset))
        return sorted(events)
