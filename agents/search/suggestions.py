"""From a search's record to its suggestion, and the words that go with it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from betabus.agents.search.record import SearchRecord
from betabus.methods.arrays import Floats
from betabus.methods.optimization import bayesian_optimization, thesis_protocol
from betabus.methods.optimization.search_state import SearchState, SearchStep
from betabus.schemas import Effect, Leader, StimSetting, Suggestion

Z_90 = 1.645
SURE = 0.9
MAX_LOG_RATIO = 20.0
NO_EFFECT = Effect(ratio=1.0, interval=(1.0, 1.0))


class SearchStrategy(NamedTuple):
    next_step: Callable[[SearchState], SearchStep]
    leader: Callable[[SearchState], Floats | None]


STRATEGIES = {
    "adaptive": SearchStrategy(bayesian_optimization.next_step, bayesian_optimization.incumbent),
    "thesis": SearchStrategy(thesis_protocol.next_step, thesis_protocol.incumbent),
}


def suggest(record: SearchRecord) -> Suggestion:
    state, method = record.state(), STRATEGIES[record.plan.strategy]
    step = SearchStep("done", None, "Side effects rule out every setting within the bounds.")
    if state.space.allows(state.space.weakest).any():
        step = method.next_step(state)
    if step.setting is not None and (broken := violated_limits(record, record.setting(step.setting))):
        raise AssertionError(f"a suggestion was withheld, because it {broken[0]}")
    best = method.leader(state)
    leader = None if best is None else _leader(record, state, best)
    return Suggestion(
        patient=record.patient,
        search=record.name,
        revision=record.revision,
        next_entry=record.next_entry,
        trials=state.trials_spent,
        phase=step.phase,
        setting=None if step.setting is None else record.setting(step.setting),
        effect=NO_EFFECT if step.setting is None else _effect(state, step.setting),
        reason=step.reason,
        leader=leader,
        verdict=_verdict(leader, is_final=step.phase == "done"),
    )


def violated_limits(record: SearchRecord, setting: StimSetting) -> list[str]:
    space, rows, plan = record.space(), record.rows([setting]), record.plan
    words = {
        "bounds": "is outside the bounds",
        "steps": "is not on the device's steps",
        "charge": f"exceeds {plan.max_charge_density_uc_cm2:g} µC/cm²",
        "side effect": "is as strong as a setting that caused a side effect",
    }
    broken = [words[limit] for limit, breached in space.violations(rows).items() if breached[0]]
    if (space.limit_amplitude_step(rows) != rows).any():
        broken.append(f"raises the amplitude by more than {plan.max_amplitude_step_ma:g} mA at once")
    return broken


def describe_setting(setting: StimSetting | None) -> str:
    if setting is None:
        return "baseline (stimulation off)"
    numbers = f"{setting.frequency_hz:g} Hz, {setting.pulse_width_us:g} µs, {setting.amplitude_ma:g} mA"
    return f"{numbers} on contact {setting.contact}"


def describe_effect(effect: Effect) -> str:
    change, low, high = (f"{round(100 * (each - 1)):+d}".replace("-", "−") for each in (effect.ratio, *effect.interval))
    return f"{change} % (90 % interval {low} to {high} %)"


def _effect(state: SearchState, setting: Floats) -> Effect:
    belief = state.posterior(setting[np.newaxis])
    logs = belief.effects[0] + Z_90 * belief.spreads[0] * np.array([0, -1, 1])
    ratio, low, high = np.exp(logs.clip(-MAX_LOG_RATIO, MAX_LOG_RATIO)).round(3).tolist()
    return Effect(ratio=ratio, interval=(low, high))


def _leader(record: SearchRecord, state: SearchState, best: Floats) -> Leader:
    chance = round(state.chance_of_lowering(best), 3)
    return Leader(
        setting=record.setting(best),
        effect=_effect(state, best),
        trials=int((state.settings == best).all(axis=1).sum()),
        chance_of_lowering=chance,
        chance_that_settings_differ=round(state.chance_that_settings_differ, 3),
        distinguishable=chance >= SURE and bool(state.is_baseline.any()),
    )


def _verdict(leader: Leader | None, is_final: bool) -> str:
    if leader is None:
        return "No setting can be named." if is_final else "No setting has been tried often enough to be named."
    if not leader.distinguishable:
        return f"{'No' if is_final else 'So far, no'} setting is distinguishable from baseline."
    text = (
        f"{'Best' if is_final else 'Best so far'}: {describe_setting(leader.setting)}. It changes beta by "
        f"{describe_effect(leader.effect)}, with {leader.trials} trial{'s' * (leader.trials != 1)} at that setting."
    )
    if leader.chance_that_settings_differ < SURE:
        text += " The other settings may do as well."
    return text
