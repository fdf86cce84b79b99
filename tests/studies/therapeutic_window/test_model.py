"""Training and serving the window model, from a simulated cohort on disk to a ranking over Kafka."""

import asyncio
import csv
import itertools
import json
import os
import re
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import onnx
import pytest
from scipy import stats

from betabus.agents.contacts.agent import ContactsAgent
from betabus.agents.contacts.therapeutic_window_model import TherapeuticWindowCard, predict_therapeutic_windows
from betabus.methods.therapeutic_window.bands import BANDS_HZ
from betabus.methods.therapeutic_window.features import SWEET_SPOT, coherence_name, power_name
from betabus.replay.readers.study_tables.review import read_review
from betabus.replay.simulation.lead import simulate_lead
from betabus.replay.simulation.therapeutic_window_cohort import PLANTED
from betabus.replay.survey_messages import survey_message
from betabus.schemas import ActivateWindowModel, ContactFeatures, ContactSettings, DeadLetter, Ranking, Topic
from betabus.schemas.errors import InputError
from betabus.streams.model_store import ModelStore, OnnxModel
from betabus.streams.runner import run_in_process
from betabus.streams.storage.snapshots import restore, snapshot
from betabus.streams.worker.host import run_worker
from betabus.studies.therapeutic_window.cohort import Cohort
from betabus.studies.therapeutic_window.fitting import TrainingBudget, fit
from betabus.studies.therapeutic_window.onnx_export import to_onnx
from betabus.studies.therapeutic_window.training import train_therapeutic_window_model
from betabus.studies.therapeutic_window.validation import MODEL, cross_validate, score
from tests.streams.kafka.helpers import read
from tests.support import command, of_type, on

LEAST = TrainingBudget(resamples=1, boruta_iterations=10, tree_folds=2, tuning_folds=2, trials=0)
SIZES = ("--quick", "--leave-out", "patient", "--trials", 0, "--iterations", 10)


def printed(*arguments):
    return command(*arguments).stdout


def store():
    """The one that the commands use."""
    return ModelStore(Path(os.environ["BETABUS_MODELS"]))


