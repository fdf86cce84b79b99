"""What the report says and draws, without a browser."""

import hashlib
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

from betabus.console.report import page
from betabus.console.report.page import render_page, write_report
from betabus.console.results.provenance import record_provenance
from betabus.methods.daily_life.day_grid import Calendar
from betabus.replay.contents import Contents
from betabus.replay.feed import Feed
from betabus.replay.simulation.patients import simulated_patient
from betabus.schemas import DeadLetter, Gap, Histogram, Topic
from betabus.schemas.lfp import expiry_gap
from betabus.schemas.settings import Settings, parse_settings
from betabus.streams.runner import run_in_process
from betabus.streams.storage.archive import open_archive
from betabus.streams.topology import STAGES
from betabus.studies.report.home.triage import read_triage
from betabus.studies.report.parts.clock import believable_days
from betabus.studies.report.patient_report import read_report
from tests.console.homes import home, last_status, shifted, steady, stored
from tests.support import analyse, of_type

NOW = date(2024, 1, 20)


def read(tmp_path, patient, *batches, now=NOW):
    with open_archive(stored(tmp_path / "a.sqlite", *batches)) as archive:
        return read_report(archive, patient), read_triage(archive, patient, now, expects_data=True)


def figure(report, title):
    return next(each.figure for section in report.sections for each in section.charts if title in each.title)


def test_a_patient_with_only_unusable_input_is_listed_with_that(tmp_path):
    letter = DeadLetter(patient="p", source=Topic.POWER, reason="rejected", detail="in 2062", size=1, payload=b"x")
    assert "could not be used" in read(tmp_path, "p", [letter])[1].reasons[-1]


def stretch(first, days):
    return {date.fromisoformat(first) + timedelta(number) for number in range(days)}


@pytest.mark.parametrize(
    ("real", "wrong"),
    [
        (stretch("2023-12-01", 50), stretch("2099-01-01", 90) | stretch("1970-01-01", 1)),
        (stretch("2023-12-01", 50), stretch("2024-02-10", 1)),
        (stretch("2024-01-18", 2), stretch("2000-01-01", 60)),
        (stretch("2020-01-01", 60), stretch("2022-06-01", 2)),
        (stretch("2021-01-01", 60) | stretch("2022-06-01", 60) | stretch("2024-01-19", 1), set()),
        (stretch("2150-01-01", 60), stretch("1970-01-01", 1)),
        (stretch("2023-12-01", 400), set()),
        (stretch("1970-01-01", 1), set()),
        (set(), set()),
    ],
    ids=["far", "weeks ahead", "long reset", "old data", "pauses", "shifted", "simulated", "no date", "none"],
)
def test_days_of_a_wrong_clock_are_told_from_real_ones(real, wrong):
    assert believable_days(real | wrong, NOW) == real


def test_a_wrong_clock_neither_stretches_a_chart_nor_hides_the_latest_day(tmp_path):
    last = [each for each in of_type(steady(), Histogram) if each.period == "all"][-1]
    wrong = [replace(last, id="", day=day) for day in (date(1970, 1, 2), date(2099, 1, 1))]
    report, triage = read(tmp_path, "calm", steady(), wrong)
    assert (triage.last_day, len([each for each in triage.trend if each])) == (date(2024, 1, 10), 10)
    for title in ("daily beta", "hours below", "by day and time of day"):
        assert [end[:4] for end in figure(report, title).layout.xaxis.range] == ["2023", "2024"]
    assert "2 days far from the others (1970-01-02, 2099-01-01)" in report.findings[-1]


def test_a_status_that_a_wrong_clock_has_dated_is_not_taken_for_good_news(tmp_path):
    last = [each for each in of_type(steady(), Histogram) if each.period == "all"][-1]
    wrong = [replace(last, id="", day=date(2099, 1, 1)), last_status(steady(), day=date(2099, 1, 1))]
    report, triage = read(tmp_path, "calm", steady(), wrong, now=date(2024, 1, 11))
    assert (triage.need, report.cards[0].tone) == ("stalled", "warning")
    assert "Check the device's clock" in report.cards[0].notes[0]
    assert figure(report, "daily beta").layout.xaxis.range[1].startswith("2024-01-10")


@pytest.mark.parametrize("level", [0, 1e-30, 1e90])
def test_any_level_of_power_is_drawn(level, tmp_path):
    report, _ = read(tmp_path, "p", analyse(home([level, level, 1, level])))
    assert "4 days" in render_page([report])


def test_the_time_of_day_follows_the_wall_clock_through_a_clock_change():
    times = pd.date_range("2024-10-25", "2024-10-30", freq="7min", tz="Europe/Berlin")
    values = np.random.default_rng(0).random(len(times))
    expected = pd.Series(values).groupby([times.day, 3 * times.hour + times.minute // 20]).median().unstack()
    calendar = Calendar(date(2024, 10, 26), date(2024, 10, 28), "Europe/Berlin")
    times_s = (times - datetime(1970, 1, 1, tzinfo=UTC)).total_seconds().to_numpy()
    assert calendar.medians(times_s, values, 72) == pytest.approx(expected.loc[26:28].to_numpy())


def test_a_year_of_minute_values_stays_under_10_mb(tmp_path):
    """The forecasts, which take long and add little, are made for the last days only."""
    feed = Feed([simulated_patient(0, 0, 365, 0)], Settings())
    days = list(run_in_process(feed.messages(), stages=STAGES[1:2]))
    path = stored(tmp_path / "a.sqlite", days, run_in_process(of_type(days, Histogram)[-36:]))
    with open_archive(path) as archive:
        (report,) = write_report(archive, tmp_path / "report.html")
    assert figure(report, "by day and time of day").data[0].z.shape == (72, 365)
    assert (tmp_path / "report.html").stat().st_size < 10e6


def test_a_large_report_gives_the_most_pressing_in_full_and_lists_the_rest(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MOST_PATIENTS", 1)
    with open_archive(stored(tmp_path / "a.sqlite", steady(), [last_status(shifted())])) as archive:
        assert [each.name for each in write_report(archive, tmp_path / "report.html")] == ["shifted"]
    assert "calm" in (tmp_path / "report.html").read_text().partition("<article")[0]


def test_gaps_and_expired_records_are_reported(tmp_path):
    gap = Gap(patient="unknown", recording="r", channel="left", time=1, duration=2.5, missing_samples=625)
    report, _ = read(tmp_path, "unknown", [gap, expiry_gap(Topic.LFP, 0, range(10, 17), 1, 2)])
    assert "Kafka deleted 7 records" in report.findings[0]
    assert report.shown_sections[0].notes == ["Channel left: 1 gap, 2.5 s in all."]


def test_provenance_has_the_hash_of_every_file_of_a_recording_and_no_name(tmp_path):
    paths = [tmp_path / f"Jane Doe.{suffix}" for suffix in ("vhdr", "eeg")]
    for path in paths:
        path.write_text(path.suffix)
    notes = [f"{paths[0]}: 3 packets are late", f"{paths[0]}: column 'Jane' is not read"]
    with open_archive(stored(tmp_path / "a.sqlite", steady())) as archive:
        contents = Contents("calm", format="BrainVision", paths=paths[:1], notes=notes)
        record_provenance(archive, [contents], parse_settings(["bursts.percentile=80"]))
        html = render_page([read_report(archive, "calm")]).partition("</main>")[0]
    assert all(hashlib.sha256(path.read_bytes()).hexdigest() in html for path in paths)
    assert all(text in html for text in ("bursts.percentile=80", "3 packets are late.", "Model transformer-starter"))
    assert "Jane" not in html
