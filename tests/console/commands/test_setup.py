import json

import numpy as np
import pandas as pd
import pytest

from betabus.streams.storage.archive import open_archive
from betabus.studies.report.setup.section import setup_sections
from tests.support import betabus, command


@pytest.fixture(scope="module")
def real(recordings):
    return recordings / "percept-real"


def lines(*arguments):
    records = [json.loads(line) for line in command("setup", *arguments, "--json").stdout.splitlines()]
    by_channel = {record["channel"]: record for record in records}
    assert len(by_channel) == len(records)
    return by_channel


def test_the_real_timeline_gives_thresholds_near_its_daytime_quartiles(real):
    (left,) = lines(real / "a-timeline.json").values()
    assert (left["channel"], left["eligible"], left["reasons"], left["sensing_hz"]) == ("left", True, [], 20.51)
    (days,) = json.loads((real / "a-timeline.json").read_text())["DiagnosticData"]["LFPTrendLogs"].values()
    table = pd.concat(map(pd.DataFrame, days.values()))
    hours = pd.to_datetime(table["DateTime"]).dt.tz_convert("America/Denver").dt.hour
    quartiles = table["LFP"][hours.between(9, 20)].quantile([0.25, 0.75]).tolist()
    assert [left["beta_min"], left["beta_max"]] == pytest.approx(quartiles, rel=0.03)
    assert (left["timeline"]["waking_hours"], left["timeline"]["enough_days"]) == ("events", True)
    assert "signal test flags an artifact on 0-2" in left["checks"][1]["text"]
    assert left["cautions"][0].startswith("Under stimulation the peak is at 15.63 Hz")


def test_a_stream_alone_is_flagged_for_its_ecg(real):
    (left,) = lines(real / "b-left-stream.json").values()
    assert not left["eligible"]
    assert "ECG" in " ".join(left["reasons"])
    streamed = [each for each in left["device_power"] if each["amplitude_ma"]]
    assert len(streamed) == 3
    assert all(each["without_ecg"] < each["with_ecg"] / 2 for each in streamed)


def test_reports_without_identities_are_one_patients_two_sides(real):
    sides = lines(*real.glob("b-*.json"))
    assert list(sides) == ["left", "right"]
    assert [side["eligible"] for side in sides.values()] == [False, False]
    assert "ECG" in " ".join(sides["left"]["reasons"])
    (reason,) = sides["right"]["reasons"]
    assert "no peak" in reason
    assert "timeline" not in " ".join(sides["right"]["missing"])
    assert [sides["right"][name] for name in ("sensing_hz", "beta_min", "beta_max")] == [None] * 3


def test_the_real_timeline_sensed_at_60_hz_is_not_eligible(real, tmp_path):
    report = json.dumps(json.loads((real / "a-timeline.json").read_text()))
    (tmp_path / "gamma.json").write_text(report.replace('"FrequencyInHertz": 20.51', '"FrequencyInHertz": 60.55'))
    left = lines(tmp_path / "gamma.json")["left"]
    assert (left["eligible"], left["beta_min"]) == (False, None)
    assert left["reasons"] == ["The timeline was sensed at 60.55 Hz, outside 8–30 Hz."]


def test_a_table_joins_a_survey_under_its_own_channel_name(real, tmp_path):
    times = pd.date_range("2024-07-01", periods=144 * 8, freq="10min")
    pd.DataFrame({"time": times, "lfp right": 100.0 + np.arange(len(times)) % 144}).to_csv(
        tmp_path / "t.csv", index=False
    )
    sides = lines(tmp_path / "t.csv", real / "c-right-survey.json")
    assert list(sides) == ["lfp right"]
    assert [sides["lfp right"][name] for name in ("eligible", "beta_min", "beta_max")] == [True, 171.75, 207.25]
    assert lines(tmp_path / "t.csv", "--sensing-hz", 60)["lfp right"]["beta_min"] is None


def test_a_diary_gives_the_waking_hours_of_the_thresholds_and_of_their_replay(tmp_path):
    times = pd.date_range("2024-07-01", periods=144 * 4, freq="10min", tz="Asia/Tokyo")
    table = pd.DataFrame({"time": times, "left": 100 + np.arange(len(times)) % 144})
    table.to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "d.csv").write_text("date,woke up,bedtime\n" + "".join(f"2024-07-0{n},4:00,14:00\n" for n in "1234"))
    given = [tmp_path / "t.csv", "--timezone", "Asia/Tokyo", "--diary", tmp_path / "d.csv"]
    quartiles = table["left"][(times.hour >= 4) & (times.hour < 14)].quantile([0.25, 0.75]).tolist()
    left = lines(*given)["left"]
    assert [left["beta_min"], left["beta_max"]] == quartiles
    (run,) = json.loads(command("whatif", *given, "--mode", "dual", "--json").stdout)["runs"]
    assert [run["beta_min"], run["beta_max"]] == pytest.approx(quartiles, abs=0.5)


@pytest.mark.parametrize(("case", "reason"), [("ecg-floor", "ECG"), ("lead-fault", "lead"), ("zeros", "no signal")])
def test_a_timeline_that_the_status_doubts_gives_no_thresholds(cases, case, reason):
    left = lines(cases / "home" / f"{case}.csv")["left"]
    assert (left["verdict"], left["beta_min"]) == ("not-candidate", None)
    assert reason in left["reasons"][0]


def test_an_archive_and_its_report_say_what_the_files_do(real, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")  # the text is wrapped to the terminal
    file = [real / "a-timeline.json", "--patient", "p1", "--set", "setup.percentiles=[10,90]"]
    command("analyze", *file, "--out", tmp_path)
    archive = tmp_path / "analysis.sqlite"
    assert lines(archive, "--patient", "p1") == lines(*file)
    text = command("setup", archive).stdout
    assert "percentiles 10 and 90" in text
    assert len(text.splitlines()) <= 24
    assert "Without ECG" in command("setup", archive, "--sensing-hz", 17).stdout

    with open_archive(archive) as opened:
        sections = setup_sections(opened, "p1")
    assert sections[0].findings[0].startswith("For adaptive stimulation, left is a candidate")
    assert sections[1].title.startswith("Left: a candidate")
    assert len(sections[2].charts) >= 3
    assert "percentiles 10 and 90" in (tmp_path / "report.html").read_text()
    assert "no patient 'p2'" in betabus("setup", archive, "--patient", "p2", expect=2).stderr


def test_bad_input_gets_an_error_and_no_advice(real, tmp_path):
    np.save(tmp_path / "lfp.npy", np.random.default_rng(0).normal(size=2500))
    survey = real / "b-right-survey.json"
    for arguments, message in [
        ([tmp_path / "lfp.npy", "--fs", 250], "nothing to judge"),
        ([survey, tmp_path / "missing.json"], "missing.json"),
        ([survey, "--sensing-hz", "nan"], "cannot sense"),
        ([survey, "--set", "setup.percentiles=[75,25]"], "below the second"),
    ]:
        result = betabus("setup", *arguments, "--json", expect=2)
        assert (message in result.stderr, result.stdout) == (True, "")
