import numpy as np
import pytest
from scipy import stats
from sklearn.gaussian_process.kernels import Matern

from betabus.methods.optimization import gaussian_process
from betabus.methods.optimization.gaussian_process import GaussianProcess, HyperparameterSamples
from betabus.methods.optimization.knowledge_gradient import knowledge_gradient
from betabus.methods.optimization.motor_correlations import correlate_with_beta

ONE = HyperparameterSamples(np.array([[0.3, 0.5, 0.7]]), *np.array([[0.4], [1.2], [1.5], [0.6], [20.0]]))


def trials(count, seed=0):
    random = np.random.default_rng(seed)
    points = np.column_stack([random.random((count, 3)), random.integers(2, size=count)])
    points[::5] = np.nan
    return points, random


def reference_covariance(points, times, with_level):
    """From scikit-learn's kernels."""
    on, filled = ~np.isnan(points[:, 0]), np.nan_to_num(points)
    shape = Matern([0.3, 0.5, 0.7], nu=2.5)(filled[:, :3]) * np.where(filled[:, [3]] == filled[:, 3], 1, 0.4)
    level = gaussian_process.LEVEL_VARIANCE + 0.6**2 * Matern(20, nu=1.5)(times[:, np.newaxis])
    return np.outer(on, on) * (1.5**2 + 1.2**2 * shape) + np.outer(with_level, with_level) * level


def test_the_belief_is_the_gaussian_conditional():
    points, random = trials(20)
    log_beta, asked = random.normal(size=20), np.array([[0.1, 0.2, 0.3, 0], [0.9, 0.5, 0.5, 1]])
    model = GaussianProcess.fit(points, log_beta, ONE)
    everything = np.concatenate([points, asked, np.full((1, 4), np.nan)])
    joint = reference_covariance(everything, np.r_[np.arange(20.0), 0, 0, 20], np.r_[np.ones(20), 0, 0, 1])
    gain = np.linalg.solve(joint[:20, :20] + np.eye(20), joint[:20, 20:]).T
    belief = model.posterior(asked)
    np.testing.assert_allclose(belief.means, gain @ (log_beta - log_beta.mean()), atol=1e-8)
    np.testing.assert_allclose(belief.covariance / model.noise**2, joint[20:, 20:] - gain @ joint[:20, 20:], atol=1e-8)


def test_the_evidence_is_students_t():
    points, random = trials(15)
    shape = (reference_covariance(points, np.arange(15.0), np.ones(15)) + np.eye(15)) * gaussian_process.NOISE_PRIOR**2
    first, second = (each - each.mean() for each in random.normal(0, [[0.1], [0.5]], (2, 15)))
    reference = stats.multivariate_t(shape=shape, df=gaussian_process.NOISE_PRIOR_TRIALS)
    ours = GaussianProcess.fit(points, first, ONE).log_evidence - GaussianProcess.fit(points, second, ONE).log_evidence
    assert ours == pytest.approx(reference.logpdf(first) - reference.logpdf(second))


@pytest.mark.parametrize("noise", [0.05, 0.4])
def test_the_noise_is_learned_and_a_drift_is_no_effect(noise):
    points, random = trials(80)
    model = GaussianProcess.fit(points, np.linspace(0, -3 * noise, 80) + random.normal(0, noise, 80))
    assert model.noise == pytest.approx(noise, rel=0.3)
    assert abs(model.posterior(points[-3:]).effects.mean()) < noise


def test_the_knowledge_gradient_of_two_settings_has_a_closed_form():
    gap, moves = 0.1, np.array([[0.3, 0.05], [0.0, 0.0]])
    z = -gap / 0.25
    expected = 0.25 * (z * stats.norm.cdf(z) + stats.norm.pdf(z))
    np.testing.assert_allclose(knowledge_gradient(np.array([gap, 0.0]), moves), [expected, 0], atol=0.002)


def test_relations_are_least_squares_with_holms_correction():
    random = np.random.default_rng(0)
    beta = random.random(40)
    measures = {"slowing": beta + random.normal(0, 0.5, 40), "tiring": np.arange(40) + random.normal(0, 9, 40)}
    measures["slowing"][3] = np.nan
    found = correlate_with_beta(beta, measures | {"constant": np.ones(40)})
    line = stats.linregress(np.delete(beta, 3), np.delete(measures["slowing"], 3))
    assert list(found) == ["slowing", "tiring"]
    assert (found["slowing"].pearson_r, found["slowing"].holm_p) == pytest.approx((line.rvalue, 2 * line.pvalue))
    assert found["tiring"].holm_p == found["tiring"].p > 0.05 > found["tiring"].trend_p
