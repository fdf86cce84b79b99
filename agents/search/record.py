"""Keep one search's plan and its entries: trials, side effects and doses. A checkpoint stores this record."""

from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from betabus.methods.arrays import Floats
from betabus.schemas import Dose, EntryUndo, SearchOpen, SearchPlan, SideEffect, StimSetting, Trial, UnusableMessage
from betabus.schemas.search import SearchInput
from betabus.schemas.search_plan import MAX_TRIALS

SearchEntry = Trial | SideEffect | Dose


@dataclass
class SearchRecord:
    patient: str
    name: str
    plan: SearchPlan
    entries: list[SearchEntry] = field(default_factory=list)  # in the order of their numbers, undone ones included
    undone: list[int] = field(default_factory=list)  # the numbers of the entries that were undone
    amendment: int = 0  # of the plan

    def add(self, message: SearchInput) -> bool:
        """Add the message to its search, and return False if it is a duplicate."""
        if isinstance(message, SearchOpen):
            return self._amend(message)
        if isinstance(message, EntryUndo):
            is_new = message.entry not in self.undone
            self.undone = sorted({*self.undone, message.entry})
            return is_new
        if isinstance(message, Trial):
            is_duplicate = message in self.entries
        else:  # it may have been given another number
            is_duplicate = any(entry.id == message.id for entry in self.entries)
        if is_duplicate:
            return False
        self._check_fit(message)
        # A side effect or dose whose number is taken gets a new one. Refusing a side effect would leave its setting
        # allowed, and sharing a number would let another entry's undo withdraw it.
        taken_numbers = {*self.undone, *(entry.entry for entry in self.entries)}
        if not isinstance(message, Trial) and message.entry in taken_numbers:
            message = replace(message, entry=self.next_entry)
        self.entries = sorted([*self.entries, message], key=lambda entry: entry.entry)
        return True

    @property
    def messages_taken(self) -> int:
        """Return the number of messages that have changed the record, counting the one that opened it."""
        return 1 + self.amendment + len(self.entries) + len(self.undone)

    @property
    def side_effect_changes(self) -> int:
        """Return the number of times that a side effect was reported or withdrawn."""
        reported = [entry for entry in self.entries if isinstance(entry, SideEffect)]
        return len(reported) + sum(entry.entry in self.undone for entry in reported)

    @property
    def next_entry(self) -> int:
        return 1 + max([0, *self.undone, *(entry.entry for entry in self.entries)])

    @property
    def active_entries(self) -> list[SearchEntry]:
        return [entry for entry in self.entries if entry.entry not in self.undone]

    @property
    def last_entry(self) -> SearchEntry | None:
        return next(reversed(self.active_entries), None)

    @property
    def contacts(self) -> list[str]:
        return [contact.name for contact in self.plan.contacts]

    @property
    def trials(self) -> list[Trial]:
        return [entry for entry in self.active_entries if isinstance(entry, Trial)]

    @property
    def side_effects(self) -> list[SideEffect]:
        return [entry for entry in self.active_entries if isinstance(entry, SideEffect)]

    @property
    def doses(self) -> list[tuple[Dose, int]]:
        """Return each dose, with the number of trials before it."""
        trial_entries = [trial.entry for trial in self.trials]
        doses = [entry for entry in self.active_entries if isinstance(entry, Dose)]
        return [(dose, bisect_left(trial_entries, dose.entry)) for dose in doses]

    def value(self, trial: Trial) -> float | None:
        """Return the beta that the search learns from, normalised if the plan says so. A poor trial gives None."""
        if trial.quality == "poor":
            return None
        if self.plan.normalised and trial.normalised_beta:
            return trial.normalised_beta
        return trial.beta

    def rows(self, settings: list[StimSetting | None]) -> Floats:
        """Return settings as rows of Hz, µs, mA and the contact's index. None, for stimulation off, becomes NaN."""
        rows = np.full((len(settings), 4), np.nan)
        for row, setting in zip(rows, settings, strict=True):
            if setting:
                contact = self.contacts.index(setting.contact)
                row[:] = setting.frequency_hz, setting.pulse_width_us, setting.amplitude_ma, contact
        return rows

    def setting(self, row: Floats) -> StimSetting:
        hz, us, ma, contact = row.tolist()
        return StimSetting(frequency_hz=hz, pulse_width_us=us, amplitude_ma=ma, contact=self.contacts[int(contact)])

    def _check_fit(self, entry: SearchEntry) -> None:
        """Raise UnusableMessage if the entry has an unknown contact, reuses a trial's number, or is one too many."""
        setting = None if isinstance(entry, Dose) else entry.setting
        if setting and setting.contact not in self.contacts:
            raise UnusableMessage(f"search {self.name} has no contact {setting.contact}")
        trial_numbers = [entry.entry for entry in self.entries if isinstance(entry, Trial)]
        if isinstance(entry, Trial) and entry.entry in trial_numbers:
            raise UnusableMessage(f"search {self.name} already has a trial {entry.entry}; undo it, and add another")
        if sum(type(other) is type(entry) for other in self.active_entries) >= 2 * MAX_TRIALS:
            raise UnusableMessage(f"search {self.name} already has {2 * MAX_TRIALS} such entries, which is the limit")

    def _amend(self, message: SearchOpen) -> bool:
        """Take the message's plan if it is a later amendment, and return whether it was."""
        if message.amendment > 0 or self.amendment > 0:
            is_allowed = self.plan.differs_only_in_amendable_fields(message.plan)
        else:
            is_allowed = message.plan == self.plan
        if not is_allowed:
            raise UnusableMessage(f"search {self.name} is open with another plan; give the new one another name")
        if message.amendment <= self.amendment:
            return False
        self.plan = message.plan
        self.amendment = message.amendment
        return True
