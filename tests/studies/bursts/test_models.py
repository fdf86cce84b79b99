"""A trained model's way from `train bursts` into the signal agent."""

import asyncio
import json
import re
import shutil
from typing import NamedTuple

import numpy as np
import pytest

from benchmarks.burst_whitening import network_input, probe_auc
from betabus.agents.signal.agent import SignalAgent
from betabus.agents.signal.burst_model import BurstCard, score_windows
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import ActivateBurstModel, BurstModelStatus, BurstQuality, BurstWarning, DeadLetter, Topic
from betabus.streams.kafka.publisher import publish_all
from betabus.streams.model_store import ModelStore, OnnxModel
from betabus.streams.runner import run_in_process
from betabus.streams.storage.snapshots import restore, snapshot
from betabus.streams.worker.host import run_worker
from betabus.studies.bursts.candidates import build_candidates
from betabus.studies.bursts.examples import BurstExamples, label_sliding, paper_grid
from betabus.studies.bursts.fitting import with_doc_string
from betabus.studies.bursts.predictors import Predictor
from betabus.studies.bursts.splits import labelled_spans
from betabus.studies.bursts.training import TrainingData, TrainingOptions, train_network
from tests.agents.signal.test_burst_warnings import assert_causal, record
from tests.streams.kafka.helpers import read
from tests.studies.bursts.test_evaluation import channel_of
from tests.support import betabus, command, json_lines, lfp_messages, of_type, on

BAND = "bursts.beta_hz=20"


class Stored(NamedTuple):
    store: ModelStore
    digest: str

    @property
    def settings(self):
        return [BAND, f"bursts.model={self.digest}"]

    def copy_to(self, folder, **card_changes):
        shutil.copytree(self.store.folder, folder)
        card = folder / f"{self.digest}.json"
        card.write_text(json.dumps(json.loads(card.read_text()) | card_changes))
        return ModelStore(folder)


def session(duration_s, fs=250):
    """The same patient's signal: a shorter session is other noise."""
    return simulate_lfp(201, duration_s, fs, beta_hz=20).samples_uv


def activation(model, issued):
    return ActivateBurstModel(patient="p", channel="0", issued=issued, model=model)


def outputs(messages, store):
    return [each for each in run_in_process(messages, store) if each.topic is not Topic.LFP]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    np.save(folder / "lfp.npy", session(600))
    arguments = "--fs", 250, "--beta-hz", 20, "--patient", "p", "--models", folder / "models", "--epochs", 5
    printed = command("train", "bursts", folder / "lfp.npy", *arguments).stdout
    return Stored(ModelStore(folder / "models"), re.search(r"model=([0-9a-f]{64})", printed)[1])


def test_analyze_warns_earlier_with_the_trained_model(stored, tmp_path):
    np.save(tmp_path / "lfp.npy", simulate_lfp(202, 300, beta_hz=20).samples_uv)
    settings = [word for each in stored.settings for word in ("--set", each)]
    arguments = "--fs", 250, "--models", stored.store.folder, "--out", tmp_path / "o"
    printed = command("analyze", tmp_path / "lfp.npy", *arguments, *settings).stdout
    assert f"Model {stored.digest[:12]} warned of" in printed
    assert {each["model"] for each in json_lines(tmp_path / "o/burst-warnings.jsonl")} == {stored.digest}
    last = json_lines(tmp_path / "o/burst-quality.jsonl")[-1]
    assert min(last["scores"]["sensitivity"], last["scores"]["precision"]) >= 0.9
    assert last["scores"]["median_lead_s"] > max(last["ring_down"]["median_lead_s"], 0.1)
    assert not last["falls_behind"]


