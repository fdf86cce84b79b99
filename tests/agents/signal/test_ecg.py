"""The ECG on real streams, and real ECG added to real LFP. `pytest -rP` shows the figures of docs/evidence.md."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest
from scipy import signal

from betabus.agents.signal.agent import SignalAgent
from betabus.methods.bursts.warning_outcomes import match_warnings
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.readers.files import read_file
from betabus.replay.simulation.artifacts import heartbeat_artifact, stimulation_artifact
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import Burst, BurstWarning, LfpChunk, SignalSettings, Spectrum
from betabus.streams.model_store import ModelStore
from betabus.streams.runner import run_in_process
from betabus.streams.storage.snapshots import _from_numpy, _to_numpy
from betabus.studies.bursts.channel import read_channel
from betabus.studies.bursts.predictors import RING_DOWN_PREDICTOR
from betabus.studies.bursts.splits import after_calibration, labelled_spans
from betabus.studies.bursts.traces import SpanTraces
from betabus.studies.cleaning.scores import beta_power
from tests.agents.signal.ecg_support import FS, ecg_from, find_r_peaks, real_beat, share_left, tremor
from tests.agents.signal.test_burst_warnings import assert_causal
from tests.agents.signal.test_cleaning import clean
from tests.agents.signal.test_signal import outputs
from tests.support import lfp_messages, of_type

WITH_ECG = ("b-left 2", "b-left 3", "c-left 1", "c-left 2", "c-left 3")
WITHOUT_ECG = ("c-left 4", "c-left 5", "c-right 1", "c-right 2", "c-right 3", "c-right 4")


@pytest.fixture(scope="module")
def streams(recordings):
    found = {}
    for lead in ("b-left", "c-left", "c-right"):
        contents = read_file(recordings / "percept-real" / f"{lead}-stream.json", ReadOptions())
        streamed = [each for each in contents.recordings if each.section == "BrainSenseTimeDomain"]
        for number, recording in enumerate(streamed, start=1):
            found[f"{lead} {number}"] = recording.read(0, recording.length)[0]
    return found


@pytest.fixture(scope="module")
def analysed(streams):
    return {name: analyse(streams[name], stim_hz=130.0) for name in WITH_ECG}


@pytest.fixture(scope="module")
def real_lfp(streams):
    """53 s without stimulation artifact or ECG, with an RMS of 1."""
    samples = clean(streams["c-right 1"], stim_hz=130)[0][2 * FS :]
    return samples / samples.std()


def analyse(samples, fs=FS, **known):
    return list(run_in_process(lfp_messages(samples, fs, **known)))


def warning_scores(messages, fs=FS):
    """Sensitivity, precision and median lead."""
    warnings = [round(each.time * fs) for each in of_type(messages, BurstWarning)]
    onsets = [round(each.onset * fs) for each in of_type(messages, Burst)]
    hits = match_warnings(warnings, onsets, fs)
    leads_s = [(onset - warning) / fs for warning, onset in hits.items()]
    return len(hits) / len(onsets), len(hits) / len(warnings), np.median(leads_s)


@pytest.mark.parametrize("name", WITH_ECG)
def test_a_real_ecg_is_removed_throughout_and_its_rate_is_right(streams, analysed, name):
    beats = find_r_peaks(streams[name])
    left = share_left(streams[name], clean(streams[name], stim_hz=130)[0], beats)
    settled = [each for each in of_type(analysed[name], Spectrum) if each.time >= 10]
    ecg_share = np.median([each.ecg_share(13, 30) for each in settled])
    print(f"{name}: {left:.2f} of the mean beat left; ECG is {ecg_share:.0%} of 13-30 Hz")
    assert left <= 0.2
    assert 0.2 < ecg_share < 0.9
    for spectrum in settled:
        latest = beats[beats < spectrum.time * FS][-10:]
        assert spectrum.removed.heart_bpm == pytest.approx(60 * FS / np.median(np.diff(latest)), rel=0.08)


def test_warnings_under_a_real_ecg_come_in_time(analysed):
    scores = {name: warning_scores(messages) for name, messages in analysed.items()}
    for name, its in scores.items():
        print("{}: sensitivity {:.2f}, precision {:.2f}, lead {:.3f} s".format(name, *its))
    sensitivity, precision, lead_s = np.mean(list(scores.values()), axis=0)
    assert sensitivity >= 0.85
    assert precision >= 0.8
    assert lead_s >= 0.08


def test_real_streams_without_an_ecg_lose_none_and_are_warned_in_time(streams):
    scores = []
    for name in WITHOUT_ECG:
        messages = analyse(streams[name], stim_hz=130.0)
        assert all(each.ecg_psd is None for each in of_type(messages, Spectrum))
        scores.append(warning_scores(messages))
    sensitivity, precision, lead_s = np.mean(scores, axis=0)
    print(f"Without ECG: sensitivity {sensitivity:.2f}, precision {precision:.2f}, lead {lead_s:.3f} s")
    assert min(sensitivity, precision) >= 0.85
    assert lead_s >= 0.08


@pytest.mark.parametrize(
    ("source", "height", "bpm", "irregularity", "fs"),
    [
        ("b-left 3", 3.5, 80, 0.015, 250),
        ("b-left 3", -6, 45, 0.015, 1000),
        ("c-left 2", 6, 140, 0.015, 250),
        ("c-left 2", -15, 65, 0.015, 1000),
        ("b-left 2", 8, 90, 0.2, 250),
    ],
)
def test_a_real_beat_added_to_real_lfp_is_removed_and_bursts_are_warned_of(
    streams, real_lfp, source, height, bpm, irregularity, fs
):
    ecg, beats = ecg_from(real_beat(streams[source]), len(real_lfp), bpm, irregularity, seed=bpm)
    raw = real_lfp + height * ecg
    resampled = signal.resample_poly(raw, fs, FS)
    cleaned, removed = clean(resampled, fs)
    left = share_left(raw, cleaned[:: fs // FS], beats)
    beta_ratio = beta_power(cleaned[10 * fs :], fs) / beta_power(real_lfp[10 * FS :], FS)
    sensitivity, precision, lead_s = warning_scores(analyse(resampled, fs), fs)
    print(f"{left:.2f} left; beta x {beta_ratio:.2f}; warnings {sensitivity:.2f}, {precision:.2f}, {lead_s:.3f} s")
    assert left <= 0.2
    assert beta_ratio == pytest.approx(1, abs=0.12)
    assert removed.heart_bpm == pytest.approx(bpm, rel=0.05 + irregularity)
    assert min(sensitivity, precision) >= 0.7
    assert lead_s >= 0.08


def test_the_case_of_an_ecg_beside_tremor(cases):
    raw, truth = (np.load(cases / "signal" / "ecg-with-tremor" / f"{name}.npy").ravel() for name in ("lfp", "truth"))
    found, true = (of_type(analyse(each), Spectrum)[2:] for each in (raw, truth))
    assert [each.band_powers["beta"] for each in found] == pytest.approx(
        [each.band_powers["beta"] for each in true], rel=0.1
    )


TREMORS = [(3.8, (8,)), (4.6, (3, 1, 0.4)), (5.5, (30, 3)), (6.3, (4, 2)), (7.7, (2, 0.5))]


@pytest.mark.parametrize(("rate_hz", "harmonics"), TREMORS)
def test_tremor_is_not_taken_for_an_ecg_and_does_not_hide_one(streams, real_lfp, rate_hz, harmonics):
    truth = real_lfp[: 30 * FS] + tremor(30 * FS, rate_hz, harmonics, seed=1)
    assert clean(truth)[1] is None
    ecg, _ = ecg_from(real_beat(streams["b-left 3"]), len(truth), 72, 0.015, seed=2)
    cleaned, removed = clean(truth + 7 * ecg)
    assert removed.heart_bpm == pytest.approx(72, rel=0.05)
    assert beta_power(cleaned[10 * FS :], FS) == pytest.approx(beta_power(truth[10 * FS :], FS), rel=0.1)


def test_an_ecg_that_shrinks_at_once_is_soon_found_again():
    lfp = simulate_lfp(5, 40).samples_uv
    ecg = heartbeat_artifact(len(lfp), FS, 40) * np.where(np.arange(len(lfp)) < 22 * FS, 4, 1)
    cleaned = clean(lfp + ecg)[0]
    assert beta_power((cleaned - lfp)[28 * FS :], FS) < 0.1 * beta_power(ecg[28 * FS :], FS)


def late_ecg(fs):
    """Return an LFP, and an ECG that begins 13 s before the review that is due."""
    lfp = simulate_lfp(5, 34, fs).samples_uv
    return lfp, heartbeat_artifact(len(lfp), fs, 10 * lfp.std()) * (np.arange(len(lfp)) > 19 * fs)


def test_an_ecg_that_begins_in_a_clean_stream_is_soon_removed():
    lfp, ecg = late_ecg(FS)
    left = (clean(lfp + ecg)[0] - lfp)[27 * FS : 32 * FS]
    assert beta_power(left, FS) < 0.1 * beta_power(ecg[27 * FS : 32 * FS], FS)


@pytest.mark.parametrize("fs", [250, 1100])
def test_the_chunks_do_not_decide_when_it_is_found(fs):
    samples = sum(late_ecg(fs))
    small, *larger = (outputs(lfp_messages(samples, fs, chunk)) for chunk in (37, fs, 7 * fs + 1))
    assert larger == [small, small]


def test_ectopic_beats_that_are_left_are_flagged(streams, real_lfp):
    ecg = 10 * ecg_from(real_beat(streams["b-left 3"]), len(real_lfp), 70, 0.02, seed=0)[0]
    ectopic = 15 * np.exp(-0.5 * ((np.arange(len(ecg)) / FS - 32.3) / 0.012) ** 2) * -np.sign(ecg[np.abs(ecg).argmax()])
    flags = {each.time: each.flags for each in of_type(analyse(real_lfp + ecg + ectopic), Spectrum)}
    assert [flags[time_s] for time_s in (30, 35, 40, 45)] == [[], ["heartbeat"], ["heartbeat"], []]


def test_a_steady_tremor_with_many_harmonics_is_not_taken_for_stimulation():
    lfp = simulate_lfp(3, 10).samples_uv
    phase = 2 * np.pi * 7.2 * np.arange(len(lfp)) / FS
    samples = lfp + 10 * lfp.std() * sum(np.sin(order * phase) / order for order in range(1, 7))
    assert clean(samples)[1] is None


def disturbed_stream(fs):
    """An ECG with a gap, and with stimulation that sets in."""
    times_s = np.arange(30 * fs) / fs
    samples = simulate_lfp(6, 30, fs).samples_uv + heartbeat_artifact(len(times_s), fs, 50)
    samples += stimulation_artifact(len(times_s), fs, 130) * (times_s > 22)
    samples[(times_s > 17) & (times_s < 17.2)] = np.nan
    return samples


@pytest.mark.parametrize("fs", [250, 2400])
def test_provisional_warnings_are_stamped_when_they_are_published_whatever_the_chunks(fs):
    samples, settings = disturbed_stream(fs), ["bursts.calibration_s=6"]
    chunk = 7 * fs // 250
    messages = lfp_messages(samples, fs, chunk, settings=settings)
    waits_s = []
    for message in run_in_process(messages[:-1]):
        if isinstance(message, LfpChunk):
            newest_s = message.time + (chunk - 1) / fs
        elif isinstance(message, BurstWarning):
            waits_s.append(newest_s - message.time)
    assert len(waits_s) > 10
    assert -1e-6 < min(waits_s) <= max(waits_s) < chunk / fs
    assert outputs(messages) == outputs(lfp_messages(samples, fs, 3 * fs + 1, settings=settings))


def test_later_samples_change_no_warning_under_a_real_ecg(streams):
    assert_causal(streams["b-left 3"][: 30 * FS], FS, ["bursts.calibration_s=8"])


def test_an_evaluation_scores_the_warnings_that_were_given_live(streams, analysed):
    recording = replace(Recording.of_array(streams["c-left 1"][np.newaxis], FS), stim_hz=130.0)
    channel = read_channel([Contents(patient="p", recordings=[recording])], SignalSettings())
    (span,) = after_calibration(labelled_spans(channel.stretches))
    (run,) = RING_DOWN_PREDICTOR.run([SpanTraces.from_span(span, 0.1)])
    outcomes = run.outcomes(RING_DOWN_PREDICTOR)
    offline = {run.traced.index + at for at in [*outcomes.hits, *outcomes.false_alarms]}
    live = {round(each.time * FS) for each in of_type(analysed["c-left 1"], BurstWarning)}
    assert len(offline) > 15
    # Live, the threshold is known 350 ms after the calibration's last sample.
    assert {at for at in offline if at > (span.stretch.calibrated_s + 0.5) * FS} <= live


@pytest.mark.parametrize("fs", [250, 1000])
def test_a_checkpoint_of_release_0_1_goes_on_removing_its_ecg(fs):
    """That release's remover had a matched filter, and neither a tracker nor a model of the background."""
    lfp = simulate_lfp(7, 30, fs).samples_uv
    messages = lfp_messages(lfp + heartbeat_artifact(len(lfp), fs, 50), fs, fs)
    agent, models = SignalAgent("p"), ModelStore()
    for message in messages[:19]:
        list(agent.handle(message, models))
    state = msgspec.msgpack.decode(msgspec.msgpack.encode(agent, enc_hook=_from_numpy))
    (recording,) = state["recordings"].values()
    remover = recording["channels"][0]["cleaner"]["heartbeat"]
    del remover["tracker"], remover["settled_at"], remover["heart"]["whitening"], remover["heart"]["intervals_s"]
    remover |= {"step_at": 0, "searched_to": 0}
    remover["heart"]["matched_filter"] = remover["heart"]["template"]
    agent = msgspec.msgpack.decode(msgspec.msgpack.encode(state), type=SignalAgent, dec_hook=_to_numpy)

    later = []
    for message in messages[19:]:
        later += agent.handle(message, models)
    for found, true in zip(of_type(later, Spectrum)[-2:], of_type(analyse(lfp, fs), Spectrum)[-2:], strict=True):
        assert found.band_powers["beta"] == pytest.approx(true.band_powers["beta"], rel=0.1)
