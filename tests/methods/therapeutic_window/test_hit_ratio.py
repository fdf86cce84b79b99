import itertools

import numpy as np
import pytest
from scipy import stats

from betabus.methods.therapeutic_window.hit_ratio import hit_ratio


def test_the_hit_ratio_and_its_permutations_follow_the_arithmetic():
    scores, random = np.array([4.0, 3, 2, 1]), np.random.default_rng(7)
    electrodes = [(scores, np.arange(4) == place) for place in (0, 0, 0, 1, 3)]
    hits = hit_ratio([*electrodes, (scores[:3], np.arange(3) == 0), (scores, np.zeros(4, bool))], random)
    assert hits.electrodes == 5
    np.testing.assert_allclose(hits.ratio, [0.6, 0.8, 0.8, 1])
    np.testing.assert_allclose(hits.chance, [0.25, 0.5, 0.75, 1], atol=0.01)
    np.testing.assert_allclose(hits.p, stats.binom.sf([2, 3, 3, 4], 5, [0.25, 0.5, 0.75, 1]), atol=0.015)
    as_good = np.mean([sum(places) <= 4 for places in itertools.product(range(4), repeat=5)])
    assert hits.curve_p == pytest.approx(as_good, abs=0.01)


def test_equal_predictions_score_as_chance_whichever_row_is_chosen():
    for chosen in (np.arange(4) == 0, np.arange(4) < 2):
        hits = hit_ratio([(np.zeros(4), chosen)] * 20, np.random.default_rng(8))
        np.testing.assert_allclose(hits.ratio, hits.chance, atol=0.01)