def test_chunks_and_checkpoints_change_no_score(stored):
    samples = session(50)
    samples[9000:9100] = np.nan
    expected = {each.id: each for each in outputs(lfp_messages(samples, 250, settings=stored.settings), stored.store)}
    assert len(of_type(expected.values(), BurstWarning)) > 10
    for chunk in (2, 12, 99_999):
        found = outputs(lfp_messages(samples, 250, chunk, settings=stored.settings), stored.store)
        assert {each.id: each for each in found} == expected

    agent, found = SignalAgent("p"), []
    for message in lfp_messages(samples, 250, 100, settings=stored.settings):
        found += agent.handle(message, stored.store)
        agent = restore(SignalAgent, snapshot(agent))
    assert of_type(found, BurstWarning) == of_type(expected.values(), BurstWarning)


def test_later_samples_change_no_warning(stored):
    assert_causal(session(40), 250, stored.settings, stored.store)


def test_the_evaluation_scores_the_warnings_that_the_agent_gives(stored):
    samples = session(200)
    channel = channel_of(samples, [BAND])
    lineup = build_candidates(channel, labelled_spans(channel.stretches), [], [stored.store.load(stored.digest)], None)
    for predictor, settings in zip(lineup.predictors, ([BAND], stored.settings), strict=True):
        outcomes = predictor.run(lineup.test)[0].outcomes(predictor)
        offline = np.sort(np.append(outcomes.hits, outcomes.false_alarms)) + lineup.test[0].index
        live = of_type(outputs(lfp_messages(samples, 250, settings=settings), stored.store), BurstWarning)
        assert [each for each in offline if 63 * 250 < each < 199 * 250] == [
            round(each.time * 250) for each in live if 63 < each.time < 199
        ]


def test_a_stored_model_is_not_scored_on_what_it_has_seen(stored, tmp_path):
    arguments = "--fs", 250, "--beta-hz", 20, "--models", stored.store.folder, "--surrogates", 5, "--out", tmp_path
    command("evaluate", "bursts", stored.store.folder.parent / "lfp.npy", "--model", stored.digest[:8], *arguments)
    evaluation = json.loads((tmp_path / "evaluation.json").read_text())
    assert evaluation["duration_s"] == pytest.approx(0.15 * 600 - 3, abs=0.1)
    scores = stored.store.load(stored.digest).card["test_scores"]["compact"]
    assert {name: each["value"] for name, each in evaluation["predictors"][1]["subsets"]["all"].items()} == scores


def test_activations_switch_the_predictor_in_order_and_a_repeat_does_not(stored):
    start, *chunks, end = lfp_messages(session(160), 250, settings=[BAND])
    on_, off = activation(stored.digest, issued=1.0), activation(None, issued=2.0)
    found = outputs([start, *chunks[:80], on_, *chunks[80:120], off, on_, *chunks[120:], end], stored.store)
    assert [(each.time, each.model) for each in of_type(found, BurstModelStatus)] == [
        (80, stored.digest),
        (120, "ring-down"),
    ]
    assert {(80 <= each.time < 120, each.model) for each in of_type(found, BurstWarning)} == {
        (True, stored.digest),
        (False, "ring-down"),
    }


def test_the_command_activates_a_model_for_a_later_recording_over_kafka(stored, bus):
    asyncio.run(publish_all(bus, []))  # `activate` refuses a prefix with no topics
    command("activate", "bursts", stored.digest[:12], "--models", stored.store.folder, *on(bus))
    asyncio.run(publish_all(bus, lfp_messages(session(40), 250, settings=[BAND])))
    asyncio.run(run_worker(bus, stored.store, asyncio.Event(), until_idle=True, checkpoint_s=5.0))
    expected = of_type(outputs(lfp_messages(session(40), 250, settings=stored.settings), stored.store), BurstWarning)
    assert read(bus, [Topic.BURST_WARNINGS]) == expected != []


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("missing", "cannot be read"),
        ("damaged", "damaged"),
        ({"kind": "forecast"}, "not that of a burst model"),
        ({"fs": 600.0}, "a sampling rate of 600 Hz, not 250"),
        ({"beta_hz": 25.0}, "a beta band at 25 Hz, not 20"),
        ({"architecture": "paper", "beta_hz": 21.0}, "a beta band at 21 Hz, not 20"),
        ({"window_samples": 77}, "does not run"),
    ],
)
def test_an_unusable_model_falls_back_to_the_ring_down_and_says_why(stored, tmp_path, fault, cause):
    store = stored.copy_to(tmp_path / "m", **(fault if isinstance(fault, dict) else {}))
    if fault == "missing":
        store.path(stored.digest).unlink()
    if fault == "damaged":
        store.path(stored.digest).write_bytes(b"damaged")
    found = outputs(lfp_messages(session(40), 250, settings=stored.settings), store)
    status = of_type(found, BurstModelStatus)[-1]
    assert (status.model, status.refused) == ("ring-down", stored.digest)
    assert cause in status.text
    plain = outputs(lfp_messages(session(40), 250, settings=[BAND]), store)
    assert of_type(found, BurstWarning) == of_type(plain, BurstWarning) != []
    assert not of_type(found, DeadLetter)


