import asyncio
import json
import re
import subprocess
import sys

import msgspec
import numpy as np
import pandas as pd
import pytest
import torch

from betabus.agents.forecast.history import as_recent_days
from betabus.agents.forecast.networks import network_forecast, read_card
from betabus.replay.simulation.home import simulate_home
from betabus.replay.simulation.patients import home_contents
from betabus.schemas import Forecast, Topic
from betabus.schemas.errors import InputError
from betabus.streams.config_sources import load_config
from betabus.streams.kafka.publisher import publish_all
from betabus.streams.model_store import BUNDLED, ModelStore
from betabus.streams.runner import run_in_process
from betabus.streams.topology import STAGES
from betabus.studies.forecasting import paper_training
from betabus.studies.forecasting.compact_training import train_compact, train_starter
from betabus.studies.forecasting.daily_data import by_channel, upstream_messages
from betabus.studies.forecasting.examples import ForecastExamples
from betabus.studies.forecasting.networks import CompactTransformer, PaperTransformer
from betabus.studies.forecasting.paper_training import paper_examples, train_paper
from tests.agents.forecast.test_forecast import days, visit
from tests.streams.kafka.helpers import read
from tests.support import betabus, command, of_type, on


def channel_of(messages):
    return by_channel(run_in_process(messages, stages=STAGES[:2]), "all")[0]


@pytest.fixture(scope="module")
def channel():
    return by_channel(upstream_messages([home_contents("sim-x", simulate_home(1, 50))]), "all")[0]


def test_the_papers_network_has_its_layers_and_size():
    network = PaperTransformer(2)
    assert (len(network.transformer.encoder.layers), len(network.transformer.decoder.layers)) == (3, 6)
    one_horizon = sum(each.numel() for each in network.transformer.parameters()) + 206 * 207
    assert one_horizon == pytest.approx(3.6e6, rel=0.02)


@pytest.mark.parametrize(
    ("network", "shape"), [(PaperTransformer(3), (4, 3, 206)), (CompactTransformer(), (4, 28, 24))]
)
def test_attention_runs_across_days_and_not_across_the_batch(network, shape):
    torch.manual_seed(0)
    for parameter in network.parameters():
        parameter.data += 0.02 * torch.randn_like(parameter)
    batch = torch.rand(shape)
    with torch.no_grad():
        alone = network.eval()(batch[:1])
        torch.testing.assert_close(network(batch)[:1], alone, atol=1e-5, rtol=1e-4)
        batch[0, 0] += torch.randn(shape[-1])
        assert (network(batch[:1]) - alone).abs().max() > 1e-4


@pytest.mark.parametrize("architecture", ["compact", pytest.param("paper", marks=pytest.mark.slow)])
def test_onnx_runtime_gives_torchs_forecast(channel, tmp_path, architecture):
    store = ModelStore(tmp_path)
    trained = (
        train_paper(channel, 2, 2, seed=0) if architecture == "paper" else train_compact(channel, store, 3, seed=0)
    )
    model = store.load(trained.save(store))
    assert read_card(model) == trained.card
    assert "simulated" in trained.card.trained_on
    for known in (channel.days, channel.days[:1]):
        served, expected = (
            network_forecast(run, trained.card, known, as_recent_days(known)) for run in (model.run, trained.run)
        )
        np.testing.assert_allclose(served, expected, atol=1e-4)
    np.testing.assert_allclose(
        served[0, 4:15], np.median([day.quantiles for day in channel.days], axis=0)[4:15], atol=0.1
    )


def test_tuning_learns_a_patients_own_rhythm(tmp_path):
    scores = train_compact(channel_of(days(0.1 * (np.arange(120) % 3))), ModelStore(tmp_path), None, seed=0).card.scores
    assert scores["validation_error_over_simple_rule"] < 0.5 * scores["starter_error_over_simple_rule"]


def test_no_example_crosses_a_change_of_setting_or_a_missing_day():
    uploads = days([0] * 20 + [0.5] * 20, spread=0.02)
    del uploads[8]
    channel = channel_of([visit(20, setting_changed=True), *uploads])
    before, after = (paper_examples(each, channel.days[0].window, 3) for each in channel.by_setting())
    assert (before.size, after.size) == (6 + 9, 17)
    for examples, peak_bin in ((before, 103), (after, 154)):
        histograms = np.concatenate([examples.inputs.reshape(-1, 206), examples.targets.reshape(-1, 206)])
        assert np.abs(histograms[~np.isnan(histograms[:, 0])].argmax(axis=1) - peak_bin).max() < 6
    assert np.isnan(before.targets[-1]).all()


