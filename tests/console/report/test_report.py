"""The report in a real browser."""

import hashlib
from dataclasses import replace

import numpy as np
import pandas as pd

from betabus.console.report.page import write_report
from betabus.replay.simulation.patients import simulated_patient
from betabus.schemas import DeadLetter, Topic
from betabus.streams.storage.archive import open_archive
from tests.console.homes import history, home
from tests.support import analyse, betabus, json_lines

MARKUP = '</script><img src=x onerror="document.title=1"><b>'
OVERFLOWING = """() => [...document.querySelectorAll("figure")]
    .filter((each) => each.querySelector(".main-svg").clientWidth > each.clientWidth + 1).length"""


def watched_page(browser, is_own, **options):
    """A new page, and the list that takes its errors and its requests for anything that is not its own."""
    page, problems = browser.new_page(**options), []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: is_own(request.url) or problems.append(request.url))
    return page, problems


def open_report(browser, path, **options):
    """The page once its charts are drawn. It must log no error and ask for nothing."""
    page, problems = watched_page(browser, path.as_uri().__eq__, **options)
    page.goto(path.as_uri())
    page.locator(".chart:not(:has(.main-svg))").last.wait_for(state="detached", timeout=120_000)
    assert problems == []
    return page


def chart(page, title):
    return page.locator("figure", has=page.locator("h3", has_text=title)).first.locator(".chart")


def test_the_real_timeline_is_drawn_and_its_outliers_flatten_nothing(browser, chronic_csv, tmp_path):
    betabus("analyze", chronic_csv, "--out", tmp_path)
    page = open_report(browser, tmp_path / "report.html")
    assert "279 days" in page.inner_text(".findings")
    assert json_lines(tmp_path / "status.jsonl")[-1]["headline"] in page.inner_text(".card")
    assert "βm" not in page.inner_text("main")  # no thresholds are on record
    text = page.inner_text("body")
    assert (text.count("Research decision support"), text.count("Simulated")) == (1, 0)
    assert hashlib.sha256(chronic_csv.read_bytes()).hexdigest() in text

    power = pd.read_csv(chronic_csv).filter(like="power").squeeze()
    bulk = np.log10(power.quantile([0.05, 0.95]).to_numpy())
    assert power.max() > 500 * power.median()
    low, high = chart(page, "daily beta").evaluate("chart => chart.layout.yaxis.range")
    assert low < bulk[0] < bulk[1] < high < low + 2.5 * np.ptp(bulk)
    low, high = chart(page, "by day and time of day").evaluate("chart => [chart.data[0].zmin, chart.data[0].zmax]")
    assert high - low < 1.5 * np.ptp(bulk)

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate(OVERFLOWING) == 0
    assert chart(page, "daily beta").locator(".main-svg").first.get_attribute("width") == "960"


def test_the_percept_demo_is_drawn_with_its_events_and_fits_a_tablet(browser, recordings, tmp_path):
    betabus("analyze", *(recordings / "percept").glob("*DEMO.json"), "--out", tmp_path)
    page = open_report(browser, tmp_path / "report.html", viewport={"width": 768, "height": 1024})
    assert page.locator(".card").count() == 2
    assert "56 events" in page.inner_text(".findings")
    by_day = chart(page, "by day and time of day")
    assert "Dyskinesia" in by_day.locator(".legendtext").all_text_contents()
    assert by_day.locator(".y2title").text_content() == "Stim. (mA)"
    assert (page.evaluate(OVERFLOWING), page.evaluate("document.documentElement.scrollWidth")) == (0, 768)


def test_users_text_stays_text_and_simulated_data_is_labelled(browser, tmp_path):
    patient = replace(simulated_patient(1, 0, 12, 30), surveys=[], visits=[])
    patient.timelines = home([1] * 12, channel=MARKUP, adapts=True).timelines
    patient.therapy = [history(patient.patient, (0, {"mode": "continuous", "group": "<b>A</b>"}), channel=MARKUP)]
    patient.recordings = [replace(patient.recordings[0], channels=(MARKUP,), unit=MARKUP)]
    letter = DeadLetter(
        patient=patient.patient, source=Topic.POWER, reason="rejected", detail=MARKUP, size=0, payload=b""
    )
    with open_archive(tmp_path / "a.sqlite", create=True) as archive:
        archive.store([*analyse(patient), letter])
        archive.note_provenance(patient.patient, "doubt", [MARKUP])
        write_report(archive, tmp_path / "report.html")
    page = open_report(browser, tmp_path / "report.html")
    assert page.title() == "betabus report"
    assert page.locator("img, b").count() == 0
    assert page.locator("figure").count() >= 10
    assert all(MARKUP in title for title in page.locator("figure h3").all_inner_texts())
    assert page.locator("td").all_inner_texts().count(MARKUP) == 3
    legend = chart(page, "therapy history").locator(".legendtext")
    assert legend.all_text_contents() == ["Group <b>A</b>, continuous"]
    assert "Simulated data" in page.inner_text("h2")
