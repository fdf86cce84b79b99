"""Programs rely on `from_samples` and `from_power` reading data without datetimes as NumPy does."""

import numpy as np
import pandas as pd
import pytest

from betabus import api

SAMPLES = np.random.default_rng(0).normal(size=(500, 2))
FRAME = pd.DataFrame(SAMPLES, columns=["left", "right"])
SECONDS = 7 + np.arange(500) / 250


def described(contents):
    (recording,) = contents.recordings
    samples = recording.read(0, recording.length).tolist()
    return contents.patient, recording.channels, recording.fs, recording.start_s, samples


@pytest.mark.parametrize(
    "samples",
    [
        FRAME,
        FRAME["left"],
        FRAME.T,
        FRAME.set_index(SECONDS),
        FRAME.set_index(pd.Index(1000 * SECONDS, name="time")),
        FRAME.set_index(pd.to_timedelta(SECONDS, "s")),
    ],
)
def test_samples_without_datetimes_are_read_as_an_array(samples):
    assert described(api.from_samples(samples, 250)) == described(api.from_samples(np.asarray(samples), 250))


@pytest.mark.parametrize(
    ("samples", "warning"),
    [(FRAME.assign(time=SECONDS), "read as a channel"), (np.ma.masked_greater(SAMPLES, 1), "mask is ignored")],
)
def test_ignored_times_and_masks_are_warned_of(samples, warning):
    with pytest.warns(UserWarning, match=warning):
        contents = api.from_samples(samples, 250)
    assert described(contents) == described(api.from_samples(np.asarray(samples), 250))


def test_dated_samples_and_the_methods_keep_the_names():
    dated = FRAME.set_index(pd.date_range("2025-03-01", periods=500, freq="4ms"))
    assert api.from_samples(dated, 250).recordings[0].channels == ("left", "right")
    _, removed = api.clean(FRAME, 250, return_removed=True)
    assert list(removed["channel"]) == ["left", "right"]


def test_a_number_may_be_an_array_without_dimensions():
    (recording,) = api.from_samples(SAMPLES, np.array(250), start_s=np.array(7.5)).recordings
    assert (recording.fs, recording.start_s) == (250, 7.5)


@pytest.mark.parametrize("values", [[410, None, 502], ["410", "nan", "502"]])
def test_power_may_be_whatever_converts_to_floats(values):
    (timeline,) = api.from_power([600, 1200, 1800], values).timelines
    assert list(timeline.values) == [410, 502]


def test_power_without_times_is_pointed_to_from_power():
    with pytest.raises(api.InputError, match="give `from_power` times and values"):
        api.forecast(np.ones(500))
