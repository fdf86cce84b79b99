import itertools
import json

import numpy as np
import pytest
from scipy import signal, stats

from betabus.methods.bursts.detector import LAST_PEAK
from betabus.methods.bursts.dip_template import DipTemplate
from betabus.methods.bursts.input_windows import WindowGrid
from betabus.methods.dsp.surrogates import phase_randomised
from betabus.replay.contents import Contents, Recording
from betabus.replay.readers.study_tables.sleep_labels import SleepLabel
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas.settings import parse_settings
from betabus.studies.bursts.candidates import build_candidates
from betabus.studies.bursts.channel import read_channel
from betabus.studies.bursts.evaluation import SurrogateComparison, evaluate
from betabus.studies.bursts.examples import label_fixed_lead, label_sliding, paper_grid
from betabus.studies.bursts.predictors import RING_DOWN_PREDICTOR, OperatingPoint, tune_warning_level
from betabus.studies.bursts.splits import labelled_spans, split_in_time
from betabus.studies.bursts.traces import SpanTraces, samples_to_next_onset
from betabus.studies.bursts.training import TooLittleData, TrainingData, TrainingOptions
from tests.console.report.test_report import MARKUP, open_report
from tests.support import command


def channel_of(samples, settings=(), fs=250):
    contents = Contents(patient="p", recordings=[Recording.of_array(np.atleast_2d(samples), fs)])
    return read_channel([contents], parse_settings(settings).signal)


def traced_of(samples, fs=250):
    return SpanTraces.from_span(labelled_spans(channel_of(samples, fs=fs).stretches)[0], 0.1)


def evaluation_of(samples, kinds):
    channel = channel_of(samples)
    lineup = build_candidates(
        channel, labelled_spans(channel.stretches), kinds, [], TrainingOptions("compact", 4, epochs=2)
    )
    return evaluate(lineup.predictors, lineup.test, lineup.probe, surrogates=19, seed=0)


def test_filtered_noise_shows_no_skill_beyond_its_surrogates():
    noise = np.random.default_rng(301).standard_normal((2, 150_000))
    beta = signal.sosfilt(signal.butter(2, (16, 21), "bandpass", fs=250, output="sos"), noise[0])
    evaluation = evaluation_of(3 * beta + noise[1], ["dip-template", "compact"])
    assert evaluation.foresight is False
    assert [each.beyond_surrogates for each in evaluation.predictors] == [False] * 3

    ring_down = evaluation.predictors[0]
    figures = {name: each.value for name, each in ring_down.subsets["all"].items()}
    assert figures["sensitivity"] > 0.9
    assert figures["median_lead_s"] - figures["zero_phase_lead_s"] == pytest.approx(0.23, abs=0.02)
    for envelopes in (ring_down.mean_envelopes, ring_down.surrogate_mean_envelopes):
        hits = np.array(envelopes["hits"].values)
        assert -0.2 < evaluation.envelope_times_s[hits.argmin()] < -0.05  # the paper's dip, in noise
        assert hits[evaluation.envelope_times_s.index(0)] == pytest.approx(1, abs=0.03)


def test_bursts_that_come_at_random_are_not_foreseen():
    assert evaluation_of(simulate_lfp(302, 600).samples_uv, ["dip-template"]).foresight is False


def test_a_planted_precursor_is_found_and_drawn_with_sleep_and_wake_apart(browser, tmp_path):
    samples = simulate_lfp(302, 600, precursor_uv=4).samples_uv
    np.savetxt(tmp_path / "lfp.csv", samples, header='"' + MARKUP.replace('"', '""') + '"', comments="")
    (tmp_path / "labels.csv").write_text("start,end,state\n0,200,wake\n200,600,sleep\n")
    arguments = "--fs", 250, "--labels", tmp_path / "labels.csv", "--predictor", "dip-template", "--out", tmp_path
    printed = command("evaluate", "bursts", tmp_path / "lfp.csv", *arguments).stdout
    assert "Skill beyond the surrogates" in printed
    evaluation = json.loads((tmp_path / "evaluation.json").read_text())
    assert evaluation["foresight"] is True
    assert evaluation["foresight_auc_roc"]["low"] > 0.1
    onsets = evaluation["onsets"]
    assert onsets["sleep"] + onsets["wake"] == onsets["all"] > onsets["long"] > 0
    assert onsets["sleep"] > onsets["wake"] > 0

    page = open_report(browser, tmp_path / "report.html")
    assert MARKUP in page.inner_text("ul")
    assert page.locator("img, b").count() == 0
    assert (page.locator("figure").count(), page.locator("table").count()) == (4, 8)


def test_the_real_recording_is_scored_with_no_verdict(recordings, tmp_path):
    result = command(
        "evaluate", "bursts", recordings / "bids-stn", "--channel", "LFP_RIGHT_1-LFP_RIGHT_2", "--out", tmp_path
    )
    assert "only the ring-down is scored" in result.stderr
    assert "too few bursts for a verdict" in result.stdout
    (ring_down,) = json.loads((tmp_path / "evaluation.json").read_text())["predictors"]
    assert ring_down["subsets"]["all"]["sensitivity"]["value"] >= 0.8


