import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from betabus import api
from betabus.schemas import ForecastSettings
from betabus.streams.model_store import ModelStore
from betabus.studies.alerts import staged_visits
from betabus.studies.alerts.rules import AgentRule, CountRule
from betabus.studies.forecasting.daily_data import by_channel, upstream_messages
from tests.agents.homes import HOURS, Loop, time_s
from tests.support import betabus, command


@pytest.fixture(scope="module")
def chronic(chronic_csv):
    (channel,) = by_channel(upstream_messages([api.read(chronic_csv)]), "all")
    return channel


def test_the_default_rule_meets_its_marks_on_the_real_timeline(chronic, monkeypatch):
    monkeypatch.setattr(staged_visits, "SHUFFLES", 4)
    days = staged_visits.timeline_days(chronic)
    rule = AgentRule(ForecastSettings(), ModelStore(), np.array(chronic.histograms[0].edges))
    score = staged_visits.score_rule(rule, days, list(staged_visits.staged_visits(days)), 0.1)
    assert len(score.alerts) >= 5
    assert np.mean([each.came_true for each in score.alerts]) >= 0.75
    assert score.false_episodes_per_180_days <= 1.5
    assert score.miss_ratio <= 0.65
    assert score.median_delay_days <= 7
    watched = [each for each in score.outcomes if each.claim.kind == "watch"]
    stated, observed = np.mean([(each.claim.probability, each.came_true) for each in watched], axis=0)
    assert stated == pytest.approx(observed, abs=0.12)


def test_the_count_rules_first_alerts_and_their_outcomes_are_those_that_pandas_finds(chronic, chronic_csv, monkeypatch):
    monkeypatch.setattr(staged_visits, "SHUFFLES", 0)
    table = pd.read_csv(chronic_csv, parse_dates=["time"])
    table["day"] = table["time"].dt.date
    table = table[table["day"].isin({each.day for each in chronic.days})]
    days = staged_visits.timeline_days(chronic)
    checked = 0
    for visit in staged_visits.staged_visits(days):
        before = table[(table["day"] < visit.day) & (table["day"] >= visit.day - timedelta(14))]
        beta_max = before.groupby("day")["power"].quantile(0.9).median()
        shares = (table["power"] > beta_max).groupby(table["day"]).mean()
        reference = shares[before["day"].unique()].median()
        counts = (shares - reference > 0.15).rolling(10, min_periods=1).sum()
        raised = [each for each in counts.index[counts >= 8] if 0 <= (each - visit.day).days <= 45]
        outcomes = staged_visits.score_rule(CountRule(), days, [visit], 0.1).outcomes
        above = [each for each in outcomes if each.claim.direction == "above"]
        if above:
            after = shares[[each for each in shares.index if 0 < (each - raised[0]).days <= 14]]
            assert (above[0].claim.day, above[0].came_true) == (raised[0], after.median() - reference > 0.1)
            checked += 1
    assert checked >= 4


def test_the_command_scores_any_timeline_and_says_when_it_is_too_short(tmp_path, monkeypatch):
    monkeypatch.setattr(staged_visits, "SHUFFLES", 1)
    power = Loop.of(np.where(np.arange(40) >= 20, 1.6, 1), fixed_ma=np.full(40, 2.5)).power
    table = pd.DataFrame({"time": np.concatenate([time_s(n, HOURS) for n in range(40)]), "power": power.ravel()})
    table.to_csv(tmp_path / "long.csv", index=False)
    table[:2000].to_csv(tmp_path / "short.csv", index=False)
    lines = command("evaluate", "alerts", tmp_path / "long.csv", "--json").stdout.splitlines()
    scores = {each["rule"]: each for each in map(json.loads, lines)}
    assert list(scores) == ["lasting", "count", "daily"]
    assert scores["lasting"]["came_true"] == scores["lasting"]["alerts"] >= 1
    assert scores["lasting"]["miss_ratio"] < 0.3
    assert "staging a visit needs about 22" in betabus("evaluate", "alerts", tmp_path / "short.csv", expect=2).stderr
