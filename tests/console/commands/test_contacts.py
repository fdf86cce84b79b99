import json
from dataclasses import replace

import numpy as np
import pytest

from betabus.console.report.page import write_report
from betabus.replay.contents import Contents
from betabus.replay.simulation.lead import simulate_lead
from betabus.schemas import Ranking
from betabus.streams.storage.archive import open_archive
from betabus.studies.wording.rankings import ranked_leads
from tests.console.report.test_report import MARKUP, open_report
from tests.support import DAY_S, NEW_YEAR_S, analyse, betabus, json_lines, of_type


@pytest.fixture(scope="module")
def demo(recordings):
    return next((recordings / "percept").glob("*DEMO.json"))


@pytest.fixture(scope="module")
def demo_survey(demo, tmp_path_factory):
    """Without its timeline, which would take most of the time."""
    report = json.loads(demo.read_text(encoding="utf-8"))
    path = tmp_path_factory.mktemp("survey") / "report.json"
    path.write_text(json.dumps({name: each for name, each in report.items() if name != "DiagnosticData"}))
    return path


def write_spectra(path, survey):
    pairs = survey.pairs
    header = ",".join(["frequency", *("-".join(each.contacts) for each in pairs)])
    columns = [pairs[0].frequencies_hz, *(each.magnitudes_uv for each in pairs)]
    np.savetxt(path, np.transpose(columns), delimiter=",", header=header, comments="")
    return path


def test_the_demo_reports_arithmetic(demo_survey, tmp_path):
    betabus("analyze", demo_survey, "--out", tmp_path)
    lines = {
        (each["hemisphere"], each["method"], each["feature"]): each for each in json_lines(tmp_path / "rankings.jsonl")
    }
    p01, p02, p03, p12, p13, p23 = 1.509, 1.034, 1.390, 1.882, 2.188, 0.916  # each pair's maximum in 13–35 Hz
    for side in ("left", "right"):
        pattern, detec = lines[side, "pattern", "max"], lines[side, "detec", "max"]
        assert list(pattern["pair_values"].values()) == pytest.approx([p01, p02, p03, p12, p13, p23], abs=6e-4)
        assert pattern["levels"] == [2, 1, 3, 0]
        means = [(p01 + p12 + p13) / 3, (p03 + p13 + p23) / 3, (p01 + p02 + p03) / 3]
        assert pattern["scores"] == pytest.approx([p13, *means], abs=6e-4)
        assert detec["levels"] == [1, 0, 3, 2]
        assert detec["scores"] == pytest.approx(
            [
                (p01 / 2 + p12 / 2 + p13 / 4) / (1 / 2 + 1 / 2 + 1 / 4),
                (p01 / 2 + p02 / 4 + p03 / 6) / (1 / 2 + 1 / 4 + 1 / 6),
                (p03 / 6 + p13 / 4 + p23 / 2) / (1 / 6 + 1 / 4 + 1 / 2),
                (p02 / 4 + p12 / 2 + p23 / 2) / (1 / 4 + 1 / 2 + 1 / 2),
            ],
            abs=6e-4,
        )
        assert (pattern["beta"], pattern["reliable"], pattern["lead_model"]) == ("clear", True, "B33005")
        assert lines[side, "device", "device"]["levels"][0] == 1
        assert lines[side, "segments", "max"]["contacts"][0] == lines[side, "device-segments", "device"]["contacts"][0]


def test_the_command_says_what_to_try_beside_the_device_and_takes_a_users_rules(demo_survey, tmp_path):
    (rules := tmp_path / "rules.csv").write_text("tree,first,second,third,levels\nselection,1-3,,,3 2\n")
    shown = betabus("contacts", demo_survey, "--hemisphere", "right", "--rules", rules).stdout
    assert "Right lead (B33005), 2025-06-02: try level 2, then 1. Clear beta" in shown
    assert "Left" not in shown
    rows = [" ".join(line.split()) for line in shown.splitlines()]
    assert any(row.startswith("selection tree (your rules) 3 2 1 0") for row in rows)
    assert "device 1 0 3 2 highest: 1 -" in rows


