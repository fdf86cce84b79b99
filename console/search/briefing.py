"""Tell the operator, before the first suggestion, the contacts' areas, the side effects and what else is assumed."""

from betabus.agents.search.search import Search
from betabus.agents.search.wording import describe_area, describe_setting, side_effect_label
from betabus.console.text.terminal import say

MOTOR_SCALES = {
    "lower-is-better": "A higher motor score counts as worse, and can veto a setting; --motor-score changes that.",
    "higher-is-better": "A lower motor score counts as worse, and can veto a setting.",
    "ignore": "A motor score is recorded, and steers nothing.",
}


def say_briefing(search: Search) -> None:
    plan = search.record.plan
    for contact in plan.contacts:
        say(describe_area(plan, contact))
    if any(contact.area_source in ("assumed", None) for contact in plan.contacts):
        say("Give --lead or --report to take the area from the lead's model: a segment has a quarter of a ring's.")
    for implausible_bound in plan.implausibilities():
        say(f"The {implausible_bound} is clinically implausible, and is not suggested without --allow-implausible.")
    for side_effect in search.side_effects:
        label = side_effect_label(side_effect)
        say(f"Side effect {label} at {describe_setting(side_effect.setting)} rules out pulses about as strong.")
    if plan.present:
        role = "the baseline, so stimulation stays on" if plan.baseline == "present" else "compared with the leader"
        say(f"The present setting, {describe_setting(plan.present)}, is {role}.")


def say_answers(search: Search) -> None:
    """Explain how a motor score is read and how to enter a dose, which the prompts do not say."""
    say(MOTOR_SCALES[search.record.plan.motor_scale])
    say("When the patient takes a dose, answer d, or d and its mg of levodopa, before the next trial.")