@pytest.mark.parametrize("length", [1000, 1001])
def test_a_surrogate_keeps_the_spectrum_and_nothing_else(length):
    samples = np.random.default_rng(0).standard_normal(length) ** 3
    samples[[0, -1]] = 0
    surrogate = phase_randomised(samples, np.random.default_rng(1))
    np.testing.assert_allclose(np.abs(np.fft.rfft(surrogate)), np.abs(np.fft.rfft(samples)))
    assert abs(stats.kurtosis(surrogate)) < 0.5 < 10 < stats.kurtosis(samples)


def test_the_interval_holds_zero_as_often_as_it_claims():
    draws = np.random.default_rng(0).normal(3, 2, (3000, 10))
    comparisons = [SurrogateComparison.from_values(row[0], row[1:]) for row in draws]
    assert np.mean([each.low < 0 < each.high for each in comparisons]) == pytest.approx(0.99, abs=0.005)


def test_surrogates_that_all_agree_do_not_make_one_step_a_finding():
    comparison = SurrogateComparison.from_values(25, [24] * 19, step=1)
    assert (comparison.low, comparison.high) == (0, 2)


def test_the_dip_templates_score_is_pearsons_correlation():
    windows = np.random.default_rng(0).random((6, 4, 50), np.float32)
    expected = [stats.pearsonr(each[LAST_PEAK], windows[:3, LAST_PEAK].mean(axis=0))[0] for each in windows]
    np.testing.assert_allclose(DipTemplate.fit(windows[:3])(windows), expected, atol=1e-5)


def test_sliding_labels_are_the_papers_at_600_hz():
    traced, grid = traced_of(simulate_lfp(1, 80, 600).samples_uv, 600), paper_grid(600)
    assert (grid, paper_grid(250)) == (WindowGrid(120, 18, True), WindowGrid(100, 12, True))
    before, others = label_sliding(traced, grid)
    alone = traced.onsets[1:-1][(traced.onsets[1:] - (traced.onsets + traced.burst_lengths)[:-1])[:-1] > 60][5]
    assert ((alone - before[(before < alone) & (before > alone - 60)]) / 0.6).tolist() == list(range(85, 25, -5))
    assert samples_to_next_onset(traced.onsets, others).min() >= 54
    assert not (others % 18).any()
    assert traced.envelope[np.append(before, others)].max() <= 1


def test_fixed_labels_end_at_the_lead_or_far_from_any_burst():
    traced, grid = traced_of(simulate_lfp(1, 80).samples_uv), paper_grid(250)
    before, others = label_fixed_lead(0.06)(traced, grid)
    assert set(before + 15) <= set(traced.onsets)
    assert len(label_fixed_lead(0.06, augmented=True)(traced, grid)[0]) == pytest.approx(3 * len(before), rel=0.05)
    assert max(traced.envelope[end - 99 : end + 63].max() for end in others) <= 1


def test_the_parts_follow_in_time_with_a_guard_gap_and_each_has_both_states():
    samples = simulate_lfp(1, 600).samples_uv
    samples[50_000:50_500] = np.nan
    split = split_in_time(
        labelled_spans(channel_of(samples).stretches, [SleepLabel(0, 300, "wake"), SleepLabel(300, 600, "sleep")])
    )
    assert [sum(span.duration_s for span in part) / 598 for part in split] == pytest.approx(
        [0.7, 0.15, 0.15], abs=0.015
    )
    assert all({span.state for span in part} == {"sleep", "wake"} for part in split)
    placed = sorted((span.end_s, span.duration_s, number) for number, part in enumerate(split) for span in part)
    assert [number for _, _, number in placed] == [0, 0, 1, 2, 0, 1, 2]
    for (end_s, _, number), (next_end_s, duration_s, next_number) in itertools.pairwise(placed):
        assert number == next_number or next_end_s - duration_s - end_s == pytest.approx(3)


def test_the_level_is_the_best_one_within_the_wanted_false_alarm_rate():
    parts = [traced_of(np.random.default_rng(2).standard_normal(100_000))]
    runs = RING_DOWN_PREDICTOR.run(parts)
    strict, lax = (
        OperatingPoint.from_runs(tune_warning_level(RING_DOWN_PREDICTOR, parts, rate), runs) for rate in (4, 15)
    )
    assert 2 < strict.false_alarms_per_min <= 4 < lax.false_alarms_per_min <= 15
    assert strict.leads_s.sum() < lax.leads_s.sum()


def test_the_channel_with_the_highest_beta_peak_is_chosen():
    rows = [simulate_lfp(seed, 70, burst_uv=size).samples_uv for seed, size in ((1, 2), (2, 12), (3, 4))]
    assert channel_of([*rows, np.zeros(70 * 250)]).name == "1"


def test_too_few_bursts_are_told_how_long_to_record():
    samples = simulate_lfp(1, 200).samples_uv * np.repeat([1, 0.5], [60 * 250, 140 * 250])
    channel = channel_of(samples, ["bursts.percentile=95"])
    with pytest.raises(TooLittleData, match=r"needs 60 there; record about \d+ minutes"):
        TrainingData.from_spans(channel, labelled_spans(channel.stretches))


def test_recordings_that_both_begin_flat_are_told_apart_and_a_copy_is_not():
    signals = [np.append(np.zeros(1000), simulate_lfp(seed, 90).samples_uv) for seed in (0, 1, 1)]
    contents = Contents(patient="p", recordings=[Recording.of_array(each[None], 250) for each in signals])
    channel = read_channel([contents], parse_settings(()).signal)
    assert len(channel.stretches) == len({each.recording for each in channel.stretches}) == 2
