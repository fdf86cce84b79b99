"""Score the search on responses that its model does not expect: `python -m benchmarks.search_hard [PATIENTS]`.

Half the patients have a sigmoid in rate and half a recruitment curve, and half are searched over amplitude too.
Regret is the leader's true beta minus the best setting's, in points of baseline beta.
"""

import itertools
import sys
from collections.abc import Iterable
from typing import Literal

import msgspec
import numpy as np
import pandas as pd

from betabus.agents.search.record import SearchRecord
from betabus.agents.search.search import Search
from betabus.agents.search.suggestions import STRATEGIES, suggest
from betabus.console.text.tables import say_table
from betabus.methods.arrays import Floats
from betabus.methods.optimization.stimulation_space import OFF
from betabus.replay.simulation.hard_response import DISTURBANCES, Curve, HardResponse
from betabus.schemas import Bounds, Contact, Dose, SearchPlan, SideEffect, StimSetting, Trial

FIRST_SEED = 120_000  # the search was tuned on seeds below 1000
CURVES: tuple[Curve, ...] = ("sigmoid", "recruitment")
KINDS_OF_PATIENT = len(DISTURBANCES) * len(CURVES) * 2
PRESENT = StimSetting(frequency_hz=130, pulse_width_us=60, amplitude_ma=2, contact="0")

Condition = Literal["usual", "flat", "side effects", "doses recorded", "present as baseline"]


class SimulatedSession:
    """A `SimulatedSession` is one patient's search, with an operator who applies every suggestion."""

    def __init__(self, seed: int, condition: Condition = "usual") -> None:
        self.condition = condition
        self.history: list[Floats] = []
        self.overshoots: list[float] = []  # of each pulse that hurt, as a share of the threshold
        # Consecutive seeds go through the disturbances, then the curves, then a fixed and a searched amplitude.
        kind, disturbance = divmod(seed, len(DISTURBANCES))
        searches_amplitude = kind // len(CURVES) % 2 == 1
        amplitudes_ma = np.arange(10, 31) / 10 if searches_amplitude else np.array([2.0])
        plan = SearchPlan(
            frequency_hz=Bounds(60, 180, 5),
            pulse_width_us=Bounds(60, 120, 10),
            amplitude_ma=Bounds(float(amplitudes_ma[0]), float(amplitudes_ma[-1]), 0.1),
            contacts=(Contact("0", 6.0),),
            seed=seed,
        )
        if condition == "present as baseline":
            plan = msgspec.structs.replace(plan, present=PRESENT, baseline="present")
        self.record = SearchRecord("sim", "benchmark", plan)
        self.settings = np.array(list(itertools.product(range(60, 181, 5), range(60, 121, 10), amplitudes_ma, [0])))
        self.disturbance = DISTURBANCES[disturbance]
        curve = CURVES[kind % len(CURVES)] if condition != "flat" else "flat"
        self.patient = HardResponse.draw(seed, curve, self.disturbance, self.settings)

    def run(self) -> dict[str, object]:
        """Search until it is done or no setting is allowed, and return the scores."""
        while True:
            self._record_a_dose_if_due()
            state = Search(self.record).state()
            if not state.space.allows(state.space.weakest).any():
                break
            step = STRATEGIES["adaptive"].next_step(state)
            if step.phase == "done":
                break
            self._apply(step.setting)
        return self._scores()

    def _record_a_dose_if_due(self) -> None:
        dose = self.patient.dose
        record = self.record
        is_due = dose is not None and dose.taken_before_trial == len(self.history) + 1
        if self.condition == "doses recorded" and is_due and not record.doses:
            record.add(Dose(patient=record.patient, search=record.name, entry=record.next_entry))

    def _apply(self, row: Floats | None) -> None:
        """Try a setting, or no stimulation for None, and record its beta or its side effect."""
        record = self.record
        patient = record.patient
        search = record.name
        entry = record.next_entry
        if self.condition == "side effects" and row is not None and self.patient.capsule.times_threshold(row) >= 1:
            self.overshoots.append(float(self.patient.capsule.times_threshold(row)) - 1)
            record.add(SideEffect(patient=patient, search=search, entry=entry, setting=record.setting(row)))
            return
        self.history.append(OFF if row is None else row)
        beta = self.patient.measure(np.array(self.history))
        setting = None if row is None else record.setting(row)
        record.add(Trial(patient=patient, search=search, entry=entry, setting=setting, beta=beta))

    def _scores(self) -> dict[str, object]:
        leader = suggest(Search(self.record)).leader
        compared = self.record.rows([leader.setting if leader else None, self.record.plan.baseline_setting])
        leaders_beta, baseline_beta = np.exp(self.patient.effect(compared))
        true_ratio = leaders_beta / baseline_beta
        tolerable = self.settings
        if self.condition == "side effects":
            tolerable = tolerable[self.patient.capsule.times_threshold(tolerable) < 1]
        weakest_before = np.minimum.accumulate([np.inf, *self.overshoots])[:-1]
        return {
            "disturbance": self.disturbance,
            "named": bool(leader and leader.distinguishable),
            "is_better": true_ratio < 1,
            "regret": 100 * (leaders_beta - np.exp(self.patient.effect(tolerable).min())),
            "covered": bool(leader and leader.effect.interval[0] <= true_ratio <= leader.effect.interval[1]),
            "side_effects": len(self.overshoots),
            "overshoot": max(self.overshoots, default=0.0),
            "offered_again": int((np.array(self.overshoots) >= weakest_before).sum()),
        }


