"""Activity at half the stimulation rate is kept and measured, and rates go by their true names."""

import numpy as np
import pytest

from betabus.replay.contents import ReadOptions
from betabus.replay.readers.files import read_file
from betabus.replay.simulation.artifacts import mains_artifact, stimulation_artifact
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.studies.cleaning.cases import cleaned_spectra
from betabus.studies.wording.phrases import describe_removed
from tests.agents.signal.test_cleaning import clean

DURATION_S = 25
UNCLEANED = ["cleaning.method=none"]


def background(fs):
    return simulate_lfp(1, DURATION_S, fs).samples_uv


def times_s(fs):
    return np.arange(DURATION_S * fs) / fs


def tone(fs, frequency_hz, amplitude):
    return amplitude * np.sin(2 * np.pi * frequency_hz * times_s(fs) + 1)


def rhythm(fs, frequency_hz, amplitude):
    """Its size and phase wander."""
    steps = np.random.default_rng(0).normal(0, 0.4, (2, 2 * DURATION_S))
    size, phase = (np.interp(times_s(fs), np.arange(2 * DURATION_S) / 2, each) for each in steps)
    return amplitude * (1 + size) * np.sin(2 * np.pi * frequency_hz * times_s(fs) + phase)


def late_rhythm(fs, frequency_hz, amplitude):
    return rhythm(fs, frequency_hz, amplitude) * (times_s(fs) > 9)


def pulses(fs, rate_hz, **options):
    return stimulation_artifact(DURATION_S * fs, fs, rate_hz, clock_error=0, **options)


def power_near(spectrum, frequency_hz):
    return sum(spectrum.psd[round(frequency_hz) - 2 : round(frequency_hz) + 3])


@pytest.mark.parametrize("stim_hz", [130, None])
def test_the_case_keeps_its_gamma(cases, stim_hz):
    folder = cases / "signal" / "entrained-gamma"
    signals = [np.load(folder / name).ravel() for name in ("lfp.npy", "control.npy")]
    entrained, control = (cleaned_spectra(each, 1000, stim_hz)[2:] for each in signals)
    powers = [np.mean([each.band_powers["gamma"] for each in spectra]) for spectra in (entrained, control)]
    assert powers[0] / powers[1] == pytest.approx(2.9, rel=0.07)
    assert {(each.entrained_gamma.verdict, each.quality) for each in entrained} == {("entrained", "good")}
    assert {each.entrained_gamma.verdict for each in control} == {"absent"}
    assert entrained[-1].removed.stim_hz == [130]
    measured = np.mean([each.entrained_gamma.power for each in entrained])
    assert measured == pytest.approx(np.var(signals[0] - signals[1]), rel=0.1)


@pytest.mark.parametrize(
    ("fs", "rate_hz", "stim_hz", "activity", "amplitude", "verdict"),
    [
        (250, 129.87, 130, rhythm, 2, "entrained"),
        (250, 129.87, None, tone, 5, "ambiguous"),
        (250, 184.8, None, late_rhythm, 20, "entrained"),
        (422, 170.34, 170, tone, 20, "ambiguous"),
        (422, 140.0, 140, rhythm, 20, "entrained"),
        (500, 110.2, None, late_rhythm, 3, "entrained"),
        (1000, 145.3, None, rhythm, 40, "entrained"),
    ],
)
def test_activity_at_half_the_rate_is_kept(fs, rate_hz, stim_hz, activity, amplitude, verdict):
    truth = background(fs) + activity(fs, rate_hz / 2, amplitude)
    found = cleaned_spectra(truth + pulses(fs, rate_hz), fs, stim_hz)[-1]
    true = cleaned_spectra(truth, fs, None, UNCLEANED)[-1]
    assert power_near(found, rate_hz / 2) == pytest.approx(power_near(true, rate_hz / 2), rel=0.1)
    assert found.removed.stim_hz == pytest.approx([rate_hz], abs=0.02)
    assert found.entrained_gamma.frequency_hz == pytest.approx(rate_hz / 2, abs=0.01)
    assert found.entrained_gamma.verdict == verdict


def test_a_high_harmonic_that_aliases_onto_the_rhythm_leaves_it():
    """At 250 Hz, the twelfth harmonic of 160 Hz shows at 80 Hz. It stays in with the rhythm, so it must be small."""
    truth = background(250) + rhythm(250, 80, 10)
    found = cleaned_spectra(truth + pulses(250, 160, amplitude_ma=0.5), 250, 160)[-1]
    assert power_near(found, 80) == pytest.approx(power_near(cleaned_spectra(truth, 250, 160)[-1], 80), rel=0.15)


