"""Check one setting against a search's safety limits, and say which of them it breaks."""

from typing import NamedTuple

from betabus.agents.search.search import Search
from betabus.methods.optimization.pulse_strength import TOLERANCE, charge_uc, energy
from betabus.schemas import StimSetting

USUAL_RING_MM2 = 6.0
MM2_PER_CM2 = 100


class Breach(NamedTuple):
    """A `Breach` is a broken limit. The operator must confirm an outright one, and is only warned of the others.

    Scripts answer that question, so the cases in which it is asked must stay the same between releases.
    """

    words: str
    is_outright: bool


def breaches(search: Search, setting: StimSetting) -> list[Breach]:
    """Return the limits that the setting would break if it were applied next."""
    plan = search.record.plan
    space = search.space()
    rows = search.record.rows([setting])
    if setting == plan.present and not space.is_as_strong_as_a_side_effect(rows[0]):
        return []  # the patient lives with it
    violated = {limit: bool(mask[0]) for limit, mask in space.violations(rows).items()}
    broken = []
    if violated["bounds"]:
        broken.append(Breach("is outside the bounds", is_outright=True))
    if violated["steps"]:
        broken.append(Breach("is not on the device's steps", is_outright=True))
    if violated["charge"]:
        contact = plan.contacts[search.record.contacts.index(setting.contact)]
        density_on_a_ring = MM2_PER_CM2 * charge_uc(rows)[0] / USUAL_RING_MM2
        is_certain = contact.area_source != "assumed" or density_on_a_ring > plan.max_charge_density_uc_cm2 + TOLERANCE
        words = f"exceeds {plan.max_charge_density_uc_cm2:g} µC/cm² on {contact.area_mm2:g} mm²"
        broken.append(Breach(words, is_outright=is_certain))
    if violated["side effect"]:
        words = "is as strong as a setting that caused a side effect, or nearly"
        broken.append(Breach(words, is_outright=_exceeds_a_side_effect(search, setting)))
    if (space.limit_amplitude_step(rows) != rows).any():
        words = f"raises the amplitude by more than {plan.max_amplitude_step_ma:g} mA at once"
        broken.append(Breach(words, is_outright=True))
    elif not space.is_within_strength_ramp(rows)[0]:
        words = f"is more than {100 * plan.strength_step:g} % stronger than any pulse tolerated so far on its contact"
        broken.append(Breach(words, is_outright=False))
    return broken


def _exceeds_a_side_effect(search: Search, setting: StimSetting) -> bool:
    """Tell whether the setting exceeds one that caused a side effect on the same contact, in this search.

    It does if it has more charge, or the same charge at no lower a rate, or at least the same energy.
    """
    for side_effect in search.record.side_effects:
        if side_effect.setting.contact != setting.contact:
            continue
        row, side_effect_row = search.record.rows([setting, side_effect.setting])
        charge_ratio = charge_uc(row) / charge_uc(side_effect_row)
        is_as_fast = setting.frequency_hz >= side_effect.setting.frequency_hz
        if charge_ratio > 1 + TOLERANCE or (is_as_fast and charge_ratio >= 1 - TOLERANCE):
            return True
        if energy(row) >= energy(side_effect_row) * (1 - TOLERANCE):
            return True
    return False
