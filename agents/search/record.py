"""Everything that one search has been told. Its suggestion depends on this alone."""

from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from betabus.methods.arrays import Floats
from betabus.methods.optimization.search_state import SearchState
from betabus.methods.optimization.stimulation_space import StimulationSpace
from betabus.schemas import EntryUndo, SearchOpen, SearchPlan, SideEffect, StimSetting, Trial, UnusableMessage
from betabus.schemas.search import SearchInput
from betabus.schemas.search_plan import MAX_TRIALS


@dataclass
class SearchRecord:
    patient: str
    name: str
    plan: SearchPlan
    entries: list[Trial | SideEffect] = field(default_factory=list)  # by number
    undone: list[int] = field(default_factory=list)

    def add(self, message: SearchInput) -> bool:
        """Add the message to its search, and return False if it is a duplicate."""
        if isinstance(message, SearchOpen):
            if message.plan != self.plan:
                raise UnusableMessage(f"search {self.name} is open with another plan; give the new one another name")
            return False
        if isinstance(message, EntryUndo):
            is_new = message.entry not in self.undone
            self.undone = sorted({*self.undone, message.entry})
            return is_new
        if message in self.entries or (isinstance(message, SideEffect) and message.id in [e.id for e in self.entries]):
            return False
        if message.setting and message.setting.contact not in self.contacts:
            raise UnusableMessage(f"search {self.name} has no contact {message.setting.contact}")
        # A side effect is never refused for its number: that would leave its setting allowed.
        if isinstance(message, Trial) and any(isinstance(e, Trial) and e.entry == message.entry for e in self.entries):
            raise UnusableMessage(f"search {self.name} already has a trial {message.entry}; undo it, and add another")
        if sum(type(each) is type(message) for each in self.active_entries) >= 2 * MAX_TRIALS:
            raise UnusableMessage(f"search {self.name} already has {2 * MAX_TRIALS} such entries, which is the limit")
        if isinstance(message, SideEffect) and message.entry in [*self.undone, *(each.entry for each in self.entries)]:
            message = replace(message, entry=self.next_entry)  # or another entry's undo would withdraw it
        self.entries = sorted([*self.entries, message], key=lambda each: each.entry)
        return True

    @property
    def revision(self) -> int:
        return 1 + len(self.entries) + len(self.undone)

    @property
    def next_entry(self) -> int:
        return 1 + max([0, *self.undone, *(each.entry for each in self.entries)])

    @property
    def active_entries(self) -> list[Trial | SideEffect]:
        return [each for each in self.entries if each.entry not in self.undone]

    @property
    def last_entry(self) -> Trial | SideEffect | None:
        return next(reversed(self.active_entries), None)

    @property
    def contacts(self) -> list[str]:
        return [contact.name for contact in self.plan.contacts]

    @property
    def trials(self) -> list[Trial]:
        return [each for each in self.active_entries if isinstance(each, Trial)]

    @property
    def side_effects(self) -> list[SideEffect]:
        return [each for each in self.active_entries if isinstance(each, SideEffect)]

    def value(self, trial: Trial) -> float | None:
        """What the search learns from the trial, if anything."""
        if trial.quality == "poor":
            return None
        return trial.normalised_beta or trial.beta if self.plan.normalised else trial.beta

    def space(self) -> StimulationSpace:
        all_bounds = [bounds for bounds, _ in self.plan.dimensions().values()]
        lowest, highest = np.transpose([bounds.on_steps() for bounds in all_bounds])
        return StimulationSpace(
            lowest,
            highest,
            steps=np.array([bounds.step for bounds in all_bounds]),
            max_charges_uc=np.array([self.plan.max_charge_uc(contact) for contact in self.plan.contacts]),
            max_rise_ma=self.plan.max_amplitude_step_ma,
            side_effects=self.rows([each.setting for each in self.side_effects]),
            applied=self.rows([each.setting for each in self.trials if each.setting]),
        )

    def state(self) -> SearchState:
        usable = [each for each in self.trials if self.value(each)]
        return SearchState(
            space=self.space(),
            settings=self.rows([each.setting for each in usable]),
            log_beta=np.log(np.array([self.value(each) for each in usable], np.float64)),
            trials_spent=len(self.trials),
            max_trials=self.plan.trials,
            unmeasurable_hz=self._unmeasurable_hz(),
            energy_cost=self.plan.energy_cost,
            seed=self.plan.seed,
        )

    def rows(self, settings: list[StimSetting | None]) -> Floats:
        rows = np.full((len(settings), 4), np.nan)
        for row, each in zip(rows, settings, strict=True):
            if each:
                row[:] = each.frequency_hz, each.pulse_width_us, each.amplitude_ma, self.contacts.index(each.contact)
        return rows

    def setting(self, row: Floats) -> StimSetting:
        hz, us, ma, contact = row.tolist()
        return StimSetting(frequency_hz=hz, pulse_width_us=us, amplitude_ma=ma, contact=self.contacts[int(contact)])

    def _unmeasurable_hz(self) -> Floats:
        """Rates with no usable trial, and two flagged ones or one whose harmonic fell into the beta band."""
        by_rate: dict[float, list[Trial]] = {}
        for trial in self.trials:
            if trial.setting:
                by_rate.setdefault(trial.setting.frequency_hz, []).append(trial)
        return np.array(
            [
                rate_hz
                for rate_hz, trials in by_rate.items()
                if not any(map(self.value, trials)) and (len(trials) > 1 or "aliased" in trials[0].flags)
            ]
        )
