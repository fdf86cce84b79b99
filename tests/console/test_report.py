"""The report in a real browser."""

from dataclasses import replace

from betabus.console.report.page import write_report
from betabus.replay.simulation.patients import simulated_patient
from betabus.streams.archive import open_archive
from tests.support import analyse, betabus

MARKUP = '</script><img src=x onerror="document.title=1"><b>'


def open_report(browser, path):
    """The page once its charts are drawn. It must log no error and ask for nothing."""
    page, problems = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: request.url != path.as_uri() and problems.append(request.url))
    page.goto(path.as_uri())
    for chart in page.locator(".chart").all():
        chart.locator(".main-svg").first.wait_for()
    assert problems == []
    return page


def test_the_real_timeline_is_drawn(browser, chronic_csv, tmp_path):
    betabus("analyze", chronic_csv, "--out", tmp_path)
    page = open_report(browser, tmp_path / "report.html")
    assert "279 days" in page.inner_text("ul")
    assert page.locator(".chart .scatterlayer .trace").count() >= 3
    assert "Simulated" not in page.inner_text("body")


def test_a_channel_name_stays_text_and_simulated_data_is_labelled(browser, tmp_path):
    patient = replace(simulated_patient(1, 0, 20, 70), surveys=[])
    patient.timelines = [replace(patient.timelines[0], channel=MARKUP)]
    patient.recordings = [replace(patient.recordings[0], channels=(MARKUP,), unit=MARKUP)]
    with open_archive(tmp_path / "a.sqlite", create=True) as archive:
        archive.store(analyse(patient))
        write_report(archive, tmp_path / "report.html")
    page = open_report(browser, tmp_path / "report.html")
    assert page.title() == "betabus report"
    assert page.locator("img, b").count() == 0
    assert page.locator("figure").count() >= 3
    assert all(MARKUP in title for title in page.locator("figure h3").all_inner_texts())
    assert "Simulated data" in page.inner_text("h2")
