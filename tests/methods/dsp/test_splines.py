"""The splines give SciPy's values, inside a signal and beyond its ends."""

import numpy as np
import pytest
from scipy import ndimage

from betabus.methods.dsp.splines import interpolate_padded, spline_at, spline_through


@pytest.mark.parametrize("length", [4, 61])
def test_the_values_are_those_of_map_coordinates(length):
    random = np.random.default_rng(0)
    samples = random.normal(size=length)
    positions = np.append(random.uniform(-30, length + 30, 996), [0, length - 1, -12, length + 11]).reshape(10, -1)

    inside_only = ndimage.map_coordinates(samples, [positions], order=3)
    assert spline_at(spline_through(samples), positions) == pytest.approx(inside_only, abs=1e-13)
    padded = ndimage.map_coordinates(samples, [positions], order=3, mode="nearest")
    assert interpolate_padded(samples, positions) == pytest.approx(padded, abs=1e-13)
