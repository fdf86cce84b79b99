import numpy as np
import pytest
from scipy import signal
from sklearn.cluster import DBSCAN

from betabus.methods.artifacts.blanking.phase_space import dbscan, mark_cycle
from betabus.methods.artifacts.blanking.trailing_box import TrailingBox
from tests.methods.signals import noise


@pytest.mark.parametrize("seed", range(5))
def test_dbscan_gives_scikit_learns_labels(seed):
    points = noise(800, seed).reshape(400, 2) * [1, 0.6]
    expected = DBSCAN(eps=0.2, min_samples=2 + seed).fit_predict(points)
    assert dbscan(points[:, 0].copy(), points[:, 1].copy(), 0.2, 2 + seed).tolist() == expected.tolist()


def test_clustering_marks_the_pulse_and_nothing_in_a_flat_cycle():
    cycle = noise(340)
    cycle[100:104] += 3000
    assert np.flatnonzero(mark_cycle(cycle)).tolist() == [100, 101, 102, 103, 104]
    assert not mark_cycle(np.ones(340)).any()


def test_the_box_is_the_thesis_loop_and_follows_a_drifting_baseline():
    samples = 0.01 * noise(4400) + np.linspace(0, 50, 4400)
    samples[200::340] += 20
    box = TrailingBox.for_rate(44_000)
    box.size_for(samples, voltage=1.5, velocity=0.1)
    marks = np.concatenate([box.mark(part) for part in np.array_split(samples, 7)])

    filtered = signal.lfilter(*signal.butter(1, (300, 9000), "bandpass", fs=44_000), samples - samples[0])
    centre, expected = 0.0, []
    for value, velocity in zip(filtered, np.diff(filtered, prepend=0), strict=True):
        expected.append(abs(value - centre) > 1.5 or abs(velocity) > 0.1)
        centre += 0 if expected[-1] else (value - centre) / 13
    assert marks.tolist() == expected
    assert marks[200::340].all()
    assert marks.mean() < 0.05
