import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from betabus.methods.dsp.sliding_window import SlidingWindow


@given(
    length=st.integers(1, 12),
    step=st.floats(1, 15),
    pieces=st.lists(st.tuples(st.sampled_from([0, 0, 1, 7, 60]), st.integers(1, 30)), min_size=1, max_size=12),
)
def test_windows_are_slices_of_the_whole_stream(length, step, pieces):
    stream, found = [], []
    window = SlidingWindow(length, step)
    for gap, count in pieces:
        stream += [np.nan] * gap
        samples = np.arange(len(stream), len(stream) + count, dtype=float)
        found += window.push(len(stream), samples)
        stream += samples.tolist()

    padded = np.array([np.nan] * length + stream)
    ends = [round(tick * step) for tick in range(len(stream) + 2) if round(tick * step) <= len(stream)]
    expected = {end: padded[end : end + length] for end in ends if not np.isnan(padded[end : end + length]).all()}
    assert [each.end for each in found] == list(expected)
    for each in found:
        np.testing.assert_array_equal(each.samples, expected[each.end])


def test_a_gap_of_years_costs_nothing():
    window = SlidingWindow(4, 4)
    window.push(0, np.ones(2))
    assert [each.end for each in window.push(10**12, np.ones(4))] == [4, 10**12 + 4]
