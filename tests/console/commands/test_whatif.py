import json

import pytest

from betabus.schemas.errors import InputError
from betabus.streams.storage.archive import open_archive
from betabus.studies.report.patient_report import read_report
from tests.console.homes import shifted, stored
from tests.replay.clinic_streams import stream, write_streams
from tests.support import command


@pytest.fixture
def visit(tmp_path):
    return write_streams(tmp_path / "visit.json", stream((0, 45), (2, 45)))


def test_without_limits_there_are_no_milliamperes_and_no_energy(visit):
    (line,) = map(json.loads, command("whatif", visit, "--json", "--threshold", 400).stdout.splitlines())
    (run,) = line["runs"]
    assert (line["loop"], line["why_open"]) == ("open", "no-limits")
    assert (run["mode"], run["beta_min"], run["beta_max"]) == ("single", 400, 400)
    assert [run[name] for name in ("amplitude_min_ma", "amplitude_max_ma", "mean_ma", "energy")] == [None] * 4
    assert (run["at_min"], run["at_max"]) == pytest.approx((0.5, 0.5), abs=0.02)
    assert any("clinician's to give" in note for note in line["notes"])


def test_the_text_and_the_page_say_where_the_response_was_not_measured(visit, tmp_path):
    page = tmp_path / "whatif.html"
    result = command("whatif", visit, "--threshold", 300, "--amin-ma", 1, "--amax-ma", 3, "--out", page)
    text = " ".join(result.stdout.split())
    for said in ("in the streams (0, 2 mA): the power falls to 25 %", "taken to stay level", "No real adaptive"):
        assert said in text
        assert said in page.read_text()
    assert page.read_text().count('class="chart"') == 3


def test_the_page_cannot_replace_an_input(visit):
    with pytest.raises(InputError, match=r"must end in \.html"):
        command("whatif", visit, "--out", visit)


def test_the_report_sets_the_present_settings_beside_the_proposed(tmp_path):
    with open_archive(stored(tmp_path / "archive.sqlite", shifted())) as archive:
        (section,) = (each for each in read_report(archive, "shifted").sections if each.title.startswith("What if"))
    results, notes = section.tables
    assert [row[0] for row in results.rows] == ["Present, dual", "Proposed, dual"]
    assert "fluctuations that a timeline's means hide" in dict(notes.rows)["Not shown"]
