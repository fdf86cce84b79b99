"""The cleaner inside the signal agent."""

from dataclasses import replace

import numpy as np
import pytest

from betabus.methods.artifacts.stimulation.canceller import PeriodicCanceller
from betabus.methods.artifacts.stimulation.detection import find_periodic_artifacts
from betabus.methods.spectral.welch import welch
from betabus.replay.cleaning import clean_recording
from betabus.replay.contents import ReadOptions, Recording
from betabus.replay.readers.files import read_file
from betabus.replay.simulation.artifacts import heartbeat_artifact, mains_artifact, stimulation_artifact
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import Burst, BurstWarning, Calibration, DeadLetter, LfpChunk, Spectrum, StimulationChange, encode
from betabus.schemas.settings import parse_settings
from betabus.streams.dispatch import Dispatcher
from betabus.streams.model_store import ModelStore
from betabus.streams.runner import run_in_process
from betabus.streams.storage.snapshots import restore, snapshot
from betabus.streams.topology import STAGES
from betabus.studies.cleaning.cases import cleaned_spectra, resampled_lfp
from betabus.studies.cleaning.scores import beta_power, harmonic_height_db, relative_error
from tests.agents.signal.test_signal import outputs
from tests.support import lfp_messages, of_type

FS = 250
LFP = simulate_lfp(1, 40, FS).samples_uv
LENGTH = len(LFP)
TIMES_S = np.arange(LENGTH) / FS


def clean(samples, fs=FS, stim_hz=None, settings=()):
    cleaned = np.empty((1, len(samples)))
    recording = replace(Recording.of_array(samples[np.newaxis], fs), stim_hz=stim_hz)
    (removed,) = clean_recording(recording, parse_settings(settings).signal, cleaned)
    return cleaned[0], removed


def pulses(rate_hz, **options):
    return stimulation_artifact(LENGTH, FS, rate_hz, **options)


def error_from(second, cleaned):
    return relative_error(cleaned[second * FS :], LFP[second * FS :])


def change(time, *rates_hz, **fields):
    return StimulationChange(patient="p", time=float(time), rates_hz=tuple(map(float, rates_hz)), **fields)


def spectra(messages):
    return {each.time: each for each in of_type(run_in_process(messages), Spectrum)}


@pytest.fixture(scope="module")
def real_lfp(recordings):
    """Three bipolar pairs at 1000 Hz. The first has a faint heartbeat of its own."""
    pairs = tuple(f"LFP_RIGHT_{a}-LFP_RIGHT_{b}" for a, b in ((0, 1), (0, 2), (1, 2)))
    (recording,) = read_file(next(recordings.glob("bids-stn/**/*.vhdr")), ReadOptions(channels=pairs)).recordings
    return recording.read(0, recording.length)


@pytest.mark.parametrize("stim_hz", [150, None])
def test_the_known_truth_is_recovered(recordings, stim_hz):
    raw, truth = (np.load(path)[0] for path in sorted((recordings / "stim-known-truth").glob("*.npy"))[:2])
    assert relative_error(raw, truth) > 20
    assert relative_error(clean(raw, 200, stim_hz)[0][4000:], truth[4000:]) < 0.15


@pytest.mark.parametrize(("row", "stim_hz"), [(1, 130), (1, None), (0, 130)], ids=["LFP", "no rate given", "ECoG"])
def test_the_real_artifact_is_gone_and_beta_stays(recordings, row, stim_hz):
    raw = np.load(next((recordings / "stim-on").glob("*.npy")))[row]
    cleaned, removed = clean(raw, 1000, stim_hz)
    assert removed.stim_hz == pytest.approx([129.159], abs=0.003)
    assert harmonic_height_db(cleaned[10_000:], 1000, 129.159) < 3
    assert beta_power(cleaned[10_000:], 1000) == pytest.approx(beta_power(raw[10_000:], 1000), rel=0.01)


def test_a_real_clean_signal_is_left_alone(real_lfp):
    for samples in real_lfp:
        cleaned, removed = clean(samples, 1000, 130)
        assert removed is None
        np.testing.assert_array_equal(cleaned, samples.astype(np.float32))


@pytest.mark.parametrize(("fs", "rate_hz", "width_us"), [(250, 40, 120), (250, 114, 90), (1000, 151, 60)])
def test_real_beta_under_simulated_artifacts_is_right_or_flagged(real_lfp, fs, rate_hz, width_us):
    truth = resampled_lfp(real_lfp[2], 1000, fs)
    artifacts = (stimulation_artifact(len(truth), fs, rate_hz, width_us), heartbeat_artifact(len(truth), fs, 40))
    for artifact, stim_hz in zip(artifacts, (rate_hz, None), strict=True):
        pairs = zip(cleaned_spectra(truth + artifact, fs, stim_hz), cleaned_spectra(truth, fs, None), strict=True)
        errors = [(abs(a.band_powers["beta"] / b.band_powers["beta"] - 1), a.flags) for a, b in pairs]
        assert all(error < 0.1 or flags for error, flags in errors)
        assert errors[2][0] < 0.1


