"""Follow the protocol of Pamurthy (2025): baselines, a 3 × 3 grid, Sobol points, Bayesian optimization, validation.

The optimization maximises the probability of improvement under a Gaussian process with an RBF kernel, over the rate
and the pulse width. The 83 trials are laid out as in the thesis. Another budget changes the length of that stage.
"""

import itertools
import warnings

import numpy as np
from scipy.special import ndtr

from betabus.methods.arrays import Floats
from betabus.methods.optimization.search_state import SearchState, SearchStep

END_BASELINES = 3  # at the start, and again at the end
GRID = np.array([[*point, 0, 0] for point in itertools.product((0.1, 0.5, 0.9), repeat=2)])
SOBOL_TRIALS = 11
SOBOL_BASELINES = 3  # of those trials
SOBOL_POINTS = 16  # are drawn, because SciPy wants a power of two
VALIDATION_TRIALS = 9
# The thesis gives neither of these two.
RANDOM_BASELINE_CHANCE = 0.15
NOISE_SHARE = 0.1  # of beta's variance

RANDOM_BASELINE = SearchStep("baseline", None, "A baseline at a random moment.")


def next_step(state: SearchState) -> SearchStep:
    """Return the protocol's next trial, or a step towards it where its pulse is too great a rise."""
    step = _planned_step(state)
    if step.setting is None:
        return step
    (reachable,) = state.space.ramped(step.setting[np.newaxis])
    if (reachable == step.setting).all():
        return step
    return SearchStep(step.phase, reachable, f"{step.reason} Its pulse is shortened, to rise in steps.")


def _planned_step(state: SearchState) -> SearchStep:
    trials_left = state.max_trials - state.trials_spent
    if trials_left <= 0:
        return SearchStep("done", None, "The protocol is complete.")
    if trials_left <= END_BASELINES:
        return SearchStep("baseline", None, "One of three baselines at the end.")
    if state.trials_spent < END_BASELINES:
        return SearchStep("baseline", None, "One of three baselines at the start.")

    grid_index = state.trials_spent - END_BASELINES
    if grid_index < len(GRID):
        setting = _nearest_allowed(state, GRID[grid_index])
        return SearchStep("mapping", setting, f"Point {grid_index + 1} of the 3 × 3 grid.")
    sobol_index = grid_index - len(GRID)
    if sobol_index < SOBOL_TRIALS:
        return _sobol_step(state, sobol_index)

    random = state.random()
    tried = _tried_by_beta(state)
    if trials_left > END_BASELINES + VALIDATION_TRIALS and len(tried):
        if random.random() < RANDOM_BASELINE_CHANCE:
            return RANDOM_BASELINE
        setting = _most_likely_to_improve(state)
        return SearchStep("optimisation", setting, "It has the highest probability of improvement.")

    # Validation takes three kinds of trial in turn.
    if trials_left % 3 == 0 and len(tried):
        return SearchStep("validation", incumbent(state), "The optimum, to compare with other settings.")
    if trials_left % 3 == 1 and len(tried):
        return SearchStep("validation", random.choice(tried), "A setting tried before, to compare with the optimum.")
    return SearchStep("validation", random.choice(_candidates(state)), "A random setting, to compare with the optimum.")


def _sobol_step(state: SearchState, index: int) -> SearchStep:
    from scipy.stats import qmc  # slow to import, and only a search needs it

    baseline_indices = np.random.default_rng(state.seed).permutation(SOBOL_TRIALS)[:SOBOL_BASELINES]
    if index in baseline_indices:
        return RANDOM_BASELINE
    rate_and_width = qmc.Sobol(2, seed=state.seed).random(SOBOL_POINTS)[index]
    point = np.append(rate_and_width, [0, 0])
    return SearchStep("sobol", _nearest_allowed(state, point), f"Point {index + 1} of the Sobol sequence.")


def incumbent(state: SearchState) -> Floats | None:
    """Return the setting of the trial with the lowest beta."""
    return next(iter(_tried_by_beta(state)), None)


def _tried_by_beta(state: SearchState) -> Floats:
    """Return the tried settings that are still permitted, in the order of their lowest trials."""
    order = np.argsort(state.log_beta[~state.is_baseline], kind="stable")
    by_beta = state.settings[~state.is_baseline][order]
    _, first_places = np.unique(by_beta, axis=0, return_index=True)
    tried = by_beta[np.sort(first_places)]
    return np.asarray(tried[state.permits(tried)])


def _candidates(state: SearchState) -> Floats:
    candidates = state.candidates_around(_tried_by_beta(state))
    return candidates if len(candidates) else state.candidates


def _nearest_allowed(state: SearchState, point: Floats) -> Floats:
    """Return the permitted setting that is nearest to a point in unit coordinates."""
    wanted = state.space.from_unit(point[np.newaxis])
    if state.permits(wanted)[0]:
        return np.asarray(wanted[0])
    candidates = _candidates(state)
    distances = np.linalg.norm(state.space.to_unit(candidates) - point, axis=1)
    return np.asarray(candidates[distances.argmin()])


def _most_likely_to_improve(state: SearchState) -> Floats:
    """Return the candidate with the highest probability that its beta is below that of every trial so far."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    points = state.space.to_unit(state.settings[~state.is_baseline])[:, :2]
    log_beta = state.log_beta[~state.is_baseline]
    beta = np.exp(log_beta - log_beta.max())
    kernel = kernels.RBF(length_scale=[0.3, 0.3], length_scale_bounds=(0.1, 10))  # in shares of the bounds
    process = GaussianProcessRegressor(kernel, alpha=NOISE_SHARE, normalize_y=True)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # a length scale at its bound
        process.fit(points, beta)
    candidates = _candidates(state)
    means, spreads = process.predict(state.space.to_unit(candidates)[:, :2], return_std=True)
    chances_of_improvement = ndtr((beta.min() - means) / spreads.clip(1e-12))
    return np.asarray(candidates[chances_of_improvement.argmax()])
