"""Areas, implausible bounds and side effects at the command line, and searches that the first release stored.

The first release wrote the files in `released`. It was given `answers.txt`, asked `prompts.txt`, and left the archive
and the checkpoint, in the middle of a search with a side effect at 180 Hz, 120 µs and 2 mA. Never change them.
"""

import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from betabus.agents.search.agent import SearchAgent
from betabus.console.app import build_app
from betabus.replay.simulation.lead import simulate_lead
from betabus.replay.survey_messages import survey_message
from betabus.schemas import ContactSettings, SearchOpen, Trial
from betabus.streams.kafka import forgotten
from betabus.streams.storage.archive import open_archive
from betabus.streams.storage.snapshots import restore
from betabus.studies.report.search.section import search_section
from tests.streams.repair.archives import rebuild_from
from tests.streams.services import worker
from tests.support import betabus, on

RELEASED = Path(__file__).with_name("released")
BOUNDS = ["--frequency-hz", "60:180", "--pulse-width-us", "60:120", "--amplitude-ma", "2", "--contact", "2"]
TWELVE_TRIALS = "".join(f"\n{20 - number}\n" for number in range(12)) + "q\n"
WIDEST_ALLOWED_US = 90  # of 2 mA: at a chronaxie of 100 µs, 100 µs is only 8 % weaker than 120 µs


def search(*arguments, answers="q\n"):
    words = ["search", "--patient", "p", *map(str, arguments)]
    return CliRunner().invoke(build_app(wanted="search"), words, input=answers, catch_exceptions=False).output


def refusal(*arguments):
    return betabus("search", "--patient", "p", *arguments, expect=2).stderr


def prompts(printed):
    return [line.strip("> :") for line in printed.splitlines() if line.endswith(":")]


def widths_us(printed):
    return [int(each) for each in re.findall(r"Trial \d+ of .* (\d+) µs", printed)]


@pytest.fixture
def released(tmp_path):
    with closing(sqlite3.connect(tmp_path / "released.sqlite")) as database:
        database.executescript((RELEASED / "archive.sql").read_text())
    return tmp_path / "released.sqlite"


def test_a_script_for_the_first_release_meets_the_same_prompts(tmp_path):
    printed = search(*BOUNDS, "--archive", tmp_path / "a", answers=(RELEASED / "answers.txt").read_text())
    asked, expected = prompts(printed), prompts((RELEASED / "prompts.txt").read_text())
    assert set(asked) <= set(expected)
    # Only a trial with stimulation offers the answer `s`, and baselines may come at other moments.
    assert [each.split(", (s)ide")[0] for each in asked] == [each.split(", (s)ide")[0] for each in expected]
    assert "Not taken" not in printed


def test_a_released_search_resumes_under_todays_limits_and_binds_the_next(released):
    assert (
        '"pulse_width_us":120.0' in (RELEASED / "archive.sql").read_text().split("'suggestion'")[-1].split("effect")[0]
    )
    with open_archive(released, read_only=True) as archive:
        assert not re.search(r"Next: \d+ Hz, 120 µs", " ".join(search_section(archive, "p").findings))
    resumed = search(*BOUNDS, "--archive", released, answers=TWELVE_TRIALS)
    assert "Trial 1 of" not in resumed
    assert "6 mm², as stored with the search" in resumed
    later = search(*BOUNDS, "--name", "2", "--archive", released, answers=TWELVE_TRIALS)
    assert max(widths_us(resumed)) == max(widths_us(later)) == WIDEST_ALLOWED_US

    assert "1.5 mm², from the lead's model" in search("--lead", "DB-2202", "--archive", released)
    assert "1.5 mm²" in search(*BOUNDS, "--archive", released)
    assert "1:7  180 Hz, 120 µs, 2 mA on contact 2" in search("--side-effects", "--archive", released)
    assert "those in force are: 1:7" in refusal("--withdraw", "1:2", "--archive", released)
    assert "no side effect in force" in search("--withdraw", "1:7", "--archive", released)
    assert max(widths_us(search(*BOUNDS, "--name", "3", "--archive", released, answers=TWELVE_TRIALS))) > 100


