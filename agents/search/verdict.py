"""Say where a search stands: its verdict, and remarks on the leader, the present setting and the motor score."""

from betabus.agents.search.record import SearchRecord
from betabus.agents.search.wording import counted_trials, describe_chance, describe_effect, describe_setting
from betabus.methods.optimization.search_state import SearchState
from betabus.schemas import Leader, SearchPlan

SURE = 0.9  # the probability from which the search claims a finding


def verdict(plan: SearchPlan, leader: Leader | None, is_final: bool) -> str:
    if leader is None:
        return "No setting can be named." if is_final else "No setting has been tried often enough to be named."
    if not leader.distinguishable:
        opening = "No" if is_final else "So far, no"
        if plan.baseline == "present":
            return f"{opening} setting is shown to lower beta more than the present one."
        return f"{opening} setting is distinguishable from baseline."
    opening = "Best" if is_final else "Best so far"
    text = f"{opening}: {describe_setting(leader.setting)}. {_describe_change(plan, leader)}"
    if leader.chance_that_settings_differ < SURE:
        text += " The other settings may do as well."
    return text


def remarks(record: SearchRecord, state: SearchState, leader: Leader | None) -> list[str]:
    """Return the caveats and warnings that must be shown with the verdict."""
    plan = record.plan
    sentences = []
    if leader and not leader.distinguishable:
        sentences.append(
            f"The leader is unproven: {describe_setting(leader.setting)}. {_describe_change(plan, leader)} "
            f"The chance that it lowers beta at all is {describe_chance(leader.chance_of_lowering)}."
        )
    if leader and plan.present and plan.baseline == "off":
        sentences.append(_against_present(plan, leader))
    if state.present is not None and not state.can_apply(state.present):
        sentences.append(
            "Warning: the present setting is as strong as one that caused a side effect, so it is not offered."
        )
    return sentences + _motor_remarks(record, state, leader)


def _describe_change(plan: SearchPlan, leader: Leader) -> str:
    opening = "Against the present setting it" if plan.baseline == "present" else "It"
    effect = describe_effect(leader.effect)
    trials = counted_trials(leader.trials)
    return f"{opening} changes beta by {effect}, with {trials} at that setting."


def _against_present(plan: SearchPlan, leader: Leader) -> str:
    if leader.setting == plan.present:
        return "The leader is the present setting."
    if leader.against_present is None or leader.chance_of_beating_present is None:
        return "The present setting has no usable trial to compare the leader with."
    finding = "" if leader.chance_of_beating_present >= SURE else ", which proves no gain"
    return (
        f"Against the present setting, the leader changes beta by {describe_effect(leader.against_present)}. "
        f"The chance that it is lower is {describe_chance(leader.chance_of_beating_present)}{finding}."
    )


def _motor_remarks(record: SearchRecord, state: SearchState, leader: Leader | None) -> list[str]:
    motor = state.motor
    sentences = []
    references = {"at baseline": state.baseline}
    if state.present is not None and record.plan.baseline == "off":
        references["at the present setting"] = state.present
    if leader and len(motor.scores):
        (best,) = record.rows([leader.setting])
        for place, reference in references.items():
            comparison = motor.compare(best, reference)
            if comparison and comparison.is_worse:
                scores = f"{comparison.score:.3g} against {comparison.reference_score:.3g}"
                sentences.append(f"Warning: the leader's motor score is worse than {place}, {scores}.")
        if motor.compare(best, state.baseline) is None:
            sentences.append("Warning: the leader or the baseline has no motor score, so the score cannot veto it.")
    if len(motor.vetoed):
        count = "1 setting" if len(motor.vetoed) == 1 else f"{len(motor.vetoed)} settings"
        sentences.append(f"The motor score vetoes {count}, where it was clearly worse than at baseline.")
    return sentences
