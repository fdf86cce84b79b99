import numpy as np
import pytest

from betabus.methods.order_statistics import median, weibull_quantiles


@pytest.mark.parametrize("count", [1, 2, 9, 60])
def test_the_quick_order_statistics_are_numpys(count):
    rows, levels = np.random.default_rng(count).standard_normal((count, 19)), [0, 0.03, 0.1, 0.5, 0.9, 1]
    assert np.array_equal(median(rows), np.median(rows, axis=0))
    assert weibull_quantiles(rows[:, 0], levels) == pytest.approx(np.quantile(rows[:, 0], levels, method="weibull"))