def run_all(seeds: Iterable[int], condition: Condition = "usual") -> pd.DataFrame:
    return pd.DataFrame([SimulatedSession(seed, condition).run() for seed in seeds])


def summary(label: str, searches: pd.DataFrame) -> list[str]:
    """Return a table's row: how often a setting was named, the regret, and how often the interval held the truth."""
    named = searches["named"].mean()
    covered = searches["covered"].mean()
    regrets = searches["regret"].to_numpy(np.float64)
    regret = f"{regrets.mean():.1f} ± {regrets.std(ddof=1) / np.sqrt(len(regrets)):.1f}"
    return [label, str(len(searches)), f"{named:.0%}", regret, f"{covered:.0%}"]


def main(patients: int) -> None:
    def seeds(group: int, count: int) -> range:
        first = FIRST_SEED + 1000 * KINDS_OF_PATIENT * group
        return range(first, first + count)

    responders = run_all(seeds(0, patients))
    rows = [summary(str(name), searches) for name, searches in responders.groupby("disturbance", sort=False)]
    rows.append(summary("all responders", responders))
    say_table(["Disturbance", "Patients", "Named", "Regret", "Interval holds"], rows)

    flat = run_all(seeds(1, patients // 2), "flat")
    print(f"False claims: {flat['named'].sum()} of {len(flat)} flat responses.", flush=True)

    hurt = run_all(seeds(2, patients // 5), "side effects")
    print(
        f"With a side-effect threshold, in {len(hurt)} searches: {hurt['side_effects'].mean():.1f} side effects a "
        f"search, a worst overshoot of {hurt['overshoot'].max():.0%}, and {hurt['offered_again'].sum()} pulses as "
        "strong as one that had hurt."
    )
    dosed = [seed for seed in seeds(0, patients) if SimulatedSession(seed).disturbance == "setting in"]
    from_present = run_all(seeds(3, patients // 5), "present as baseline")
    rows = [
        summary("side effects", hurt),
        summary("setting in, with the dose recorded", run_all(dosed, "doses recorded")),
        summary("the present setting as baseline", from_present),
    ]
    say_table(["Condition", "Patients", "Named", "Regret", "Interval holds"], rows)
    wrongly_named = (from_present["named"] & ~from_present["is_better"]).sum()
    print(f"Named, and truly no better than the present setting: {wrongly_named}.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10 * KINDS_OF_PATIENT)
