"""The tutorials' commands run as they are written, and give the results that the text quotes."""

import re

import pytest

from tests.tutorials import follow_service, following


def test_the_report_tutorial_gives_what_it_quotes(tmp_path):
    with following("tutorial-report", tmp_path) as tutorial:
        for step, text in tutorial.steps.items():
            if tutorial.blocks(step, "sh"):  # a step without commands reads on in the last output
                printed = tutorial.run(step)
            assert tutorial.missing_quotes(step, printed) == []
            for section in tutorial.labels(step):
                assert f">{section}</a>" in (tmp_path / "results/report.html").read_text()
            for path in re.findall(r"`(results/.+?)`", text):
                assert (tmp_path / path).is_file()
        assert "Channel right: No lasting change." in printed
        assert tutorial.missing_quotes(9, printed.replace("869", "870"))


def test_the_service_tutorial_makes_its_accounts_and_reaches_its_receiver(tmp_path):
    with following("tutorial-service", tmp_path) as tutorial:
        assert tutorial.missing_quotes(2, tutorial.run(2)) == []
        assert tutorial.run(3).endswith("sent\n")
        assert "test" in tutorial.received()


@pytest.mark.slow
def test_the_service_tutorial_leads_from_an_empty_folder_to_a_restored_service(browser, tmp_path):
    with following("tutorial-service", tmp_path) as tutorial:
        follow_service(tutorial, browser)