RAMP = np.linspace(1, 2, DURATION_S * 250)
DOUBTFUL = {
    "steady": lambda: (130.3, RAMP * (pulses(250, 130.3) + tone(250, 65.15, 5))),
    "subharmonic": lambda: (130.3, pulses(250, 130.3) + rhythm(250, 65.15, 5) + tone(250, 195.45, 3)),
    "mains": lambda: (120.0, tone(250, 120, 100) + rhythm(250, 60, 5)),
    "harmonic": lambda: (142.86, pulses(250, 142.86) + rhythm(250, 71.43, 2)),
    "unlocked": lambda: (130.0, rhythm(250, 65, 5)),
}


@pytest.mark.parametrize("doubt", DOUBTFUL)
def test_what_may_be_an_artifact_is_ambiguous(doubt):
    rate_hz, added = DOUBTFUL[doubt]()
    found = cleaned_spectra(background(250) + added, 250, round(rate_hz))[-1]
    assert found.entrained_gamma.verdict == "ambiguous"
    assert doubt in found.entrained_gamma.doubts
    assert found.removed is None or len(found.removed.stim_hz) == 1


def test_a_rhythm_that_is_removed_as_mains_is_not_called_absent():
    found = cleaned_spectra(background(250) + pulses(250, 100) + rhythm(250, 50, 2), 250, 100)[-1]
    assert found.entrained_gamma.verdict == "ambiguous"
    assert "mains" in found.entrained_gamma.doubts


def test_without_stimulation_there_is_no_measure():
    assert cleaned_spectra(background(250), 250, None)[-1].entrained_gamma is None


@pytest.mark.parametrize("second_hz", [65.15, 66.4, 160.7])
def test_a_second_stimulator_is_still_removed(second_hz):
    truth = background(1000) + (rhythm(1000, 65.15, 3) if second_hz > 100 else 0)
    both = pulses(1000, 130.3) + pulses(1000, second_hz, amplitude_ma=0.5, seed=1)
    cleaned, _ = clean(truth + both, 1000, 130)
    assert (cleaned - truth)[15_000:].std() < 0.25 * truth.std()


def test_real_gamma_goes_with_the_stimulation(recordings):
    """The stimulation is turned off after 96 s."""
    contents = read_file(recordings / "percept-real" / "b-left-stream.json", ReadOptions())
    stream = [each for each in contents.recordings if each.stim_hz][1]
    spectra = cleaned_spectra(stream.read(0, stream.length)[0], 250, 130)
    assert all(each.entrained_gamma.height_db > 6 for each in spectra if 20 <= each.time <= 90)
    assert {each.entrained_gamma.verdict for each in spectra if each.time >= 110} == {"absent"}
    assert {round(each.removed.stim_hz[0], 1) for each in spectra if each.time <= 90} == {129.9}


def test_an_aliased_rate_is_reported_as_the_likeliest_with_its_alternative():
    samples = background(250) + pulses(250, 129.87)
    assert describe_removed(clean(samples, 250, 130)[1]) == "removed stimulation at 129.87 Hz."
    assert describe_removed(clean(samples, 250, 120)[1]) == "removed stimulation at 120.13 Hz."
    assert "at 129.87 Hz (or at 120.13 Hz, which" in describe_removed(clean(samples, 250)[1])


@pytest.mark.parametrize(
    ("fs", "amplitudes"),
    [(250, {1: 30, 2: 15, 3: 10}), (250, {1: 10, 3: 30}), (1000, {1: 30, 3: 25, 5: 20, 9: 10}), (1000, {2: 10, 3: 10})],
)
def test_distorted_mains_is_not_called_stimulation(fs, amplitudes):
    mains = sum(tone(fs, order * 59.98, amplitude) for order, amplitude in amplitudes.items())
    _, removed = clean(background(fs) + mains, fs)
    assert (removed.methods, removed.stim_hz) == (["mains"], [])
    assert removed.mains_hz == pytest.approx(59.98, abs=0.02)


def test_pulses_at_60_hz_and_mains_beside_half_a_rate_keep_their_names():
    assert clean(background(250) + pulses(250, 60.1))[1].stim_hz == pytest.approx([60.1], abs=0.02)
    _, removed = clean(background(250) + pulses(250, 129.87) + mains_artifact(DURATION_S * 250, 250, 10, 60))
    assert [*removed.stim_hz, removed.mains_hz] == pytest.approx([129.87, 60], abs=0.05)
