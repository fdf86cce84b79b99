"""Make a search's suggestion: the next setting to try, and the leading setting with its effect on beta."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from betabus.agents.search.limits import breaches
from betabus.agents.search.record import SearchRecord
from betabus.agents.search.search import RULES, Search
from betabus.agents.search.verdict import SURE, remarks, verdict
from betabus.methods.arrays import Floats
from betabus.methods.optimization import bayesian_optimization, thesis_protocol
from betabus.methods.optimization.search_state import SearchState, SearchStep
from betabus.schemas import Effect, Leader, Suggestion

Z_90 = 1.645  # standard deviations to either end of a 90 % interval
MAX_LOG_RATIO = 20.0  # keeps the ends of a very wide interval finite
NO_EFFECT = Effect(ratio=1.0, interval=(1.0, 1.0))


class SearchStrategy(NamedTuple):
    next_step: Callable[[SearchState], SearchStep]
    leader: Callable[[SearchState], Floats | None]


STRATEGIES = {
    "adaptive": SearchStrategy(bayesian_optimization.next_step, bayesian_optimization.incumbent),
    "thesis": SearchStrategy(thesis_protocol.next_step, thesis_protocol.incumbent),
}


def suggest(search: Search) -> Suggestion:
    record = search.record
    state = search.state()
    step = _next_step(search, state)
    best = STRATEGIES[record.plan.strategy].leader(state)
    leader = None if best is None else _leader(record, state, best)
    if leader is None and step.phase == "done" and len(state.ranking.settings):
        # No setting was repeated, so the best one is reported as unproven.
        leader = replace(_leader(record, state, state.ranking.settings[0]), distinguishable=False)
    return Suggestion(
        patient=record.patient,
        search=record.name,
        revision=search.revision,
        next_entry=record.next_entry,
        trials=state.trials_spent,
        phase=step.phase,
        setting=None if step.setting is None else record.setting(step.setting),
        effect=NO_EFFECT if step.setting is None else _effect(state, step.setting, state.baseline),
        reason=step.reason,
        leader=leader,
        verdict=verdict(record.plan, leader, is_final=step.phase == "done"),
        remarks=tuple(remarks(record, state, leader)),
        vetoed=tuple(record.setting(row) for row in state.motor.vetoed),
        rules=RULES,
    )


def _next_step(search: Search, state: SearchState) -> SearchStep:
    """Ask the strategy, and check its answer against the limits once more."""
    record = search.record
    space = state.space
    if not search.has_plausible_settings:
        slip = record.plan.implausibilities()[0]
        return SearchStep("done", None, f"The plan's {slip} is clinically implausible, and it does not allow that.")
    if not space.allows(space.weakest).any():
        return SearchStep("done", None, "Side effects rule out every setting within the bounds.")
    if not len(state.candidates):
        return SearchStep("done", None, "Side effects and the motor score leave no other setting to try.")
    step = STRATEGIES[record.plan.strategy].next_step(state)
    broken = [] if step.setting is None else breaches(search, record.setting(step.setting))
    if broken:
        raise AssertionError(f"a suggestion was withheld, because it {broken[0].words}")
    return step


def _effect(state: SearchState, setting: Floats, reference: Floats) -> Effect:
    """Return beta under the setting as a ratio to beta under the reference, with its 90 % interval."""
    belief = state.changes(setting[np.newaxis], reference)
    logs = belief.effects[0] + Z_90 * belief.spreads[0] * np.array([0, -1, 1])
    ratio, low, high = np.exp(logs.clip(-MAX_LOG_RATIO, MAX_LOG_RATIO)).round(3).tolist()
    return Effect(ratio=ratio, interval=(low, high))


def _leader(record: SearchRecord, state: SearchState, best: Floats) -> Leader:
    chance = round(state.chance_of_lowering(best, state.baseline), 3)
    leader = Leader(
        setting=record.setting(best),
        effect=_effect(state, best, state.baseline),
        trials=state.repeats_of(best),
        chance_of_lowering=chance,
        chance_that_settings_differ=round(state.chance_that_settings_differ, 3),
        distinguishable=chance >= SURE and bool(state.is_baseline.any()),
    )
    if state.present is None or not state.repeats_of(state.present) or leader.setting == record.plan.present:
        return leader
    return replace(
        leader,
        against_present=_effect(state, best, state.present),
        chance_of_beating_present=round(state.chance_of_lowering(best, state.present), 3),
    )