@pytest.mark.parametrize("rhythm_hz", [10, 20, 29])
def test_a_steady_rhythm_is_not_taken_for_an_artifact(rhythm_hz):
    samples = (LFP + 50 * np.sin(2 * np.pi * rhythm_hz * TIMES_S)).astype(np.float32)
    np.testing.assert_array_equal(clean(samples)[0], samples)


CHANGING = {
    "amplitude step": lambda: pulses(130) * (1 + (TIMES_S > 15)),
    "amplitude ramp": lambda: pulses(130) * np.interp(TIMES_S, [15, 25], [1, 2]),
    "unannounced rate": lambda: np.where(TIMES_S < 15, pulses(130), pulses(90)),
    "switched on": lambda: pulses(130) * (TIMES_S > 15),
    "switched off": lambda: pulses(130) * (TIMES_S < 15),
    "gap and another phase": lambda: np.select(
        [TIMES_S < 13, TIMES_S > 15], [pulses(130), pulses(130, seed=1)], np.nan
    ),
    "lost packets": lambda: np.where(TIMES_S % 1.3 < 0.1, np.nan, pulses(130)),
    "drifting rate": lambda: sum(50 / k * np.cos(2 * np.pi * k * (130 + TIMES_S / 500) * TIMES_S) for k in (1, 2, 3)),
    "half the sampling rate": lambda: pulses(125, clock_error=0),
}


@pytest.mark.parametrize("name", CHANGING)
def test_the_canceller_follows(name):
    assert error_from(20, clean(LFP + CHANGING[name](), stim_hz=125 if "half" in name else 130)[0]) < 0.2


def test_two_hemispheres_and_the_mains_are_told_apart():
    samples = LFP + pulses(130) + pulses(160, amplitude_ma=1) + mains_artifact(LENGTH, FS, 10, 60)
    cleaned, removed = clean(samples, stim_hz=130, settings=["cleaning.second_stim_hz=160"])
    assert sorted(removed.stim_hz) == pytest.approx([130.26, 160.32], abs=0.01)
    assert removed.mains_hz == pytest.approx(60, abs=0.05)
    assert error_from(10, cleaned) < 0.2


def test_each_cleaner_can_be_turned_off():
    samples = LFP + mains_artifact(LENGTH, FS, 5) + heartbeat_artifact(LENGTH, FS, 50)
    assert clean(samples)[1].methods == ["mains", "heartbeat"]
    assert clean(samples, settings=["cleaning.mains=false"])[1].methods == ["heartbeat"]
    assert clean(samples, settings=["cleaning.heartbeat=false"])[1].methods == ["mains"]
    last = cleaned_spectra(samples, FS, None, ["cleaning.method=none"])[-1]
    assert (last.removed, last.quality, last.flags) == (None, "poor", ["heartbeat", "residual"])


def test_an_announced_change_is_left_out_of_the_spectrum_and_the_bursts():
    samples = LFP + np.select([TIMES_S < 21, TIMES_S < 31], [pulses(130), pulses(145)])
    messages = lfp_messages(samples, FS, stim_hz=130.0)
    announced = [change(21, 145), change(31), change(25, 60, recording="another")]
    found, true = spectra([*announced, *messages]), spectra(lfp_messages(LFP, FS))
    assert outputs([*messages[:9], *announced, *messages[9:35], *announced, *messages[35:]]) == outputs(
        [*announced, *messages]
    )
    assert found[30].removed.stim_hz == pytest.approx([145.29], abs=0.01)
    assert "settling" in found[30].flags
    assert found[30].segments < 19
    assert sum(found[20].raw_psd) > 2 * sum(found[20].psd)
    assert found[40].band_powers["beta"] == pytest.approx(true[40].band_powers["beta"], rel=0.05)
    bursts = of_type(run_in_process([*announced, *messages]), Burst)
    assert bursts
    assert not [each for each in bursts if 21 <= each.onset < 21.5]


def test_an_aliased_harmonic_is_not_taken_for_the_beta_peak():
    lfp = simulate_lfp(2, 40, beta_hz=26).samples_uv
    messages = list(run_in_process(lfp_messages(lfp + pulses(117, clock_error=0), FS)))
    assert of_type(messages, Calibration)[0].beta_hz == pytest.approx(26, abs=1)
    assert 16.0 in of_type(messages, Spectrum)[-1].aliased_hz


