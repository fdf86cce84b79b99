"""The status of the shared home cases and of the public recordings."""

import json

import msgspec
import pytest

from betabus import api
from betabus.replay.readers.visits_file import attach_visits
from betabus.schemas import Alert, DeadLetter, Forecast, Status
from tests.agents.homes import last_status, logged_open
from tests.support import of_type


def test_every_home_case_ends_as_expected(recordings):
    folder = recordings.parent / "cases" / "home"
    if not folder.is_dir():
        pytest.skip("the home cases are not beside the recordings")
    cases = json.loads((folder / "expected.json").read_text())
    assert len(cases) >= 26
    for case in cases:
        contents = api.read(folder / case["file"], patient="p1")
        if "visits" in case:
            attach_visits(folder / case["visits"], [contents])
        messages = api.analyze(contents)
        status = last_status(messages, case["channel"])
        assert not of_type(messages, DeadLetter)
        assert status.state in case["states"], case["file"]
        if case["may_propose"]:
            assert "suspect-signal" not in [each.state for each in of_type(messages, Status)], case["file"]
        assert status.mode == case.get("mode", status.mode), case["file"]
        assert (status.proposed_beta_min is not None) == case["may_propose"], case["file"]


def test_the_real_timeline_is_continuous_and_the_factorys_thresholds_appear_nowhere(recordings):
    messages = api.analyze(api.read(recordings / "percept-real" / "a-timeline.json"))
    assert {(each.channel, each.mode, each.sensing_hz) for each in of_type(messages, Status)} == {
        ("left", "continuous", 20.51)
    }
    assert all(each.proposed_beta_min is None for each in of_type(messages, Status))
    thresholds = [each.thresholds for each in of_type(messages, Status | Forecast | Alert) if each.thresholds]
    assert thresholds
    assert all(each.provisional and each.beta_min > 100 for each in thresholds)
    assert b'"beta_max":30' not in msgspec.json.encode(messages)


def test_the_demo_report_ends_with_no_forecast_alert(recordings):
    (path,) = (recordings / "percept").glob("*DEMO.json")
    messages = api.analyze(api.read(path))
    assert all(each.basis == "observed" for each in logged_open(messages).values())
    assert last_status(messages).sensing_hz == 64.45
