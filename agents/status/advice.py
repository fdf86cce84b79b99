"""Decide whether thresholds may be proposed, and say what they would do, or why there are none."""

from dataclasses import dataclass

import numpy as np

from betabus.agents.status.phrases import exact_number
from betabus.agents.status.verdict import SHOWN_DAYS, Verdict
from betabus.methods.monitoring.drift import OUTCOME_DAYS
from betabus.methods.monitoring.proposals import MAX_STEP
from betabus.schemas.forecasts import ProposalEffect

MORE_OFF_SHARE = 0.1  # a change of the time without stimulation that equals the default tolerance can explain a drift
UNCHANGED = 0.02  # a threshold that moves by less, in natural log, is as it was

CLINICAL_CHECK = "First rule out a change of symptoms or medication, by a clinical evaluation."
FIXED_AMPLITUDE = "The logged amplitude has never followed the thresholds, so stimulation may be continuous."
REPROGRAMMED = "The therapy has been changed since these days."
NEVER_BELOW = "A signal that never comes down to the threshold can also be an ECG artifact, so stream it first."
RESCALED = "All values have moved by a factor of three or more, as after a change of sensing; check that first."
EFFECTS: dict[ProposalEffect, str] = {
    "raise": "This would raise stimulation.",
    "lower": "This would lower stimulation.",
    "mixed": "This would raise stimulation at some times of day and lower it at others.",
}


@dataclass(frozen=True)
class Advice:
    """An `Advice` is a proposal of thresholds with its effect, or else the reason why there is none."""

    text: str
    thresholds: tuple[float, float] | None = None
    effect: ProposalEffect | None = None
    no_proposal_reason: str | None = None


def advise(verdict: Verdict) -> Advice:
    """Return the standing proposal in words, unless something speaks against it."""
    proposal = verdict.judge.watch.episodes.proposal
    present = verdict.therapy.programme.thresholds
    reason = _reason_against(verdict)
    effect = None
    if proposal and present:
        effect = _effect(proposal.thresholds, present, verdict.therapy.programme.inverse)
    if reason or not (proposal and present and effect):
        reason = reason or "The thresholds that fit these days are the present ones."
        return Advice(f"There is no proposal. {reason}", no_proposal_reason=reason)

    new_min, new_max = map(exact_number, proposal.thresholds)
    old_min, old_max = map(exact_number, present)
    group = verdict.therapy.period.group
    opening = f"Proposed for group {group}:" if group else "Proposed:"
    if present[0] == present[1]:
        sentences = [f"{opening} a threshold of {new_min} (now {old_min})."]
    else:
        sentences = [f"{opening} βmin {new_min} and βmax {new_max} (now {old_min} and {old_max})."]
    if proposal.is_capped:
        sentences.append(f"The step is capped at a factor of {MAX_STEP:g}, so a second one may be needed.")
    sentences += [EFFECTS[effect], CLINICAL_CHECK]
    is_always_above = verdict.shown_shares is not None and verdict.shown_shares[1] == 1
    if is_always_above:
        sentences.append(NEVER_BELOW)
    return Advice(" ".join(sentences), proposal.thresholds, effect)


def is_rescaled(verdict: Verdict) -> bool:
    """Return whether most changed days lie so far from the usual ones that the sensing may have changed unrecorded."""
    usual = verdict.judge.watch.usual
    rescaled = [day for day in verdict.shown_days if usual and usual.is_rescaled(day.shape)]
    return 2 * len(rescaled) > len(verdict.shown_days)


def _reason_against(verdict: Verdict) -> str | None:
    """Return the first reason not to propose thresholds, or None if there is none."""
    watch = verdict.judge.watch
    programme = verdict.therapy.programme
    observed = watch.episodes.observed
    if programme.mode == "continuous":
        return "Stimulation is continuous, so no thresholds are in use."
    if programme.setup.follows:
        return "This side follows the other lead, so its own thresholds are not in use."
    if verdict.state not in ("saturated", "drift", "watch"):
        return "Thresholds cannot be judged until the therapy and the signal are in order."
    if verdict.circumstances.later_therapy:
        return REPROGRAMMED
    if programme.thresholds is None:
        return "No thresholds are on record; `betabus visit` enters them."
    if verdict.has_fixed_amplitude:
        return FIXED_AMPLITUDE
    if verdict.saturated_at and not observed:
        return (
            "The time outside the thresholds has not changed for good, so far. A loop that holds between them stays "
            "at a limit until the other one is crossed."
        )
    if not observed:
        return "The days do not show a lasting change in the time outside the thresholds."
    if watch.episodes.proposal is None:
        return "Too few days have come since a gap in the record."
    if all(episode.is_passing for episode in observed):
        return "The last three days are back inside the limit."
    if is_rescaled(verdict):
        return RESCALED
    if _has_never_fitted(verdict):
        return "The signal lay as far from the thresholds before they were set; check them, and the sensing."
    if _follows_new_limits(verdict):
        return "The amplitude limits were changed at about the same time, which may explain it."
    if abs(verdict.off_share - watch.usual_off_share) > MORE_OFF_SHARE:
        return "Stimulation is off for a different part of the day than it was, which may explain the change."
    return None


def _has_never_fitted(verdict: Verdict) -> bool:
    """Return whether the days before the thresholds were set lay as far from them as those since.

    The clinician then saw another signal than the record holds, or the thresholds were mistyped.
    """
    baseline = verdict.judge.watch.baseline
    before = [day for day in verdict.judge.comparable_days if day.day < baseline.since][-SHOWN_DAYS:]
    if baseline.is_settled or not before or baseline.programme.thresholds is None:
        return False
    return not any(day.is_near(baseline.programme.thresholds) for day in before)


def _follows_new_limits(verdict: Verdict) -> bool:
    """Return whether the change began within two weeks of new amplitude limits, or before them."""
    watch = verdict.judge.watch
    if watch.limits_changed is None:
        return False
    return any((episode.first_day - watch.limits_changed).days <= OUTCOME_DAYS for episode in watch.episodes.observed)


def _effect(proposed: tuple[float, float], present: tuple[float, float], inverse: bool) -> ProposalEffect | None:
    """Return what thresholds would do to stimulation: higher ones are passed less often, and so lower it."""
    moves = np.log(np.array(proposed) / present)
    if inverse:
        moves = -moves
    lowers = moves.max() > UNCHANGED
    raises = moves.min() < -UNCHANGED
    if lowers and raises:
        return "mixed"
    if lowers:
        return "lower"
    return "raise" if raises else None
