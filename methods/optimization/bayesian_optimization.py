"""Choose the next stimulation setting by Bayesian optimization, which is the default strategy.

A Gaussian process models log beta as a function of the setting, and each trial goes where it is expected to improve
the final choice most. The search passes through these stages:

1. It measures the references: the baseline, and the present setting if there is one.
2. It maps the space, by trying the setting that is farthest from all earlier ones (a maximin design).
3. It maximises the knowledge gradient, which is its acquisition function. It returns to a reference whenever a trial
   there would remove enough of the variance of the leader's gain.
4. It repeats the leading settings and ends with a baseline, once the trials run out or little is left to gain.

The leader, or incumbent, is the tried setting of the lowest expected cost (see `SearchState.costs`). The approach
builds on Pamurthy (2025). The constants were chosen by trial on simulated patients, with other seeds than the
benchmark's.
"""

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.optimization.gaussian_process import MIN_VARIANCE, Posterior
from betabus.methods.optimization.knowledge_gradient import knowledge_gradient
from betabus.methods.optimization.pulse_strength import CONTACT
from betabus.methods.optimization.search_state import Phase, SearchState, SearchStep
from betabus.methods.optimization.stimulation_space import OFF, rows_equal

MAPPING_TRIALS = 12  # or a third of the planned trials, if that is fewer
CLOSING_TRIALS = 4  # are kept for repeating the leaders, and for a last baseline
LEADER_REPEATS = 3
RUNNER_UP_REPEATS = 2  # also the fewest trials with which a setting can be named the best

# While mapping, a setting beyond this distance from the centre (where the bounds are at 0.5) counts as less far away.
EDGE_DISTANCE = 0.42
EDGE_WEIGHT = 0.5

# Costs are in natural log, so a small difference is about that share of beta.
LITTLE_TO_GAIN = 0.015  # the expected regret below which the search may stop early
AS_GOOD = 0.02  # two settings whose costs differ by less are tied
MIN_TRIALS = 25  # before stopping early
REGRET_DRAWS = 200  # from the posterior, to estimate the expected regret
CHOLESKY_JITTER = 1e-7  # of the largest variance; it keeps the covariance positive definite

# A comparison is settled once its mean is this many standard deviations from zero.
SETTLED_DEVIATIONS = 3.0
# One more trial at a reference must remove this share of the comparison's variance.
MIN_VARIANCE_SHARE_WHILE_OPEN = 0.07
MIN_VARIANCE_SHARE_ONCE_SETTLED = 0.25
MAX_REFERENCE_SHARE = 0.3  # of the trials so far
MAX_REFERENCES_IN_A_ROW = 2
MAX_FLAGGED_AT_PRESENT = 2  # after this many, the present setting is taken to be unmeasurable for its artifact