@pytest.mark.parametrize("fs", [250, 2400])
def test_a_changing_heartbeat_is_removed_with_its_delay_stated(fs):
    lfp = simulate_lfp(3, 40, fs).samples_uv
    beats = heartbeat_artifact(len(lfp), fs, -50, (60, 100)) * np.linspace(1, 2, len(lfp))
    cleaned, removed = clean(lfp + beats, fs)
    assert beta_power(cleaned[10 * fs :], fs) == pytest.approx(beta_power(lfp[10 * fs :], fs), rel=0.1)
    assert (cleaned - lfp)[10 * fs :].std() < 0.25 * beats.std()
    assert (removed.heart_bpm, removed.delay_s) == pytest.approx((99, 0.35), rel=0.06)


def test_the_delay_ends_with_the_heartbeat():
    lfp = simulate_lfp(4, 70).samples_uv
    beats = np.pad(heartbeat_artifact(5000, FS, 50), (0, len(lfp) - 5000))
    found = cleaned_spectra(lfp + beats, FS, None)
    assert found[2].removed.delay_s > 0
    assert (found[-1].removed, found[-1].flags) == (None, [])


def test_a_warning_has_the_time_of_the_last_sample_used():
    messages = lfp_messages(LFP + heartbeat_artifact(LENGTH, FS, 50), FS, chunk=1)
    waits_s, newest_s = [], 0.0
    for message in run_in_process(messages[:-1]):
        if isinstance(message, LfpChunk):
            newest_s = message.time
        elif isinstance(message, BurstWarning):
            waits_s.append(newest_s - message.time)
    assert len(waits_s) > 5
    assert waits_s == pytest.approx([0] * len(waits_s), abs=1e-9)


def test_clipping_flat_lines_and_movement_are_flagged():
    samples = np.where(TIMES_S < 10, np.clip(LFP, -8, 8), LFP)
    samples[(TIMES_S > 23) & (TIMES_S < 24)] = 1
    samples += 300 * np.exp(-(((TIMES_S - 35) / 0.2) ** 2)) * (TIMES_S > 30)
    found, true = spectra(lfp_messages(samples, FS)), spectra(lfp_messages(LFP, FS))
    verdicts = [(found[end].quality, found[end].flags) for end in (10, 30, 40)]
    assert verdicts == [("poor", ["clipping"]), ("fair", ["flat"]), ("fair", ["movement"])]
    assert found[40].band_powers["delta"] < 2 * true[40].band_powers["delta"]


def high_rate_signal(duration_s):
    truth = resampled_lfp(simulate_lfp(5, duration_s, 1000).samples_uv, 1000, 44_000)
    return truth, truth + stimulation_artifact(len(truth), 44_000, 96, 90)


@pytest.mark.parametrize("settings", [[], ["method=box"], ["method=box", "fill=noise"], ["method=dbscan"]], ids=str)
def test_pulses_are_replaced_at_a_high_rate(settings):
    truth, raw = high_rate_signal(4)
    cleaned, removed = clean(raw, 44_000, settings=[f"cleaning.{each}" for each in settings])
    assert beta_power(cleaned[44_000:], 44_000) == pytest.approx(beta_power(truth[44_000:], 44_000), rel=0.1)
    assert np.abs(cleaned[44_000:]).max() < 0.15 * np.abs(raw).max()
    assert 0 < removed.delay_s < 0.02
    if settings:
        assert removed.replaced_share == pytest.approx(np.mean(cleaned != raw.astype(np.float32)), abs=1e-3)
    else:
        assert relative_error(cleaned[88_000:], truth[88_000:]) < 0.4


