"""The splines give SciPy's values, inside a signal and beyond its ends."""

import numpy as np
import pytest
from scipy import ndimage

from betabus.methods.dsp.splines import padded_spline, padded_value, spline_through, spline_value


@pytest.mark.parametrize("length", [4, 61])
def test_the_values_are_those_of_map_coordinates(length):
    random = np.random.default_rng(0)
    samples = random.normal(size=length)
    positions = np.append(random.uniform(-30, length + 30, 996), [0, length - 1, -12, length + 11])

    inside_only = ndimage.map_coordinates(samples, [positions], order=3)
    spline = spline_through(samples)
    assert [spline_value(spline, at) for at in positions] == pytest.approx(inside_only, abs=1e-13)
    padded = ndimage.map_coordinates(samples, [positions], order=3, mode="nearest")
    spline = padded_spline(samples)
    assert [padded_value(spline, at) for at in positions] == pytest.approx(padded, abs=1e-13)