def test_a_split_keeps_the_validation_days_out_of_the_training_targets():
    issue_days = np.arange(20, dtype=np.float32)[:, np.newaxis, np.newaxis]
    training, validation = ForecastExamples(issue_days, issue_days + np.arange(1, 7)[:, np.newaxis]).split(0.5)
    assert np.nanmax(training.targets) == 10
    assert validation.targets.min() == 11


def test_a_new_setting_is_fine_tuned_at_the_lower_rate(monkeypatch):
    phases = []
    monkeypatch.setattr(
        paper_training,
        "fit",
        lambda _, __, optimizer, phase: (
            phases.append((optimizer.defaults["lr"], phase.training.size, phase.validation.size)) or 1.0
        ),
    )
    train_paper(channel_of([visit(30, setting_changed=True), *days([0] * 51)]), 1, 1, seed=0)
    assert phases == [(1e-4, 30, 10), (1e-5, 10, 10)]


def test_the_shortest_history_that_is_as_good_is_chosen(channel, monkeypatch):
    losses = iter([0.5, 0.42, 0.405, 0.4, 0.41, 0.45])
    monkeypatch.setattr(paper_training, "fit", lambda *_: next(losses))
    assert train_paper(channel, None, 1, seed=0).card.history_days == 3


def test_the_starter_is_small_labelled_and_served_without_torch():
    (path,) = BUNDLED.glob("*.onnx")
    assert path.stat().st_size < 1_000_000
    assert json.loads(path.with_suffix(".json").read_text())["trained_on"].startswith("simulation only")
    script = (
        "import sys; from tests.agents.forecast.test_forecast import *; "
        "print(*forecasts(run(days([0])))[0, 1].weights, 'torch' in sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.split()[-2:] == ["transformer-starter", "False"]


@pytest.mark.slow
def test_the_starters_recipe_learns_from_simulation():
    assert train_starter(lambda _: None, timelines=120).card.scores["validation_error_over_simple_rule"] < 1


def test_too_few_days_say_how_many_are_needed(tmp_path):
    home = simulate_home(1, 10, interval_min=10)
    pd.DataFrame({"time": home.times_s, "power": home.values}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="training needs 21"):
        command("train", "forecast", tmp_path / "a.csv")


def test_the_nightly_job_trains_from_the_archive_and_the_worker_takes_the_model_up(bus, tmp_path):
    uploads = days([0] * 32)
    newcomer = [msgspec.structs.replace(each, patient="new") for each in uploads[:3]]
    asyncio.run(publish_all(bus, uploads[:30] + newcomer))
    betabus(
        "visit",
        "--patient",
        "p",
        "--channel",
        "left",
        "--beta-min",
        70,
        "--beta-max",
        140,
        "--time",
        "2024-01-20",
        *on(bus),
    )
    betabus("worker", *on(bus), "--until-idle")
    betabus("archive", tmp_path / "a.sqlite", *on(bus), "--until-idle")
    trained = command("train", "forecast", tmp_path / "a.sqlite", "--all", "--epochs", 2, *on(bus))
    assert "skipped new, channel left" in trained.stderr
    (digest,) = re.findall(r"model ([0-9a-f]{64})", trained.stdout)
    assert ModelStore(load_config().models).is_disposable(digest)
    assert "Unused forecasters deleted: 0." in trained.stdout

    asyncio.run(publish_all(bus, uploads[30:31]))
    betabus("activate", "forecast", digest[:8], "--off", *on(bus))
    asyncio.run(publish_all(bus, uploads[31:]))
    betabus("worker", *on(bus), "--until-idle")
    issued = [
        f
        for f in of_type(read(bus, [Topic.FORECASTS]), Forecast)
        if (f.patient, f.period, f.horizon) == ("p", "all", 1)
    ]
    assert [each.digests.get("transformer-compact") for each in issued[-3:]] == [None, digest, None]
    assert issued[-2].weights["transformer-compact"] > 0.1
    assert (issued[-1].thresholds.beta_max, issued[-1].thresholds.provisional) == (140, False)