def test_the_noise_fill_is_seeded_and_spikes_are_not_pulses():
    truth, raw = high_rate_signal(1)
    settings = ["cleaning.method=box", "cleaning.fill=noise"]
    first, again, other = (clean(raw, 44_000, None, [*settings, f"cleaning.seed={n}"])[0] for n in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    truth[np.random.default_rng(0).integers(0, 44_000, 60)] += 500
    assert clean(truth, 44_000)[1] is None


def test_a_method_that_does_not_fit_the_rate_is_one_dead_letter():
    messages = list(run_in_process(lfp_messages(LFP[:2500] + pulses(130)[:2500], FS, settings=["cleaning.method=box"])))
    (letter,) = of_type(messages, DeadLetter)
    assert "needs 20000 Hz" in letter.detail
    assert of_type(messages, Spectrum)[-1].removed.methods == ["periodic"]


def everything(chunk):
    samples = LFP + np.where(TIMES_S < 20, pulses(130), pulses(90) * (1 + (TIMES_S > 33)))
    samples += heartbeat_artifact(LENGTH, FS, 50) + mains_artifact(LENGTH, FS, 10)
    samples[7000:7100] = np.nan
    return [change(20, 90), *lfp_messages(samples, FS, chunk, stim_hz=130.0)]


def high_rate(method):
    def messages(chunk):
        raw = high_rate_signal(3)[1]
        raw[60_000:60_500] = np.nan
        settings = [f"cleaning.method={method}", "spectra.every_s=0.5", "spectra.window_s=1"]
        return lfp_messages(raw, 44_000, 50 * chunk + 1, settings=settings)

    return messages


@pytest.mark.parametrize("messages", [everything, high_rate("auto"), high_rate("dbscan")])
def test_chunks_and_checkpoints_change_nothing(messages):
    expected = outputs(messages(4000))
    assert outputs(messages(17)) == expected

    stage = next(stage for stage in STAGES if stage.name == "signal")
    dispatcher, resumed = Dispatcher(stage, ModelStore()), {}
    for message in messages(230):
        resumed |= {each.id: encode(each) for each in dispatcher.dispatch("p", encode(message))}
        dispatcher.agents["p"] = restore(stage.agent, snapshot(dispatcher.agents["p"]))
    assert resumed == expected


def test_cleaning_is_causal_and_scale_free():
    samples = LFP + pulses(130) + heartbeat_artifact(LENGTH, FS, 50)
    cleaned, removed = clean(samples)
    used_until = 5000 - round(removed.delay_s * FS)
    np.testing.assert_array_equal(clean(np.where(TIMES_S < 20, samples, 0))[0][:used_until], cleaned[:used_until])
    for scale in (2.0**-40, 2.0**40):
        np.testing.assert_allclose(clean(samples * scale)[0] / scale, cleaned, atol=1e-3)


@pytest.mark.parametrize("rate_hz", [130, 151])
def test_a_large_heartbeat_does_not_disturb_the_canceller(rate_hz):
    ecg = heartbeat_artifact(LENGTH, FS, 40 * LFP.std())
    samples = LFP + pulses(rate_hz, pulse_width_us=90) + mains_artifact(LENGTH, FS, 20)
    settings = ["cleaning.heartbeat=false"]
    disturbance = clean(samples + ecg, FS, rate_hz, settings)[0] - ecg - LFP
    assert beta_power(disturbance[10 * FS :], FS) < 0.15 * beta_power(LFP, FS)


def test_the_canceller_keeps_the_size_of_rhythms_when_it_updates_in_batches():
    fs = 16_000
    lfp = resampled_lfp(LFP[: 3 * FS], FS, fs)
    samples = lfp + stimulation_artifact(len(lfp), fs, 130) + mains_artifact(len(lfp), fs, 20)
    artifacts = find_periodic_artifacts(samples[:fs], fs, [130], most_harmonics=48)
    probe = 0.01 * np.sin(2 * np.pi * 20 * np.arange(len(lfp)) / fs)
    with_probe, without = (
        PeriodicCanceller.from_artifacts(artifacts, samples[:fs], fs).push(each)[0]
        for each in (samples + probe, samples)
    )
    assert (with_probe - without)[fs:] @ probe[fs:] == pytest.approx(probe[fs:] @ probe[fs:], rel=0.003)


def test_mains_under_an_aliased_harmonic_is_not_taken_for_part_of_the_pulses():
    rate_hz = (6 * FS + 60.02) / 12
    cleaned, removed = clean(LFP + pulses(rate_hz, clock_error=0) + mains_artifact(LENGTH, FS, 20, 60), FS, 130)
    assert removed.mains_hz == pytest.approx(60, abs=0.05)
    assert beta_power((cleaned - LFP)[5 * FS :], FS) < 0.1 * beta_power(LFP, FS)


def test_a_window_that_ends_in_a_gap_keeps_all_its_raw_samples():
    samples = simulate_lfp(1, 22).samples_uv + mains_artifact(22 * 250, 250, 20)
    samples[14 * 250 : 20 * 250] = np.nan
    in_small_chunks, in_one_chunk = (
        next(each for each in of_type(run_in_process(lfp_messages(samples, 250, chunk)), Spectrum) if each.time == 15)
        for chunk in (125, len(samples))
    )
    assert in_small_chunks.raw_psd == in_one_chunk.raw_psd
    assert in_small_chunks.raw_psd[50] == pytest.approx(welch(samples[5 * 250 : 15 * 250], 250).density[50], rel=1e-5)
