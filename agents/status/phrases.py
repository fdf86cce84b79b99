"""The phrases that statuses and alerts share."""

import numpy as np

from betabus.agents.status.verdict import Obstacle, Verdict
from betabus.methods.monitoring.proposals import MAX_STEP
from betabus.schemas import Thresholds
from betabus.schemas.forecasts import Direction, ForecastPeriod, ProposalEffect

BETA_BAND_HZ = (12.5, 35.0)

CLINICAL_CHECK = "First rule out a change of symptoms or medication, by a clinical evaluation."
EFFECTS: dict[ProposalEffect, str] = {
    "raise": "This would raise stimulation.",
    "lower": "This would lower stimulation.",
    "mixed": "This would raise stimulation at some times of day and lower it at others.",
}
OBSTACLES: dict[Obstacle, str] = {
    "state": "Thresholds cannot be judged until the therapy and the signal are in order.",
    "reprogrammed": "The therapy has been changed since these days.",
    "continuous": "Stimulation is continuous, so no thresholds are in use.",
    "ganged": "This side follows the other lead, so its own thresholds are not in use.",
    "no-thresholds": "No thresholds are on record; `betabus visit` enters them.",
    "fixed-amplitude": "The logged amplitude has never followed the thresholds, so stimulation may be continuous.",
    "not-lasting": "The days do not show a lasting change in the time outside the thresholds.",
    "suspect-days": "Too many of the last days look like artifact.",
    "rescaled": "All values have moved by a factor of three or more, as after a change of sensing; check that first.",
    "never-fitted": "The signal lay as far from the thresholds before they were set; check them, and the sensing.",
    "often-off": "Stimulation is off for a different part of the day than it was, which may explain the change.",
    "no-change": "The thresholds that fit these days are the present ones.",
}


def plain_number(value: float) -> str:
    """Give three significant digits, with an exponent only where the number would otherwise be long."""
    if not 1e-4 <= value < 1e7:
        return f"{value:.3g}"
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def exact_number(value: float) -> str:
    """Give a threshold as it was set."""
    return f"{value:.6g}"


def signal_name(sensing_hz: float | None) -> str:
    """Name the sensed band. It is beta unless its frequency is known to lie elsewhere."""
    if sensing_hz is None or BETA_BAND_HZ[0] <= sensing_hz <= BETA_BAND_HZ[1]:
        return "beta"
    return f"power at {sensing_hz:g} Hz"


def capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def side_name(direction: Direction, thresholds: Thresholds) -> str:
    if thresholds.provisional:
        return f"{direction} its usual range"
    if thresholds.beta_min == thresholds.beta_max:
        return f"{direction} the threshold"
    return "below βmin" if direction == "below" else "above βmax"


def reference_time(thresholds: Thresholds) -> str:
    """Say where the hours come from that the thresholds are meant to give."""
    if thresholds.assumed:
        return "as the usual aim"
    if thresholds.provisional:
        return "in the first sound week"
    return "when the thresholds were set" if thresholds.reference_days else "as meant at the visit"


def hours_a_day(hours: float, period: ForecastPeriod) -> str:
    return f"{hours:.1f} h a day" + (" between 9 and 21 h" if period == "awake" else "")


def likelihood(probability: float) -> str:
    return "over 95 % likely" if probability > 0.95 else f"{100 * probability:.0f} % likely"


def proposal_text(verdict: Verdict) -> str:
    """Say what is proposed and what it would do, or why nothing is."""
    proposal, present = verdict.proposal, verdict.therapy.programme.thresholds
    if proposal is None or present is None or verdict.effect is None:
        return f"There is no proposal. {OBSTACLES[verdict.obstacle or 'no-change']}"
    new_min, new_max = map(exact_number, proposal.thresholds)
    old_min, old_max = map(exact_number, present)
    if present[0] == present[1]:
        sentences = [f"Proposed: a threshold of {new_min} (now {old_min})."]
    else:
        sentences = [f"Proposed: βmin {new_min} and βmax {new_max} (now {old_min} and {old_max})."]
    if proposal.is_capped:
        sentences.append(f"The step is capped at a factor of {MAX_STEP:g}, so a second one may be needed.")
    return " ".join([*sentences, EFFECTS[verdict.effect], CLINICAL_CHECK])
