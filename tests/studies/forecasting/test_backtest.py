import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from betabus.replay.simulation.home import simulate_home
from betabus.replay.simulation.patients import home_contents
from betabus.streams.model_store import ModelStore
from betabus.studies.forecasting import backtest_models
from betabus.studies.forecasting.backtest import run_backtest
from betabus.studies.forecasting.daily_data import by_channel, upstream_messages
from tests.support import DAY_S, betabus, command

HOME = simulate_home(2, 60, "shift", interval_min=10)


@pytest.fixture
def timeline_csv(tmp_path):
    pd.DataFrame({"time": HOME.times_s, "power": HOME.values}).to_csv(tmp_path / "a.csv", index=False)
    return tmp_path / "a.csv"


@pytest.mark.soak
def test_cutting_the_file_short_changes_no_earlier_forecast(is_long):
    store = ModelStore()
    refitted = {
        "linear-bins": backtest_models.linear_bins(3),
        "forest-bins": backtest_models.forest_bins,
        "transformer-compact": backtest_models.compact_transformer(store, 2),
        "transformer-paper": backtest_models.paper_transformer(2, 1),
    }
    if not is_long:
        del refitted["forest-bins"], refitted["transformer-paper"]
    cut_s = HOME.times_s[0] + 45 * DAY_S
    wild = replace(HOME, values=np.where(HOME.times_s < cut_s, HOME.values, 1000 * HOME.values))
    short = replace(HOME, times_s=HOME.times_s[HOME.times_s < cut_s], values=HOME.values[HOME.times_s < cut_s])
    whole, cut = (
        run_backtest(by_channel(upstream_messages([home_contents("p", home)]), "all")[0], store, refitted)
        for home in (wild, short)
    )
    assert len(cut.predictions) == 5 + len(refitted)
    for model, by_day in cut.predictions.items():
        assert len(by_day) >= 10
        for day, prediction in by_day.items():
            np.testing.assert_array_equal(prediction.quantiles, whole.predictions[model][day].quantiles)
            np.testing.assert_array_equal(prediction.histograms, whole.predictions[model][day].histograms)
    assert cut.published == whole.published[: len(cut.published)]


@pytest.mark.slow
def test_the_scores_are_the_ones_measured_apart_on_the_real_timeline(chronic_csv):
    rows = map(json.loads, betabus("backtest", chronic_csv, "--quick", "--json").stdout.splitlines())
    scores = {(row["model"], row["horizon"]): row for row in rows}
    assert [round(scores["simple-rule", horizon]["score"], 2) for horizon in (1, 3, 6)] == [0.91, 0.82, 0.84]
    assert np.all(np.array([scores["published", horizon]["score"] for horizon in (1, 3, 6)]) < [0.87, 0.77, 0.80])
    assert scores["persistence", 3]["score"] == pytest.approx(1)
    assert scores["persistence", 3]["wmape"] == pytest.approx(1.0, abs=0.1)


def test_a_short_file_is_scored_from_an_earlier_day(timeline_csv):
    printed = betabus("backtest", timeline_csv, "--quick").stdout
    assert "Error of the 90th percentile" in printed
    assert printed.count("transformer-starter") == 4


def test_visits_from_a_file_reach_analyze_and_describe(timeline_csv, tmp_path):
    beta_min, beta_max = np.quantile(HOME.values[:2000], [0.1, 0.9])
    visit = ["visit", "--patient", "x", "--channel", "power", "--file", tmp_path / "visits.jsonl"]
    shares = ["--share-below", 0.1, "--share-above", 0.1]
    betabus(*visit, "--beta-min", beta_min, "--beta-max", beta_max, "--time", "2024-01-10", *shares)
    assert "--beta-min must be below --beta-max" in betabus(*visit, "--beta-min", 2, "--beta-max", 1, expect=2).stderr
    given = [timeline_csv, "--visits", tmp_path / "visits.jsonl"]
    assert "check --patient" in betabus("describe", *given, expect=2).stderr
    assert "at the visit" in betabus("analyze", *given, "--patient", "x", "--out", tmp_path / "o").stdout

    frame = pd.DataFrame(
        {
            "day": (HOME.times_s - HOME.times_s[0]) // DAY_S,
            "below": HOME.values < beta_min,
            "above": HOME.values > beta_max,
        }
    )
    by_day = frame[frame["day"] > 9].groupby("day")
    expected = 100 * (by_day.mean()[by_day.size() >= 96] > 0.2).mean()
    for source in ([*given, "--patient", "x"], [tmp_path / "o/analysis.sqlite"]):
        cells = betabus("describe", *source).stdout.splitlines()[3].replace("%", "").split()
        np.testing.assert_allclose([float(cells[6]), float(cells[7])], expected, atol=3)
    assert expected.max() > 30


@pytest.mark.slow
def test_the_papers_table_has_its_baselines():
    printed = command("evaluate", "forecast", "--patients", 1, "--days", 60, "--history", 2, "--epochs", 1).stdout
    rows = {line.rsplit(maxsplit=6)[0]: float(line.split()[-6]) for line in printed.splitlines()[2:]}
    assert rows["transformer-paper, 2 in"] < rows["linear-bins, 2 days in"] > rows["persistence"]
    assert 0 < rows["forest-bins"] < 1