def next_step(state: SearchState) -> SearchStep:
    """Return the next trial and the reason for it, or a step of the phase `done`."""
    trials_left = state.max_trials - state.trials_spent
    if trials_left <= 0:
        return SearchStep("done", None, "The planned trials are spent.")
    for reference in _references(state):
        if not state.repeats_of(reference) and trials_left > 1:
            return _reference_step(state, reference, "It is what the other settings are compared with.")

    is_closing = trials_left <= CLOSING_TRIALS
    if not is_closing:
        if (~state.is_baseline).sum() < min(MAPPING_TRIALS, state.max_trials // 3):
            setting = _space_filling_setting(state)
            return SearchStep("mapping", setting, "It is the farthest from all settings tried so far.")
        worthwhile = _reference_worth_a_trial(state)
        if worthwhile is not None:
            return _reference_step(state, worthwhile, "It is expected to sharpen the comparison with the leader most.")

    settings = np.unique(np.concatenate([state.candidates, state.ramped(state.candidates)]), axis=0)
    belief = state.posterior(settings)
    costs = state.costs(settings, belief)
    can_stop = not is_closing and _has_little_to_gain(state, costs, belief)
    if is_closing or can_stop:
        validation = _validation_step(state, settings[costs.argmin()], costs.min())
        if validation:
            return validation
    if can_stop:
        reason = f"More trials are expected to gain less than {100 * LITTLE_TO_GAIN:g} % in beta."
        return SearchStep("done", None, reason)
    return _knowledge_gradient_step(state, settings, belief, costs)


def incumbent(state: SearchState) -> Floats | None:
    """Return the best of the settings that have been repeated, or None if none has."""
    ranking = state.ranking
    return next(iter(ranking.settings[ranking.repeats >= RUNNER_UP_REPEATS]), None)


def _references(state: SearchState) -> list[Floats]:
    """Return the baseline, and the present setting if that is another, as far as they may be offered."""
    references = [state.baseline]
    if state.present is not None and not rows_equal(state.present, state.baseline):
        attempts = rows_equal(state.history, state.present).sum()
        if state.repeats_of(state.present) or attempts < MAX_FLAGGED_AT_PRESENT:
            references.append(state.present)
    return [reference for reference in references if state.can_apply(reference)]


def _reference_step(state: SearchState, reference: Floats, reason: str) -> SearchStep:
    if rows_equal(reference, OFF):
        return SearchStep("baseline", None, reason)
    phase: Phase = "baseline" if rows_equal(reference, state.baseline) else "validation"
    return SearchStep(phase, reference, f"This is the present setting. {reason}")


def _reference_worth_a_trial(state: SearchState) -> Floats | None:
    """Return the reference at which a trial would tell most about the leader's gain, or None if it tells too little.

    Baselines therefore come when the level of beta is in doubt, as after a dose. They come in pairs where the first
    still shows the carry-over of the setting before it.
    """
    references = _references(state)
    if not references or not len(state.ranking.settings):
        return None
    is_reference = np.asarray(rows_equal(state.history[:, np.newaxis], np.array(references)).any(axis=1))
    if is_reference.mean() >= MAX_REFERENCE_SHARE or is_reference[-MAX_REFERENCES_IN_A_ROW:].all():
        return None
    worths = [_worth_of_reference_trial(state, reference) for reference in references]
    if max(worths) > 1:
        return references[int(np.argmax(worths))]
    return None


def _worth_of_reference_trial(state: SearchState, reference: Floats) -> float:
    """Return the share of the variance of the leader's gain that a trial would remove, over the share required.

    For jointly normal variables, that share is the squared correlation between the gain and the trial's outcome.
    """
    belief = state.posterior(np.vstack([state.ranking.settings[0], reference]))
    # Both are weights on the belief's entries: the leader's effect, the reference's effect, and the level.
    comparison = np.array([1.0, -1.0, 0.0])
    outcome = np.array([0.0, 1 - state.model.carry_over, 1.0])
    variance = max(comparison @ belief.covariance @ comparison, MIN_VARIANCE)
    outcome_variance = outcome @ belief.covariance @ outcome + state.model.noise**2
    share_removed = (comparison @ belief.covariance @ outcome) ** 2 / (variance * outcome_variance)
    is_settled = abs(comparison @ belief.means) > SETTLED_DEVIATIONS * np.sqrt(variance)
    share_required = MIN_VARIANCE_SHARE_ONCE_SETTLED if is_settled else MIN_VARIANCE_SHARE_WHILE_OPEN
    return float(share_removed / share_required)


def _space_filling_setting(state: SearchState) -> Floats:
    """Return the reachable setting that is farthest from all tried ones, or a central one if none has been tried."""
    candidates = state.spread_candidates if len(state.spread_candidates) else state.candidates
    reachable = state.ramped(candidates)
    points = state.space.to_unit(reachable)
    tried = state.space.to_unit(state.space.applied)
    numbers = points[:, :CONTACT]
    spans = np.ptp(numbers, axis=0)
    if not len(tried):
        from_centre = np.linalg.norm(numbers - spans / 2, axis=1)
        return np.asarray(reachable[from_centre.argmin()])

    distances = np.linalg.norm(numbers[:, np.newaxis] - tried[:, :CONTACT], axis=2)
    distances[points[:, [CONTACT]] != tried[:, CONTACT]] += 1  # another contact is as far as the opposite bound
    # The edges of rate and pulse width are always the farthest, but say the least about the other settings.
    is_varied = spans[:2] > 0
    off_centre = np.abs(points[:, :2] - 0.5)[:, is_varied].max(axis=1, initial=0)
    weighted_distances = distances.min(axis=1) * np.where(off_centre > EDGE_DISTANCE, EDGE_WEIGHT, 1)
    return np.asarray(reachable[weighted_distances.argmax()])


def _knowledge_gradient_step(state: SearchState, settings: Floats, belief: Posterior, costs: Floats) -> SearchStep:
    """Return a trial at the setting with the highest knowledge gradient, or at a step of the ramp towards it."""
    # A trial's outcome is its share of the setting's effect, plus the level, plus noise. The level is uncertain too.
    effect_share = 1 - state.model.carry_over
    # Row i is the covariance of a trial's outcome at setting i with each effect, and lastly with the level.
    outcome_covariances = effect_share * belief.covariance[:-1] + belief.covariance[-1]
    outcome_variances = (
        effect_share * np.diagonal(outcome_covariances) + outcome_covariances[:, -1] + state.model.noise**2
    )
    cost_changes = outcome_covariances[:, :-1] / np.sqrt(outcome_variances)[:, np.newaxis]
    chosen = settings[knowledge_gradient(costs, cost_changes).argmax()]
    (reachable,) = state.ramped(chosen[np.newaxis])
    if rows_equal(reachable, chosen):
        return SearchStep("optimisation", chosen, "It is expected to improve the final choice most.")
    return SearchStep("optimisation", reachable, "A step up towards the setting that would tell most.")


def _has_little_to_gain(state: SearchState, costs: Floats, belief: Posterior) -> bool:
    """Tell whether the leader's effect is settled, and the truly best setting is expected to beat it by little."""
    if len(state.settings) < MIN_TRIALS or not len(state.ranking.settings):
        return False
    change = state.changes(state.ranking.settings[:1], state.baseline)
    is_settled = abs(change.effects[0]) > SETTLED_DEVIATIONS * change.spreads[0] or change.spreads[0] < LITTLE_TO_GAIN
    if not is_settled:
        return False
    covariance = belief.covariance[:-1, :-1]
    factor = np.linalg.cholesky(covariance + CHOLESKY_JITTER * covariance.max() * np.eye(len(costs)))
    draws = costs + state.random().standard_normal((REGRET_DRAWS, len(costs))) @ factor.T
    regret = float((draws[:, costs.argmin()] - draws.min(axis=1)).mean())
    return state.chance_that_settings_differ * regret < LITTLE_TO_GAIN


def _validation_step(state: SearchState, promising: Floats, promising_cost: float) -> SearchStep | None:
    """Return the next of the closing trials, or None once the leaders are repeated and a baseline has followed."""
    choice = _setting_to_validate(state, promising, promising_cost)
    if choice is None:
        if state.is_baseline[-CLOSING_TRIALS:].any() or not state.can_apply(state.baseline):
            return None
        return _reference_step(state, state.baseline, "A last baseline, to compare the leader with.")

    chosen, reason = choice
    (reachable,) = state.ramped(chosen[np.newaxis])
    if state.motor.vetoes(reachable[np.newaxis])[0]:
        return None
    if not rows_equal(reachable, chosen):
        reason = "A step up towards a leader."
    return SearchStep("validation", reachable, reason)


def _setting_to_validate(state: SearchState, promising: Floats, promising_cost: float) -> tuple[Floats, str] | None:
    """Return a leading setting that needs another trial, with the reason, or None if there is none.

    `promising` is the candidate of the lowest expected cost, whether or not it has been tried.
    """
    tried, repeats, costs = state.ranking
    trials_left = state.max_trials - state.trials_spent
    if not len(tried) or (costs[0] > promising_cost + AS_GOOD and trials_left >= LEADER_REPEATS):
        return promising, "The model expects it to be the best, and it has not been tried."

    # Of the settings that are tied for the lead, the one that has been tried most often needs the fewest repeats.
    leader = int(np.where(costs <= costs[0] + AS_GOOD, repeats, 0).argmax())
    repeats_needed = LEADER_REPEATS if trials_left > 1 else RUNNER_UP_REPEATS
    if repeats[leader] < repeats_needed:
        return tried[leader], "It leads, and is repeated before it is named."
    if len(tried) > 1 and trials_left > 1:
        runner_up = 1 if leader == 0 else 0
        if repeats[runner_up] < RUNNER_UP_REPEATS:
            return tried[runner_up], "It is the runner-up, and is repeated before the leader is named."
    return None