def test_a_model_that_falls_behind_is_flagged_once_there_is_evidence(stored, tmp_path):
    timid = stored.copy_to(tmp_path / "m", fire_above=9.0, arm_below=8.0)
    found = outputs(lfp_messages(session(200), 250, settings=stored.settings), timid)
    reports = of_type(found, BurstQuality)
    assert [each.falls_behind for each in reports] == [each.scores.onsets >= 50 for each in reports]
    assert reports[-1].falls_behind
    assert reports[-1].scores.sensitivity == pytest.approx(record(found)[0], abs=1e-5)


def test_another_warning_level_is_another_digest(stored):
    onnx = stored.store.path(stored.digest).read_bytes()
    other = OnnxModel(with_doc_string(onnx, "other"), {})
    windows = np.random.default_rng(0).random((5, 4, 100), np.float32)
    assert other.digest != stored.digest
    assert score_windows(other, windows).tolist() == score_windows(stored.store.load(stored.digest), windows).tolist()


@pytest.mark.slow
def test_the_papers_network_learns_fixed_windows_and_runs_outside_bursts_only():
    channel = channel_of(session(200, fs=600), [BAND], fs=600)
    parts = TrainingData.from_spans(channel, labelled_spans(channel.stretches))
    trained = train_network(channel, parts, TrainingOptions("paper", 10, epochs=2, fixed_lead_s=0.0))
    assert trained.test_scores["fixed_windows"]["auc_roc"] > 0.9

    model = OnnxModel(trained.onnx, trained.card)
    assert (BurstCard.from_model(model).grid.length, BurstCard.from_model(model).grid.stride) == (120, 18)
    (run,) = Predictor.from_model("paper", model).run(parts.test)
    in_burst = run.traced.envelope[run.ends] > 1.3
    assert np.isneginf(run.scores[in_burst]).mean() > 0.9
    windows = trained.predictor.grid.cut(run.traced.traces, run.ends[:9])
    assert [score_windows(model, each[np.newaxis])[0] for each in windows] == score_windows(model, windows).tolist()


def test_sliding_labels_can_be_learned_from_what_the_papers_convolutions_see():
    channel = channel_of(session(600), [BAND])
    parts = TrainingData.from_spans(channel, labelled_spans(channel.stretches))
    training, _, test = (BurstExamples.from_traces(part, paper_grid(250), label_sliding) for part in parts)
    windows = training.sample(1000, np.random.default_rng(0)).windows()
    windows[0], windows[1] = 0, 1e4 * np.random.default_rng(0).standard_normal(100)  # a flat line and an artifact
    seen = network_input(windows, TrainingOptions("paper", 4).whitens)
    assert probe_auc(training, test, seen) > 0.8  # about 0.55 without whitening


def test_too_little_data_is_told_how_much_is_needed(tmp_path):
    np.save(tmp_path / "lfp.npy", session(100))
    complaint = betabus("train", "bursts", tmp_path / "lfp.npy", "--fs", 250, expect=2).stderr
    assert complaint.startswith(f"Error: {tmp_path / 'lfp.npy'}: channel 0 has 100 s")
    assert "at least 180 s" in complaint
