"""The example reports are read like a device's, and their parts agree with each other."""

import json

import numpy as np
import pytest
from scipy import signal

from betabus.replay.contents import ReadOptions
from betabus.replay.readers.files import read_file
from betabus.replay.simulation.example import story
from betabus.replay.simulation.example.reports import write_example
from betabus.schemas.errors import InputError


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return write_example(tmp_path_factory.mktemp("example"))


def field_names(node):
    """Return the keys at every depth, but for the dates by which a timeline is grouped."""
    if isinstance(node, list):
        return set().union(*(field_names(item) for item in node if isinstance(item, dict)))
    if not isinstance(node, dict):
        return set()
    return {name for name in node if not name[0].isdigit()}.union(*map(field_names, node.values()))


def test_both_reports_are_one_simulated_patients_and_need_no_note(paths):
    first_visit, follow_up = (read_file(path, ReadOptions()) for path in paths)
    assert first_visit.patient == follow_up.patient == "sim-example"
    assert first_visit.device == follow_up.device is not None
    assert first_visit.notes == follow_up.notes == []
    assert first_visit.left_out.notes() == follow_up.left_out.notes() == []
    assert [history.periods[-1].mode for history in first_visit.therapy] == ["continuous", "continuous"]
    assert [history.periods[-1].mode for history in follow_up.therapy] == ["dual", "continuous"]


def test_every_field_is_one_that_a_device_writes(paths, recordings):
    devices = [*(recordings / "percept-real").glob("[ab]-*.json"), *(recordings / "percept").glob("*DEMO.json")]
    known = field_names([json.loads(path.read_bytes()) for path in devices])
    assert field_names([json.loads(path.read_bytes()) for path in paths]) - known == set()


@pytest.mark.parametrize("side", story.SIDES, ids=lambda side: side.name)
def test_the_signal_the_streamed_power_and_the_timeline_share_the_devices_scale(paths, side):
    contents = read_file(paths[0], ReadOptions())
    name = side.name.lower()
    (recording,) = (each for each in contents.recordings if each.channels == (f"ZERO_TWO_{name.upper()}",))
    (stream,) = (each for each in contents.power_streams if each.channel == f"{name}-stream")
    (timeline,) = (each for each in contents.timelines if each.channel == name)

    samples_uv = recording.read(0, recording.length)[0]
    frequencies_hz, power = signal.welch(samples_uv, 250, nperseg=250, nfft=256, scaling="spectrum")
    squared_amplitudes = 2 * power[np.abs(frequencies_hz - side.beta_hz) < 2.5] * (250 / 256) ** 2
    assert stream.values.mean() == pytest.approx(75 * squared_amplitudes.sum(), rel=0.05)
    at_two_and_three_ma = stream.values[stream.stim_ma >= 2].mean()
    assert np.median(timeline.values) == pytest.approx(at_two_and_three_ma, rel=0.2)


def test_the_same_files_are_written_again_and_no_other_file_is_replaced(paths, tmp_path):
    contents = [path.read_bytes() for path in paths]
    assert [path.read_bytes() for path in write_example(paths[0].parent)] == contents

    (tmp_path / "follow-up.json").write_text("{}")
    with pytest.raises(InputError, match="is not an example"):
        write_example(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["{}"]
    with pytest.raises(InputError, match="cannot be written"):
        write_example(tmp_path / "follow-up.json")
