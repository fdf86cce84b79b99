"""Put a setting, an effect and a search's limits into words, for both the dialogue and the report."""

import math

from betabus.methods.optimization.pulse_strength import TOLERANCE
from betabus.schemas import Contact, Dose, Effect, SearchPlan, SideEffect, StimSetting


def describe_setting(setting: StimSetting | None) -> str:
    if setting is None:
        return "baseline (stimulation off)"
    numbers = f"{setting.frequency_hz:g} Hz, {setting.pulse_width_us:g} µs, {setting.amplitude_ma:g} mA"
    return f"{numbers} on contact {setting.contact}"


def describe_effect(effect: Effect) -> str:
    low, high = effect.interval
    change = _signed_percent(effect.ratio)
    return f"{change} % (90 % interval {_signed_percent(low)} to {_signed_percent(high)} %)"


def _signed_percent(ratio: float) -> str:
    """Write a ratio as a change in percent, so that 0.8 is `−20`."""
    return f"{round(100 * (ratio - 1)):+d}".replace("-", "−")


def describe_chance(chance: float) -> str:
    """Write a probability in percent, rounded down so that it never seems to reach a threshold or certainty."""
    return f"{min(math.floor(100 * chance + 1e-9), 99)} %"


def describe_dose(dose: Dose) -> str:
    return f"a dose of {dose.levodopa_mg:g} mg" if dose.levodopa_mg else "a dose"


def describe_area(plan: SearchPlan, contact: Contact) -> str:
    """Say which area the limit on charge density uses, where it comes from, and what it allows."""
    sources = {
        "given": "as given",
        "lead": f"from the lead's model, {plan.lead_model}",
        "assumed": "the smallest segment's, since the lead's model is not known",
        None: "as stored with the search, and not checked against the lead's model",
    }
    widest_us = plan.pulse_width_us.on_steps()[1]
    most_ma = 1000 * plan.max_charge_uc(contact) / widest_us
    text = (
        f"Contact {contact.name} has an area of {contact.area_mm2:g} mm², {sources[contact.area_source]}. "
        f"So {plan.max_charge_density_uc_cm2:g} µC/cm² is {most_ma:.3g} mA at {widest_us:g} µs."
    )
    if plan.amplitude_ma.on_steps()[1] > most_ma + TOLERANCE:
        text += " The bounds go beyond that, and the settings over the limit are left out."
    return text


def counted_trials(count: int) -> str:
    return "1 trial" if count == 1 else f"{count} trials"


def side_effect_label(side_effect: SideEffect) -> str:
    """Name a side effect by its search and entry, as `--withdraw` takes it."""
    return f"{side_effect.search}:{side_effect.entry}"
