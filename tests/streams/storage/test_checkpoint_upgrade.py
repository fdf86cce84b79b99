"""Checkpoints of formats 1 and 2 go on in the middle of a patient's stream. Add files here, and never change one."""

from pathlib import Path

import msgspec
import numpy as np
import pytest

from betabus.agents.forecast.agent import ForecastAgent
from betabus.schemas import Alert, DeadLetter, Forecast, Topic
from betabus.streams.runner import InProcessHost
from betabus.streams.storage import checkpoint_upgrade, snapshots
from betabus.streams.storage.snapshots import restore
from tests.agents.homes import (
    Loop,
    day,
    forecasts,
    history,
    last_status,
    logged_open,
    loop_visit,
    period,
    run,
    time_s,
    visit,
)
from tests.agents.scenarios import at_home
from tests.agents.test_contract import STORED
from tests.support import of_type

FOLDER = Path(__file__).with_name("checkpoints")
SAVED_AFTER_DAYS = 80


def go_on(histogram_path, forecast_path, inputs):
    host = InProcessHost()
    for topic, path in ((Topic.POWER, histogram_path), (Topic.HISTOGRAMS, forecast_path)):
        dispatcher = host.dispatchers[topic]
        dispatcher.agents["p"] = restore(dispatcher.stage.agent, path.read_bytes())
    messages = list(host.run(inputs))
    assert not of_type(messages, DeadLetter)
    return messages


def alerted_patient():
    """The inputs of `alerted.*.v2.snapshot`, and those after them.

    The left side has a visit and an open alert. The right has a Percept's factory thresholds, taken for a visit.
    """
    loop = Loop.of(np.where(np.arange(90) >= 60, 1.6, 1))
    options = {"with_amplitude": False, "timezone": "Etc/UTC"}
    before, after = (
        [*loop.uploads(*span, **options), *loop.uploads(*span, channel="right", **options)]
        for span in ((0, SAVED_AFTER_DAYS), (SAVED_AFTER_DAYS, 90))
    )
    return [loop_visit(), visit(0, 20.0, 30.0, "right"), *before], after


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_the_scenario_ends_with_the_status_of_an_undisturbed_run(version):
    paths = {path.stem: path for path in STORED}
    inputs = at_home()
    continued = go_on(paths[f"histogram.{version}"], paths[f"forecast.{version}"], inputs[2 * len(inputs) // 3 :])
    undisturbed = run(inputs)
    assert msgspec.structs.replace(last_status(continued), id="-") == msgspec.structs.replace(
        last_status(undisturbed), id="-"
    )
    assert last_status(continued).thresholds.since == day(14), "the visit's"
    ids = [each.id for each in of_type(continued, Forecast)]
    assert ids == [each.id for each in of_type(undisturbed, Forecast)][-len(ids) :]
    assert forecasts(continued)[44, 1].quantiles == pytest.approx(forecasts(undisturbed)[44, 1].quantiles)


def test_a_visit_and_its_alert_go_on_and_factory_thresholds_are_dropped():
    before, after = alerted_patient()
    continued = go_on(FOLDER / "alerted.histogram.v2.snapshot", FOLDER / "alerted.forecast.v2.snapshot", after)
    undisturbed = last_status(run(before[0], before[2:], after))
    status = last_status(continued)
    assert (status.state, status.proposed_beta_max) == (undisturbed.state, undisturbed.proposed_beta_max)
    assert status.thresholds.since == day(10)
    assert status.thresholds.share_above == pytest.approx(undisturbed.thresholds.share_above, abs=0.01)
    assert [(each.channel, each.direction) for each in status.open_alerts] == [("left", "above")]
    assert last_status(continued, "right").thresholds.provisional
    # The episode that the earlier rule raised on another day is closed, so that none is left open for ever.
    cleared = [each for each in of_type(continued, Alert) if each.status == "cleared"]
    assert [(each.channel, each.raised_day) for each in cleared] == [("left", day(61))]
    assert {each.channel for each in logged_open(continued).values()} == {"left", "right"}


@pytest.mark.parametrize("are_values_held", [True, False])
def test_an_alert_outlasts_restated_visits_and_the_devices_own_log(are_values_held, monkeypatch):
    """The first release made a visit of each report, and the next report brings a log that begins later."""

    def upgrade_with_restated_visit(kind, state):
        if kind is ForecastAgent:
            left = state["channels"]["left"]
            left["visits"].append(left["visits"][0] | {"id": "restated", "time": time_s(12)})
            left["tracks"]["all"]["visit_id"] = "restated"
        return checkpoint_upgrade.upgrade_state(kind, state)

    monkeypatch.setattr(snapshots, "upgrade_state", upgrade_with_restated_visit)
    if not are_values_held:
        monkeypatch.setattr(checkpoint_upgrade, "HELD_VALUES", 0)
    before, after = alerted_patient()
    after = [history(90, period(70)), *after]
    status = last_status(
        go_on(FOLDER / "alerted.histogram.v2.snapshot", FOLDER / "alerted.forecast.v2.snapshot", after)
    )
    expected = last_status(run(before[0], before[2:], after))
    assert (status.state, status.thresholds.since) == (expected.state, day(10))
    assert [each.direction for each in status.open_alerts] == ["above"]
    assert (status.thresholds == expected.thresholds) == are_values_held