def test_raw_signal_and_its_spectra_rank_alike_and_a_bad_file_stops_no_other(tmp_path):
    lead = simulate_lead(1, level=1, model="3389")
    np.save(tmp_path / "raw.npy", list(lead.samples_uv.values()))
    np.save(tmp_path / "one.npy", lead.samples_uv["0"])
    files = [tmp_path / "one.npy", tmp_path / "raw.npy", write_spectra(tmp_path / "spectra.csv", lead.survey("left"))]
    result = betabus("contacts", *files, "--fs", 250, "--json", "--feature", "auc", "--out", tmp_path / "out", expect=2)
    assert "one.npy: it has no survey" in result.stderr
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    raw, spectra = (each for each in lines if each["method"] == "pattern")
    assert raw["levels"] == spectra["levels"]
    assert raw["scores"] == pytest.approx(spectra["scores"], rel=0.05)
    assert 1 in raw["levels"][:2]
    assert (len(lines), len(json_lines(tmp_path / "out/rankings.jsonl"))) == (8, 32)


def test_a_cohort_of_files_is_scored_beside_chance_and_the_prior(tmp_path):
    write_spectra(tmp_path / "a.csv", simulate_lead(1, level=1, model="3389").survey("left"))
    (tmp_path / "cohort.csv").write_text("patient,file,chosen\na,a.csv,1\nb,a.csv,3\n")
    lines = map(json.loads, betabus("evaluate", "contacts", tmp_path / "cohort.csv", "--json").stdout.splitlines())
    scores = {each["name"]: (each["top_1"], each["top_2"]) for each in lines}
    assert (scores["pattern"], scores["clinical prior"], scores["chance"]) == ((0.5, 0.5), (0, 0.5), (0.25, 0.5))


def test_the_printed_rules_can_be_given_back_for_a_cohort_of_values(tmp_path):
    (rules := tmp_path / "rules.csv").write_text(betabus("contacts", "--print-rules").stdout)
    (tmp_path / "cohort.csv").write_text("chosen,0-1,0-2,0-3,1-2,1-3,2-3\n0,1,6,4,5,3,2\n")  # the worked example
    shown = betabus("evaluate", "contacts", tmp_path / "cohort.csv", "--rules", rules).stdout
    assert "selection tree 1 0% 100%" in " ".join(shown.split())


def test_the_report_draws_the_newest_survey_and_warns_of_one_without_beta(browser, tmp_path):
    leads = [simulate_lead(1, level=1), simulate_lead(1, model="3389"), simulate_lead(1, model="3389", beta_uv=0)]
    days = [("left", NEW_YEAR_S + DAY_S), ("left", NEW_YEAR_S), ("right", NEW_YEAR_S)]
    surveys = [lead.survey(*day) for lead, day in zip(leads, days, strict=True)]
    surveys[2] = replace(surveys[2], lead_model=MARKUP)
    messages = analyse(Contents(patient="p", surveys=surveys))
    with open_archive(tmp_path / "a.sqlite", create=True) as archive:
        archive.store(messages)
        write_report(archive, tmp_path / "report.html")
    page = open_report(browser, tmp_path / "report.html")
    assert "Right lead, 2024-01-01: the ranking is unreliable" in page.inner_text("body")
    assert "Earlier surveys" in page.inner_text("body")
    drawing = page.locator("figure", has_text="Left lead (B33005), 2024-01-02: the ranking")
    heights = {
        text: drawing.get_by_text(text, exact=True).first.bounding_box()["y"] for text in ("1st", "Level 0", "Level 1")
    }
    assert ranked_leads(of_type(messages, Ranking))[-1].main.levels[0] == 1
    assert heights["1st"] == pytest.approx(heights["Level 1"], abs=2)
    assert heights["Level 0"] > heights["Level 1"]
    assert drawing.locator(".shapelayer path").count() == 1 + 4 + 6
