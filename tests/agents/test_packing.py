"""Packing loses nothing, and makes a day of a device's values small."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from betabus.agents.histogram.readings import Readings
from betabus.agents.packing import pack, unpack

SHAPES = array_shapes(max_dims=2, min_side=0)
HUNDREDTHS = st.integers(-(2**25), 2**25).map(lambda number: number / 100) | st.sampled_from([np.nan, -0.0, 1.0])


@dataclass
class Holder:
    array: np.ndarray


def assert_comes_back(array):
    restored = unpack(Holder, pack(Holder(array))).array
    assert (restored.dtype, restored.shape, restored.tobytes()) == (array.dtype, array.shape, array.tobytes())


@given(arrays(st.sampled_from(["f8", "f4", "i8", "u4", "u1"]), SHAPES) | arrays("f8", SHAPES, elements=HUNDREDTHS))
def test_any_array_comes_back_to_the_last_bit(array):
    assert_comes_back(array)


@pytest.mark.parametrize("values", [[2.0**24 + 1, 1], [5, 0.001], [np.inf, 1], [1e300, 1], [5, 5e-324]])
def test_numbers_that_float32_cannot_hold_stay_whole(values):
    assert_comes_back(np.array(values, np.float64))


def test_a_day_of_ten_minute_values_takes_a_quarter_of_its_arrays_size():
    random = np.random.default_rng(0)
    times_s = 1_700_000_000 + 600 * np.arange(144)
    readings = Readings(times_s, random.lognormal(6, 0.3, 144).round(), random.uniform(2, 3, 144).round(2), 600.0)
    assert len(pack(readings)) < 3 * times_s.nbytes / 4
