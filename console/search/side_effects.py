"""List a patient's side effects, and withdraw one."""

from betabus.agents.search.wording import describe_setting, side_effect_label
from betabus.console.search.session import SearchSession
from betabus.console.text.terminal import say
from betabus.schemas import EntryUndo
from betabus.schemas.errors import InputError


def say_side_effects(session: SearchSession) -> None:
    if not session.copy.searches:
        raise InputError(f"{session.patient} has no search in {session.transport.place}")
    if not session.copy.side_effects:
        say(f"{session.patient} has no side effect in force.")
        return
    say(f"The side effects in force for {session.patient}, by search and entry. --withdraw SEARCH:ENTRY lifts one.")
    for effect in session.copy.side_effects:
        hemisphere = session.copy.searches[effect.search].plan.hemisphere
        say(f"  {side_effect_label(effect)}  {describe_setting(effect.setting)}, {hemisphere or 'either'} hemisphere")


def withdraw_side_effect(session: SearchSession, wanted: str) -> None:
    by_label = {side_effect_label(effect): effect for effect in session.copy.side_effects}
    side_effect = by_label.get(wanted)
    if side_effect is None:
        in_force = ", ".join(by_label) or "none"
        raise InputError(f"{session.patient} has no side effect {wanted} in force; those in force are: {in_force}")
    session.submit(EntryUndo(patient=session.patient, search=side_effect.search, entry=side_effect.entry))
    say(f"Withdrawn: the side effect at {describe_setting(side_effect.setting)}.")
