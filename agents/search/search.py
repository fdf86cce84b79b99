"""Turn a search's record into the limits and the state from which a strategy chooses the next trial."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from betabus.agents.search.record import SearchRecord
from betabus.methods.arrays import Floats
from betabus.methods.contacts.leads import known_model
from betabus.methods.optimization.contact_areas import LEAD_CONTACTS
from betabus.methods.optimization.contact_overlap import contacts_overlap
from betabus.methods.optimization.motor_veto import MotorScores
from betabus.methods.optimization.search_state import SearchState
from betabus.methods.optimization.stimulation_space import StimulationSpace
from betabus.schemas import SearchPlan, SideEffect, StimSetting, Suggestion, Trial

# Raise it when a stored suggestion may break today's limits. A resumed search then gets a new one.
RULES = 2


@dataclass(frozen=True)
class Search:
    """A `Search` is one record beside the patient's other searches, whose side effects bind it too.

    Its suggestion depends on nothing else.
    """

    record: SearchRecord
    others: tuple[SearchRecord, ...] = ()

    @property
    def revision(self) -> int:
        """Return a number that rises with every change that calls for a new suggestion."""
        return self.record.messages_taken + sum(other.side_effect_changes for other in self.others)

    def is_answered_by(self, suggestion: Suggestion) -> bool:
        """Tell whether the suggestion knows of every entry and side effect, and follows today's limits."""
        knows_all = suggestion.revision >= self.revision and suggestion.next_entry >= self.record.next_entry
        return knows_all and suggestion.rules >= RULES

    @property
    def side_effects(self) -> list[SideEffect]:
        """Return the side effects in force on this search's contacts, from any of the patient's searches."""
        by_id = {side_effect.id: side_effect for side_effect, _ in self._side_effects_by_contact()}
        return list(by_id.values())

    @property
    def has_plausible_settings(self) -> bool:
        plan = self.record.plan
        ends = [bounds.on_steps() for bounds in plan.usable_bounds()]
        return not plan.implausible_start() and all(low <= high for low, high in ends)

    def space(self) -> StimulationSpace:
        record = self.record
        plan = record.plan
        all_bounds = [bounds for bounds, _ in plan.dimensions().values()]
        if self.has_plausible_settings:
            all_bounds = plan.usable_bounds()
        lowest, highest = np.transpose([bounds.on_steps() for bounds in all_bounds])
        side_effect_settings: list[StimSetting | None] = [
            replace(side_effect.setting, contact=contact) for side_effect, contact in self._side_effects_by_contact()
        ]
        # The thesis's grid begins a little above the weakest pulse.
        taken_as_tolerated = [[*lowest, 0]] if plan.strategy == "thesis" else []
        return StimulationSpace(
            lowest=lowest,
            highest=highest,
            steps=np.array([bounds.step for bounds in all_bounds]),
            max_charges_uc=np.array([plan.max_charge_uc(contact) for contact in plan.contacts]),
            max_rise_ma=plan.max_amplitude_step_ma,
            max_strength_rise=plan.strength_step,
            side_effects=record.rows(side_effect_settings),
            applied=record.rows(self._applied()),
            taken_as_tolerated=np.array(taken_as_tolerated, np.float64).reshape(-1, 4),
        )

    def state(self) -> SearchState:
        record = self.record
        history = record.rows([trial.setting for trial in record.trials])
        (baseline,) = record.rows([record.plan.baseline_setting])
        return SearchState(
            space=self.space(),
            history=history,
            all_log_beta=np.log(np.array([record.value(trial) for trial in record.trials], np.float64)),
            doses=np.array([trials_before for _, trials_before in record.doses], np.int64),
            baseline=baseline,
            present=record.rows([record.plan.present])[0] if record.plan.present else None,
            max_trials=record.plan.trials,
            unmeasurable_hz=self._unmeasurable_hz(),
            energy_cost=record.plan.energy_cost,
            seed=record.plan.seed,
            motor=self._motor_scores(history, baseline),
        )

    def _side_effects_by_contact(self) -> list[tuple[SideEffect, str]]:
        """Pair each side effect in force with each of this search's contacts that it bears on."""
        pairs = []
        for source in (*self.others, self.record):
            for side_effect in source.side_effects:
                for contact in self.record.contacts:
                    if _is_same_place(source.plan, side_effect.setting.contact, self.record.plan, contact):
                        pairs.append((side_effect, contact))
        return pairs

    def _applied(self) -> list[StimSetting | None]:
        """Return the settings that the ramps start from. A return to the present one lowers no ceiling."""
        present = self.record.plan.present
        settings = [trial.setting for trial in self.record.trials if trial.setting]
        if present is None:
            return [*settings]
        others = [setting for setting in settings if setting != present]
        if not others or (settings[-1] == present and present.amplitude_ma > others[-1].amplitude_ma):
            return [*others, present]
        return [present, *others]

    def _motor_scores(self, history: Floats, baseline: Floats) -> MotorScores:
        """Return the trials' motor scores. Flagged trials count, since an artifact spoils only a trial's beta."""
        scale = self.record.plan.motor_scale
        scores = [None if scale == "ignore" else trial.motor_score for trial in self.record.trials]
        return MotorScores(
            history=history,
            all_scores=np.array(scores, np.float64),
            higher_is_worse=scale == "lower-is-better",
            baseline=baseline,
        )

    def _unmeasurable_hz(self) -> Floats:
        """Return the rates with no usable trial, and two flagged ones or one whose harmonic fell into the band."""
        trials_by_rate: dict[float, list[Trial]] = {}
        for trial in self.record.trials:
            if trial.setting:
                trials_by_rate.setdefault(trial.setting.frequency_hz, []).append(trial)
        rates_hz = []
        for rate_hz, trials in trials_by_rate.items():
            has_usable_trial = any(self.record.value(trial) for trial in trials)
            if not has_usable_trial and (len(trials) > 1 or "aliased" in trials[0].flags):
                rates_hz.append(rate_hz)
        return np.array(sorted(rates_hz))


def _is_same_place(plan: SearchPlan, contact: str, other_plan: SearchPlan, other_contact: str) -> bool:
    """Tell whether contacts of two searches may be the same one. They are not if the plans name different sides."""
    hemispheres = {plan.hemisphere, other_plan.hemisphere} - {None}
    if len(hemispheres) > 1:
        return False
    lead = LEAD_CONTACTS.get(known_model(other_plan.lead_model or plan.lead_model) or "")
    # Where neither states a hemisphere, the port is what tells the leads apart.
    return contacts_overlap(contact, other_contact, lead=lead, across_ports=bool(hemispheres))
