import json
from collections import defaultdict

import numpy as np
import pytest
from scipy import signal

from betabus.methods.adaptive.device_power import (
    UNITS_PER_UV2,
    device_power,
    nearest_step_hz,
    power_at,
    spectrum_of_density,
)
from betabus.methods.artifacts.ecg.assessment import assess_ecg
from betabus.replay.contents import ReadOptions
from betabus.replay.readers.files import read_file
from betabus.studies.setup.power_agreement import stream_agreements


@pytest.fixture(scope="module")
def reports(recordings):
    names = ("a-timeline", "b-left-stream", "c-left-stream", "c-right-stream")
    return {name: read_file(recordings / "percept-real" / f"{name}.json", ReadOptions()) for name in names}


def test_the_estimate_follows_what_real_devices_logged_on_one_scale(reports):
    by_patient = defaultdict(list)
    for name, contents in reports.items():
        by_patient[name[0]] += stream_agreements(contents)
    correlations, scales, _ = np.concatenate(list(by_patient.values())).T
    assert len(scales) == 14
    assert np.median(correlations) >= 0.9
    assert scales == pytest.approx(UNITS_PER_UV2, rel=0.2)
    for patient, own in by_patient.items():
        others = np.concatenate([each for name, each in by_patient.items() if name != patient])
        assert np.array(own)[:, 1] == pytest.approx(np.median(others[:, 1]), rel=0.2)


def test_most_of_a_real_streams_power_goes_with_its_ecg(reports):
    recording = reports["b-left-stream"].recordings[-1]
    samples = recording.read(0, recording.length)[0]
    with_ecg, without = (device_power(each, 250, 14.65).values for each in (samples, assess_ecg(samples, 250).cleaned))
    assert 0.1 < np.median(without) / np.median(with_ecg) < 0.3


@pytest.mark.parametrize("fs", [250, 422, 1000])
def test_a_sine_counts_only_in_its_band_at_any_rate(fs):
    samples = 2 * np.sin(2 * np.pi * 20.51 * np.arange(10 * fs) / fs)
    # By Parseval's theorem, the bins add up to the squared amplitude times the window's noise bandwidth of 1.5 Hz.
    expected = UNITS_PER_UV2 * 2**2 * 1.5 * 250 / 256
    assert device_power(samples, fs, 20.51).values == pytest.approx(expected, rel=0.01)
    assert device_power(samples, fs, 27.34).values.max() < expected / 1000


def test_a_density_gives_the_mean_power_of_its_signal():
    samples = np.random.default_rng(0).normal(0, 5, 250 * 200)
    spectrum = spectrum_of_density(*signal.welch(samples, 250, nperseg=250))
    for sensing_hz in (7.81, 20.51, 64.45):
        expected = device_power(samples, 250, sensing_hz).values.mean()
        assert power_at(spectrum, sensing_hz) == pytest.approx(expected, rel=0.03)


def test_a_gap_spoils_only_the_averages_that_hold_it():
    samples = np.random.default_rng(0).normal(size=5000)
    samples[2500] = np.nan
    times_s, values = device_power(samples, 250, 20)
    assert times_s[np.isnan(values)].tolist() == np.arange(10.5, 14, 0.5).tolist()
    assert len(device_power(samples[:500], 250, 20).values) == 0
    with pytest.raises(ValueError, match="senses from"):
        device_power(samples, 250, 120)


def test_the_steps_are_those_that_real_reports_state():
    assert [nearest_step_hz(each) for each in (8, 14.9, 20.3, 34, 64.5)] == [7.81, 14.65, 20.51, 34.18, 64.45]


def test_every_step_is_written_as_a_real_device_writes_it(recordings):
    report = json.loads((recordings / "percept-real/b-left-survey.json").read_text())
    written_hz = report["LFPMontage"][0]["LFPFrequency"]
    assert 15.63 in written_hz
    assert [nearest_step_hz(frequency_hz) for frequency_hz in written_hz] == written_hz