def test_a_released_checkpoint_goes_on_and_binds_the_next_search():
    agent = restore(SearchAgent, (RELEASED / "search.snapshot").read_bytes())
    record = agent.searches["1"]
    trials = len(record.trials)
    (last,) = agent.handle(Trial(patient="p", search="1", entry=record.next_entry, setting=None, beta=20.0), None)
    assert last.trials == trials + 1
    agent.add(SearchOpen(patient="p", search="2", plan=record.plan))
    assert agent.search("2").state().candidates[:, 1].max() == WIDEST_ALLOWED_US


def test_a_side_effect_survives_a_rebuild_and_is_withdrawn_over_kafka(released, bus, monkeypatch):
    monkeypatch.setattr(forgotten, "UNDO_DELAY_S", 0)
    rebuild_from(released, bus)
    eight_trials = "\n20\n" * 8 + "q\n"
    with worker(bus):
        later = search(*BOUNDS, "--name", "2", *on(bus), answers=eight_trials)
        assert "Side effect 1:7" in later
        assert max(widths_us(later)) == WIDEST_ALLOWED_US
        assert "Withdrawn" in search("--withdraw", "1:7", *on(bus))
        assert max(widths_us(search("--name", "2", *on(bus), answers=eight_trials))) > WIDEST_ALLOWED_US


def test_the_area_is_said_and_comes_from_the_lead_the_report_or_the_archive(tmp_path):
    def said(name, *arguments):
        return search(*BOUNDS, "--name", name, "--archive", tmp_path / "a", *arguments)

    assert "1.2 mm², the smallest segment's" in said("unknown")
    assert "1.5 mm², from the lead's model, DB2202. So 30 µC/cm² is 3.75 mA at 120 µs" in said("a", "--lead", "db-2202")
    leads = [{"Hemisphere": "HemisphereLocationDef.Left", "Model": "LeadModelDef.LEAD_3389"}]
    leads.append({"Hemisphere": "HemisphereLocationDef.Right", "Model": "LeadModelDef.LEAD_B33005"})
    (tmp_path / "r.json").write_text(json.dumps({"Groups": {}, "LeadConfiguration": {"Final": leads}}))
    assert "5.98 mm²" in said("b", "--report", tmp_path / "r.json", "--hemisphere", "left")
    assert "give --hemisphere" in refusal(*BOUNDS, "--report", tmp_path / "r.json", "--archive", tmp_path / "a")
    with open_archive(tmp_path / "a") as archive:
        archive.store([survey_message("p", simulate_lead(0, model="DB2202").survey("left"), ContactSettings())])
    assert "1.5 mm², from the lead's model" in said("c")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--amplitude-ma", "25", "--lead", "3389"], "25 mA is clinically implausible"),
        (["--amplitude-ma", "25"], "25 mA is clinically implausible"),
        (["--amplitude-ma", "6:7", "--lead", "3389"], "6 mA to start with"),
        (["--frequency-hz", "1300"], "1300 Hz"),
        (["--pulse-width-us", "0.06"], "0.06 µs"),
        (["--amplitude-ma", "4", "--pulse-width-us", "120"], "give --lead"),
        (["--lead", "DB-2202", "--contact", "3:6"], "has 1.5 mm², and not 6"),
        (["--lead", "3389", "--contact", "5"], "has no contact 5"),
        (["--lead", "X1"], "is not one of"),
    ],
)
def test_an_unsafe_plan_is_refused(tmp_path, arguments, complaint):
    assert complaint in refusal(*BOUNDS, *arguments, "--archive", tmp_path / "a")


def test_an_option_allows_the_implausible(tmp_path):
    arguments = ["--amplitude-ma", "9", "--lead", "3389", "--allow-implausible", "--archive", tmp_path / "a"]
    assert "9 mA on contact 2" in search(*BOUNDS, *arguments, answers="\n20\nq\n")


def test_low_rates_and_short_pulses_need_no_option(tmp_path):
    printed = search(*BOUNDS, "--frequency-hz", "2:180:1", "--pulse-width-us", "10:60", "--archive", tmp_path / "a")
    assert "Trial 1 of" in printed
    assert "implausible" not in printed
    assert "left out" not in printed


def test_without_a_lead_the_settings_over_a_segments_limit_are_left_out_with_a_note(tmp_path):
    printed = search(*BOUNDS, "--amplitude-ma", "4", "--archive", tmp_path / "a", answers=TWELVE_TRIALS)
    assert "the settings over the limit are left out" in printed
    assert max(widths_us(printed)) == 90  # 4 mA × 90 µs on 1.2 mm² is 30 µC/cm²
