"""What the report says and draws, without a browser."""

import hashlib
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

from betabus.console.report import page
from betabus.console.report.home.day_grid import Calendar
from betabus.console.report.home.triage import read_proposals, read_triage
from betabus.console.report.page import read_report, render_page, write_report
from betabus.console.report.parts.clock import believable_days
from betabus.console.results.provenance import record_provenance
from betabus.replay.contents import Contents
from betabus.replay.feed import Feed
from betabus.replay.simulation.patients import simulated_patient
from betabus.schemas import Alert, DeadLetter, Gap, Histogram, Topic, Visit
from betabus.schemas.lfp import expiry_gap
from betabus.schemas.settings import Settings, parse_settings
from betabus.streams.runner import run_in_process
from betabus.streams.storage.archive import open_archive
from betabus.streams.topology import STAGES
from tests.console.homes import A_DAY, home, shifted, steady, stored
from tests.support import DAY_S, NEW_YEAR_S, analyse, of_type

NOW = date(2024, 1, 20)


def read(tmp_path, patient, *batches, now=NOW):
    with open_archive(stored(tmp_path / "a.sqlite", *batches)) as archive:
        return read_report(archive, patient), read_triage(archive, patient, now, expects_data=True)


def proposals(tmp_path):
    with open_archive(tmp_path / "a.sqlite") as archive:
        return read_proposals(archive, "shifted", date(2024, 2, 1))


def figure(report, title):
    return next(each.figure for section in report.sections for each in section.charts if title in each.title)


def test_an_alert_opens_the_page_with_the_hours_and_what_to_change(tmp_path):
    report, triage = read(tmp_path, "shifted", shifted())
    (card,), (proposal,) = report.cards, proposals(tmp_path)
    assert (card.tone, triage.need) == ("alert", "alert")
    assert "too much time above βmax" in card.headline
    assert [fact.value for fact in card.facts] == ["0.0 h a day", "24.0 h a day", *dict(proposal.changes()).values()]
    assert [proposal.beta_min, proposal.beta_max] == pytest.approx(3 * np.quantile(A_DAY, [0.1, 0.9]), rel=0.05)

    below, between, above = (bar.y for bar in figure(report, "hours below").data[:3])
    assert below + between + above == pytest.approx(24)
    assert [*above[:6], *above[-6:]] == pytest.approx([2.4] * 6 + [24] * 6, abs=0.9)
    assert [each.title for each in report.shown_sections][:2] == ["Thresholds and forecast", "Time of day"]
    assert "Bursts" not in [each.title for each in report.shown_sections]


def test_a_proposal_that_beta_has_outgrown_is_fitted_again(tmp_path):
    later = run_in_process(Feed([home([1] * 18 + [9] * 8, "shifted")], Settings()).messages(), stages=STAGES[1:2])
    days = [each for each in of_type(later, Histogram) if each.day.day > 18]
    report, _ = read(tmp_path, "shifted", shifted(), days)
    (proposal,) = proposals(tmp_path)
    assert proposal.refitted
    assert [proposal.beta_min, proposal.beta_max] == pytest.approx(9 * np.quantile(A_DAY, [0.1, 0.9]), rel=0.03)
    assert "Beta has moved since" in report.alerts[0]
    assert report.cards[0].facts[2].value == proposal.changes()[0][1]


def test_a_new_visit_voids_the_proposal_before_the_alert_is_cleared(tmp_path):
    visit = Visit(patient="shifted", channel="left", time=NEW_YEAR_S + 18.5 * DAY_S, beta_min=100, beta_max=300)
    report, triage = read(tmp_path, "shifted", shifted(), [visit])
    assert (triage.need, proposals(tmp_path)) == ("revised", [])
    assert [fact.label for fact in report.cards[0].facts[2:]] == ["New βmin", "New βmax"]
    assert "0.0 h below" in report.cards[0].notes[0]
    assert "former βmax" in report.cards[0].facts[1].label


def test_thresholds_that_no_visit_set_are_called_provisional(tmp_path):
    contents = home([1] * 10 + [3] * 8, "p")
    contents.visits.clear()
    report, triage = read(tmp_path, "p", run_in_process(Feed([contents], Settings()).messages()))
    assert triage.reasons[0].endswith("in the first week). The thresholds are provisional.")
    assert "not the device's" in report.cards[0].notes[0]


def test_a_patient_with_only_unusable_input_is_listed_with_that(tmp_path):
    letter = DeadLetter(patient="p", source=Topic.POWER, reason="rejected", detail="in 2062", size=1, payload=b"x")
    assert "could not be used" in read(tmp_path, "p", [letter])[1].reasons[-1]


def test_silence_is_news_but_an_alert_comes_first(tmp_path):
    assert read(tmp_path, "calm", steady(), now=date(2024, 1, 17))[1].need == "fine"
    assert read(tmp_path, "calm", now=date(2024, 1, 18))[1].need == "silent"
    _, triage = read(tmp_path, "shifted", shifted(), now=date(2024, 3, 1))
    assert (triage.need, triage.reasons[1]) == ("alert", "No well-covered day since 2024-01-18.")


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


def test_forecasts_that_a_wrong_clock_has_stopped_are_not_taken_for_good_news(tmp_path):
    wrong = [replace(each, id="", issued_day=date(2099, 1, 1)) for each in steady() if each.topic == "forecasts"][-1:]
    early = [each for each in steady() if each.topic != "forecasts" or each.issued_day.day < 7]
    report, triage = read(tmp_path, "calm", early, wrong, now=date(2024, 1, 11))
    assert (triage.need, report.cards[0].headline) == ("stalled", "Channel left: the alerts are out of date.")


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
    with open_archive(stored(tmp_path / "a.sqlite", steady(), of_type(shifted(), Alert))) as archive:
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
