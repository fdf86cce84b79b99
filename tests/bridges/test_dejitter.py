import numpy as np
import pytest

from betabus.bridges.dejitter import Dejitterer
from betabus.bridges.live import LiveRecording
from betabus.schemas import LfpChunk, RecordingEnd
from tests.support import NEW_YEAR_S, of_type


def placed(stamps_s, chunk=25):
    """The time that each sample gets, and how many recordings there are."""
    grid = Dejitterer(lambda start_s: LiveRecording("p", 250, ["a"], start_s=start_s), jitter_s=0.02)
    parts = np.split(NEW_YEAR_S + stamps_s, range(chunk, len(stamps_s), chunk))
    messages = [message for part in parts for message in grid.push(np.ones((1, len(part))), part)] + grid.end()
    times_s = [each.time - NEW_YEAR_S + np.arange(each.array().size) / 250 for each in of_type(messages, LfpChunk)]
    return np.concatenate(times_s), len(of_type(messages, RecordingEnd))


@pytest.mark.parametrize("chunk", [1, 25, 333])
def test_a_loss_is_a_gap_and_jitter_is_none(chunk):
    true_s = np.delete(np.arange(5000), [*range(1010, 1020), *range(2000, 3000)]) / 250
    times_s, recordings = placed(true_s + np.random.default_rng(0).uniform(0, 0.004, len(true_s)), chunk)
    np.testing.assert_allclose(times_s, true_s, atol=0.01)
    assert ((np.diff(times_s) > 0.005).sum(), recordings) == (2, 1)


@pytest.mark.parametrize("drift", [-8e-4, 8e-4])
def test_a_drifting_clock_makes_no_gap_and_a_new_recording_once_it_is_a_second_off(drift):
    stamps_s = np.arange(250 * 1800) / 250 * (1 + drift)
    times_s, recordings = placed(stamps_s, 250)
    assert ((np.abs(np.diff(times_s) - 0.004) > 1e-4).sum(), recordings) == (1, 2)
    assert np.abs(times_s - stamps_s).max() < 1.01


@pytest.mark.parametrize("jump_s", [-60, 3600])
def test_a_clock_that_jumps_begins_a_new_recording(jump_s):
    stamps_s = np.arange(1000) / 250 + jump_s * (np.arange(1000) >= 510)
    times_s, recordings = placed(stamps_s)
    np.testing.assert_allclose(times_s, stamps_s, atol=1e-5)
    assert recordings == 2
