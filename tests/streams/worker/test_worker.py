"""The worker as a process, on a real broker."""

import pytest

from betabus.schemas.topics import OUTPUT_TOPICS
from tests.support import betabus, json_lines, on


@pytest.mark.soak
def test_the_real_recordings_give_the_same_lines_as_analyze(bus, recordings, chronic_csv, tmp_path, is_long):
    timeline = tmp_path / "timeline.csv"
    header, *rows = chronic_csv.read_text().splitlines(keepends=True)
    timeline.write_text("".join([header, *(rows if is_long else rows[-8000:])]))  # at first, stimulation is off
    inputs = [(recordings / "bids-stn", "--channel", "LFP_RIGHT_1-LFP_RIGHT_2"), (timeline,)]
    for number, arguments in enumerate(inputs):
        betabus("analyze", *arguments, "--out", tmp_path / str(number))
        betabus("replay", *arguments, *on(bus), "--speed", ["20", "max"][number])
    betabus("worker", *on(bus), "--until-idle")

    for topic in OUTPUT_TOPICS:
        expected = [line for out in "01" for line in (tmp_path / out / f"{topic}.jsonl").read_text().splitlines()]
        assert sorted(betabus("tail", topic, *on(bus), "--until-idle").stdout.splitlines()) == sorted(expected)
    (calibration,) = json_lines(tmp_path / "0/calibrations.jsonl")
    assert calibration["clear_peak"]
    assert calibration["beta_hz"] == pytest.approx(18, abs=1)
    assert all(json_lines(tmp_path / f"{name}.jsonl") for name in ("0/bursts", "1/forecasts", "1/status", "1/alerts"))


def test_an_idle_worker_with_nothing_to_do_exits(bus):
    assert "after 0 messages" in betabus("worker", *on(bus), "--until-idle").stderr
