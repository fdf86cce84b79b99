import json

import numpy as np
import pytest

from tests.replay.devices import percept_report, percept_signal, write_json
from tests.support import NEW_YEAR_S, betabus, json_lines


def test_the_public_recordings_have_the_counts_that_their_sources_give(recordings):
    names = ("bids-stn", "chronic", "percept", "rcs-250hz", "stim-known-truth", "stim-on")
    printed = betabus("inspect", *(recordings / name for name in names), "--fs", 1000, "--json").stdout.splitlines()
    summaries = {each["files"][0]: each for each in map(json.loads, printed)}

    def counts(name, part, *fields):
        (summary,) = (each for path, each in summaries.items() if name in path)
        return [tuple(each[field] for field in fields) for each in summary[part]]

    assert counts("bids-stn", "recordings", "fs", "samples") == [(1000, 19_001)]
    assert counts("stim-on", "recordings", "channels", "samples") == [(["0", "1"], 60_001)]
    assert counts("chronic", "timelines", "values", "days") == [(39_396, 279)]
    assert counts("DEMO", "timelines", "values") == [(7124,)] * 2
    assert counts("DEMO", "surveys", "pair_count") == [(15,)] * 2
    assert counts("MOCK3", "recordings", "samples", "gap_count") == [(34_600, 0)]
    assert counts("MOCK13", "recordings", "section", "samples").count(("SenseChannelTests", 5288)) == 6
    assert counts("rcs", "recordings", "packets", "samples", "unit") == [(279, 7044, "mV")]
    assert len({each["patient"] for each in summaries.values()}) == len(summaries) == 9


def test_the_public_device_recordings_are_analysed_without_a_dead_letter(recordings, tmp_path):
    named = [*(recordings / "percept").glob("*MOCK*"), *(recordings / "rcs-250hz").iterdir()]
    result = betabus("analyze", *named, "--out", tmp_path)
    assert "contradict the samples" in result.stderr
    assert json_lines(tmp_path / "dead-letters.jsonl") == []
    assert len({(each["recording"], each["channel"]) for each in json_lines(tmp_path / "spectra.jsonl")}) == 12


@pytest.mark.parametrize("as_json", [False, True])
def test_gaps_and_messages_are_shown_and_a_bad_file_does_not_hide_a_good_one(tmp_path, as_json):
    good = write_json(
        tmp_path / "b.json", percept_report(IndefiniteStreaming=[percept_signal(np.arange(5000), {20, 21})[0]])
    )
    (tmp_path / "a.json").write_text(good.read_text()[:900])
    result = betabus("inspect", tmp_path, *["--json"] * as_json, expect=2)
    assert result.stderr.startswith(f"Error: {tmp_path / 'a.json'}: the JSON breaks off")
    assert result.stderr.count("\n") == 1
    if as_json:
        assert json.loads(result.stdout)["recordings"][0]["gaps"] == [{"time": NEW_YEAR_S + 5, "duration": 0.5}]
    else:
        assert "4875 samples in 78 packets at 250 Hz, 20 s from 2024-01-01 00:00:00 UTC, µV" in result.stdout
        assert "Gaps: 1, 125 samples (0.5 s at 5.000 s)" in result.stdout
        assert "20 lfp-chunk on lfp" in result.stdout


def test_the_therapy_and_what_was_left_out_are_shown(recordings):
    path = recordings / "percept-real" / "a-timeline.json"
    text = betabus("inspect", path).stdout
    assert "group B, continuous, running, 2.1 mA, contacts 1- C+, sensing 0-2 at 20.51 Hz" in text
    assert "Values left out: 2 with an overflow" in text
    assert "threshold" not in text
    summary = json.loads(betabus("inspect", path, "--json").stdout)
    assert (summary["visits"], summary["therapy"][0]["left_out"]) == ([], {"overflow": 2})
