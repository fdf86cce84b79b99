import numpy as np

from betabus.methods.dsp.ring_buffer import RingBuffer


def test_recent_samples_wrap_around_and_show_gaps():
    recent = RingBuffer(5)
    recent.write(0, np.arange(4.0))
    recent.write(5, np.array([5.0, 6.0]))
    np.testing.assert_array_equal(recent.since(0), [2, 3, np.nan, 5, 6])
    recent.write(7, np.arange(7.0, 20.0))
    assert recent.since(17).tolist() == [17, 18, 19]