def table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def train(review, folder):
    digest = re.search(r"Model (\w+)", printed("train", "window", review, *SIZES, "--out", folder))[1]
    cohort = Cohort(read_review(folder / "features.csv", []))
    return SimpleNamespace(
        folder=folder, digest=digest, cohort=cohort, card=TherapeuticWindowCard.from_model(store().load(digest))
    )


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """The least cohort that trains, from recordings."""
    folder = tmp_path_factory.mktemp("recorded")
    printed("cohort", "--out", folder, "--patients", 5, "--duration", 15)
    return train(folder / "review.csv", folder)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """From a table of features, since fitting the spectra of enough contacts would take half a minute."""
    folder, random = tmp_path_factory.mktemp("trained"), np.random.default_rng(0)
    regions = ["ecog_frontal_ipsi", "a", "b", "c", "d"]
    names = [*map(power_name, BANDS_HZ), *(coherence_name(region, band) for region in regions for band in BANDS_HZ)]
    lines = [["patient", "hemisphere", "contact", "effect_ma", "side_effect_ma", "highest_ma", *names]]
    for contact in itertools.product([f"sim-{number}" for number in range(10)], ("left", "right"), range(8)):
        features = dict(zip(names, random.standard_normal(len(names)), strict=True))
        window_ma = 0.6 * np.dot([features[name] for name in PLANTED], [1, -1, 1]) + random.normal(0, 0.5)
        lines.append([*contact, 4, np.clip(4 + window_ma, 0.1, 8), 8, *features.values()])
    (folder / "review.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return train(folder / "review.csv", folder)


def features_message(names, patient="sim-p"):
    values = [[0.1 * level * (-1) ** at for at in range(len(names))] for level in range(4)]
    return ContactFeatures(patient=patient, hemisphere="left", features=names, contacts=list("0123"), values=values)


def window_rankings(messages):
    return [each for each in of_type(messages, Ranking) if each.method == "window"]


def test_the_features_of_the_simulated_recordings_carry_what_was_planted(recorded):
    cohort = recorded.cohort
    assert (len(cohort.rows), len(cohort.names)) == (4 * 8 + 20, 7 + 8 * 7)
    planted = cohort.features[:, [cohort.names.index(name) for name in PLANTED]]
    assert np.corrcoef(stats.zscore(planted) @ [1, -0.8, 0.8], cohort.windows)[0, 1] > 0.5
    assert train(recorded.folder / "features.csv", recorded.folder).digest == recorded.digest


def test_the_planted_features_are_recovered(trained):
    selected = {row["feature"]: float(row["patient_left_out"]) for row in table(trained.folder / "importance.csv")}
    assert max(each for name, each in selected.items() if name not in PLANTED) < 0.8
    assert [selected[name] for name in PLANTED] == [1, 1, 1]
    rows = table(trained.folder / "predictions.csv")
    r = stats.pearsonr(*([float(row[name]) for row in rows] for name in ("window", "patient_left_out"))).statistic
    assert trained.card.scores["patient_left_out_r"] == pytest.approx(r)
    assert trained.card.beats_chance
    assert trained.card.scores["patient_left_out_hit_ratio_p"] < 0.05


def test_shuffled_windows_give_nothing_above_chance(trained):
    """Over several shuffles, since one in twenty is significant by the test's own design."""
    cohort = Cohort(trained.cohort.rows[:96])
    scores = [cross_validate(cohort.shuffled(seed), "patient", LEAST, seed).scores[MODEL] for seed in range(5)]
    assert np.mean([each.r for each in scores]) < 0.05
    assert stats.combine_pvalues([each.hits.curve_p for each in scores]).pvalue > 0.05


def test_the_commands_shuffle_stores_no_model(recorded, tmp_path):
    least = (*SIZES, "--resamples", 1, "--shuffle", "--models", tmp_path)
    assert "the windows are shuffled" in printed("train", "window", recorded.folder / "features.csv", *least)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("left_out", ["electrode", "patient"])
def test_a_fold_never_sees_the_windows_that_it_predicts(trained, left_out):
    rows = [replace(row, features={name: row.features[name] for name in PLANTED}) for row in trained.cohort.rows[:48:2]]
    cohort, effort = Cohort(rows), replace(LEAST, trials=1)
    own = (cohort.electrodes if left_out == "electrode" else cohort.patients) == 0
    changed = Cohort([replace(row, window=-1.0) if is_own else row for row, is_own in zip(rows, own, strict=True)])
    before, after = cross_validate(cohort, left_out, effort, 0), cross_validate(changed, left_out, effort, 0, jobs=2)
    assert ((before.predictions == after.predictions) == own).all()


def test_the_interval_of_r_resamples_patients(trained):
    cohort = trained.cohort
    predictions = cohort.windows + np.random.default_rng(0).normal(0, 0.3, len(cohort.rows))

    def r_of(patients):
        rows = np.concatenate([np.flatnonzero(cohort.patients == each) for each in patients])
        return np.corrcoef(predictions[rows], cohort.windows[rows])[0, 1]

    theirs = stats.bootstrap([np.unique(cohort.patients)], r_of, n_resamples=500, method="percentile", rng=0)
    assert score(cohort, predictions, 0)[1:3] == pytest.approx(theirs.confidence_interval, abs=0.02)


def test_onnx_runtime_equals_xgboost_with_missing_values_and_at_the_splits():
    random = np.random.default_rng(1)
    features = random.standard_normal((200, 3)).round(1)
    features[random.random(features.shape) < 0.2] = np.nan
    windows = np.nan_to_num(features, nan=[2, -2, 0]) @ [0.1, 0.1, 0] + 0.2
    fitted = fit(features, windows, np.arange(200) // 10, LEAST, random)
    exported = to_onnx(fitted.booster, "")
    onnx.checker.check_model(exported)
    tried = np.vstack([features, random.normal(0, 3, (50, 3)), np.full(3, np.nan)])
    served = predict_therapeutic_windows(OnnxModel(exported, {}), tried[:, fitted.selection.used])
    np.testing.assert_allclose(served, fitted.predict(tried), atol=1e-6)
    assert np.abs(served[:200] - windows).mean() < 0.02


def test_a_recording_is_ranked_as_it_was_trained_on_here_and_over_kafka(recorded, bus):
    patient, model = "sim-0-04", store().load(recorded.digest)
    ranking_options = ("--hemisphere", "left", "--patient", patient, "--window", recorded.digest[:8], "--json")
    shown = printed("contacts", recorded.folder / f"{patient}_raw.fif", *ranking_options, *on(bus))
    (ranking,) = [each for each in map(json.loads, shown.splitlines()) if each["method"] == "window"]
    rows = [row for row in recorded.cohort.rows if (row.patient, row.hemisphere) == (patient, "left")]
    expected = predict_therapeutic_windows(model, recorded.card.inputs([row.features for row in rows]))
    assert dict(zip(ranking["contacts"], ranking["scores"], strict=True)) == {
        row.contact: pytest.approx(window) for row, window in zip(rows, expected, strict=True)
    }
    assert (ranking["model"], ranking["scores"][0]) == (recorded.digest, expected.max())

    printed("activate", "window", recorded.digest, "--patient", "other", *on(bus))
    asyncio.run(run_worker(bus, store(), asyncio.Event(), until_idle=True, checkpoint_s=5.0))
    assert [(each.id, each.scores) for each in window_rankings(read(bus))] == [(ranking["id"], ranking["scores"])]
    assert {each.patient for each in of_type(read(bus, [Topic.SURVEYS]), ActivateWindowModel)} == {patient, "other"}


def test_the_agent_follows_activations_in_their_order_across_repeats_and_checkpoints(trained):
    lead = features_message(["power_hfo", "power_high_gamma"])
    on_, off = (ActivateWindowModel(patient="sim-p", issued=at, model=m) for at, m in ((1, trained.digest), (2, None)))
    survey = survey_message("sim-p", simulate_lead(0, model="3389").survey("left"), ContactSettings())
    agent, found = ContactsAgent("sim-p"), []
    for message in (on_, lead, lead, on_, lead, off, on_, survey):
        found += agent.handle(message, store())
        agent = restore(ContactsAgent, snapshot(agent))
    (ranking,) = window_rankings(found)
    assert re.fullmatch(f"the model has never had to do without .*{PLANTED[-1]}.*", *ranking.doubts)


def test_what_cannot_be_ranked_or_trusted_says_why(trained):
    def outcome(model, lead):
        found = list(run_in_process([ActivateWindowModel(patient="p", issued=1, model=model), lead], store()))
        return [each.detail for each in of_type(found, DeadLetter)] + [
            d for r in window_rankings(found) for d in r.doubts
        ]

    lead = features_message(["power_hfo"], "p")
    assert "no window model is active" in outcome(None, lead)[0]
    assert "its file cannot be read" in outcome("0" * 64, lead)[1]
    assert "none of the window model's features" in outcome(trained.digest, features_message(["x"], "p"))[0]
    unproven = train_therapeutic_window_model(trained.cohort, [], LEAST, 0, store())[0]
    assert outcome(unproven, lead)[:2] == [
        "the model was trained on simulated patients",
        "the model did not beat chance in its cross-validation",
    ]


def test_a_survey_and_positions_are_enough_for_a_model_of_them(trained, tmp_path):
    random = np.random.default_rng(2)
    rows = []
    for row in trained.cohort.rows:
        beta, distance_mm = random.uniform(0, 0.8), random.uniform(0, 8)
        features = {"power_low_beta": beta, "power_high_beta": beta, SWEET_SPOT: distance_mm}
        rows.append(replace(row, features=features, window=0.2 * beta - 0.1 * distance_mm))
    digest = train_therapeutic_window_model(Cohort(rows), [], LEAST, 0, store())[0]
    survey = simulate_lead(0, model="3389").survey("left")
    header = ",".join(["frequency", *("-".join(each.contacts) for each in survey.pairs)])
    spectra = np.transpose([survey.pairs[0].frequencies_hz, *(each.magnitudes_uv for each in survey.pairs)])
    np.savetxt(tmp_path / "survey.csv", spectra, delimiter=",", header=header, comments="")
    (tmp_path / "mni.csv").write_text("contact,x,y,z\n" + "".join(f"{n},-12.6,-13.4,{2 * n - 12}\n" for n in range(4)))
    shown = printed(
        "contacts", tmp_path / "survey.csv", "--window", digest, "--positions", tmp_path / "mni.csv", "--json"
    )
    assert json.loads(shown.splitlines()[0])["levels"] == [3, 2, 1, 0]


def test_a_model_is_scored_on_another_table(trained):
    shown = printed("evaluate", "window", trained.digest, trained.folder / "features.csv")
    predicted = predict_therapeutic_windows(
        store().load(trained.digest), trained.card.inputs([r.features for r in trained.cohort.rows])
    )
    assert re.search(rf"{MODEL} +{np.corrcoef(predicted, trained.cohort.windows)[0, 1]:.2f} ", shown)


def test_too_few_patients_and_a_missing_extra_are_named(trained, tmp_path, monkeypatch):
    lines = (trained.folder / "review.csv").read_text().splitlines(keepends=True)
    (tmp_path / "few.csv").write_text("".join(lines[:33]))
    with pytest.raises(InputError, match=r"few\.csv: a cohort needs 5 or more patients"):
        printed("train", "window", tmp_path / "few.csv")
    monkeypatch.setitem(sys.modules, "xgboost", None)
    with pytest.raises(InputError, match="needs xgboost, from the `window` extra"):
        printed("train", "window", trained.folder / "review.csv")
