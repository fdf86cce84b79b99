"""How the report and the patient list show a channel's status and therapy."""

from datetime import date, timedelta
from typing import get_args

import numpy as np
import pytest
from msgspec.structs import replace

from betabus.console.report.page import render_page
from betabus.schemas import Forecast, Histogram, Visit
from betabus.schemas.status import State
from betabus.studies.report.home.standing import STANDINGS
from tests.console.homes import history, home, last_status, shifted, steady, without_statuses
from tests.console.report.test_findings import figure, read
from tests.support import DAY_S, NEW_YEAR_S, analyse, of_type, power_values

NEXT_DAY = date(2024, 1, 11)  # after the steady patient's last
DUAL = {"mode": "dual", "group": "A", "beta_min": 76, "beta_max": 132}


def titles(report):
    return [each.title.removeprefix("Channel left: ") for each in report.sections[0].charts]


def table(report, title):
    return next(each for section in report.sections for each in section.tables if title in each.title)


def trace(chart, name):
    return next(each for each in chart.data if each.name == name)


def test_a_drift_opens_the_page_with_the_words_hours_and_proposal_of_its_status(tmp_path):
    report, triage = read(tmp_path, "shifted", shifted())
    status, (card,), (proposal,) = last_status(shifted()), report.cards, triage.proposals
    assert (card.label, card.tone, triage.need) == ("Drift", "alert", "alert")
    assert (card.headline, card.details) == (f"Channel left: {status.headline}", status.details)
    assert (proposal.beta_min, proposal.beta_max) == (status.proposed_beta_min, status.proposed_beta_max)
    facts = {fact.label: fact.value for fact in card.facts}
    assert facts["Above βmax"] == f"{status.measured.hours_above:.1f} h a day"
    assert facts["Proposed βmin and βmax"] == f"{proposal.beta_min:g} and {proposal.beta_max:g}"
    assert card.facts[-1].detail == "now 76 and 132; lowers stimulation"

    below, between, above = (bar.y for bar in figure(report, "hours below").data[:3])
    assert below + between + above == pytest.approx(24)
    assert [*above[:6], *above[-6:]] == pytest.approx([2.4] * 6 + [14.1] * 6, abs=1)
    amplitude = figure(report, "stimulation amplitude")
    assert trace(amplitude, "Daily mean").y[[0, 21]] == pytest.approx([1.9, 2.8], abs=0.1)
    assert (trace(amplitude, "Amin").y[0], trace(amplitude, "Amax").y[0]) == (1, 3)


def test_the_status_and_not_the_log_says_which_alerts_are_open(tmp_path):
    revised = last_status(shifted(), state="ok", open_alerts=[], proposed_beta_min=None, proposed_beta_max=None)
    report, triage = read(tmp_path, "shifted", shifted(), [revised])
    assert (triage.need, triage.proposals, report.alerts) == ("fine", (), [])
    assert "still open" not in str(table(report, "latest alerts").rows)


def test_an_alert_whose_therapy_has_been_changed_since_has_no_proposal(tmp_path):
    visits = of_type(shifted(), Visit)
    visits.append(replace(visits[0], id="", time=NEW_YEAR_S + 22.5 * DAY_S, beta_min=100, beta_max=200))
    messages = analyse(home([1] * 12 + [1.4] * 10, "shifted", adapts=True, visits=visits))
    _, triage = read(tmp_path, "shifted", messages)
    assert (triage.need, triage.proposals) == ("revised", ())


def test_every_state_has_a_label_and_only_ok_looks_well():
    assert [state for state in get_args(State) if STANDINGS[state][1] == "good"] == ["ok"]


def test_a_fault_shows_no_hours_and_says_why_nothing_is_proposed(tmp_path):
    dead = last_status(steady(), state="no-signal", no_proposal_reason="The signal is out of order.")
    report, triage = read(tmp_path, "calm", steady(), [dead])
    (card,) = report.cards
    assert (triage.need, card.label, card.tone) == ("no-signal", "No signal", "alert")
    assert card.details[-1] == "There is no proposal. The signal is out of order."
    assert not any("h a day" in fact.value for fact in card.facts)
    assert "expect" not in report.findings[0]


def test_days_of_zeros_are_marked_and_a_visit_does_not_vouch_that_therapy_ran(tmp_path):
    visit = Visit(patient="p", channel="left", time=NEW_YEAR_S, beta_min=76, beta_max=132)
    report, triage = read(tmp_path, "p", analyse(home([1, 1, 1, 0, 0], visits=[visit])))
    assert triage.need == "no-signal"
    assert trace(figure(report, "daily beta"), "Zeros").x == (date(2024, 1, 4), date(2024, 1, 5))
    assert "running" not in render_page([report]).partition("</main>")[0].lower()


def test_silence_goes_by_the_configured_limit_and_hides_no_finding(tmp_path, monkeypatch):
    assert read(tmp_path, "calm", steady(), now=date(2024, 1, 13))[1].need == "fine"
    report, triage = read(tmp_path, "calm", now=date(2024, 1, 14))
    assert (triage.need, report.cards[0].tone) == ("silent", "warning")
    _, triage = read(tmp_path, "shifted", shifted(), now=date(2024, 2, 1))
    assert (triage.standing, triage.channels[0].silent) == ("drift", True)
    assert triage.reasons[0].endswith("The last judged day, 2024-01-22, was 10 days ago.")
    monkeypatch.setenv("BETABUS_METRICS_SILENT_AFTER_DAYS", "4")
    assert read(tmp_path, "calm", now=date(2024, 1, 14))[1].need == "fine"


def test_a_channel_that_stops_is_not_hidden_by_the_other(tmp_path):
    stopped = last_status(steady(), channel="right", day=date(2024, 1, 7))
    _, triage = read(tmp_path, "calm", [stopped], steady(), now=NEXT_DAY)
    assert triage.need == "silent"
    assert [(each.channel, each.silent) for each in triage.channels] == [("right", True), ("left", False)]


def test_a_status_with_no_day_is_shown_but_outranks_no_finding(tmp_path):
    empty = {"channel": "Left", "day": None, "state": "no-data"}
    report, triage = read(tmp_path, "calm", steady(), [last_status(steady(), **empty)], now=NEXT_DAY)
    assert triage.standing == "no-days"
    assert "No day to judge" in [card.label for card in report.cards]
    _, triage = read(tmp_path, "calm", [last_status(steady(), state="watch")], now=NEXT_DAY)
    assert [each.standing for each in triage.channels] == ["watch", "no-days"]


def test_an_archive_with_no_statuses_opens_whole_and_does_not_look_well(tmp_path):
    report, triage = read(tmp_path, "shifted", without_statuses(shifted()))
    assert (triage.need, triage.standing) == ("alert", "logged-alert")
    assert report.cards[0].headline == "Channel left: This release has not judged the channel yet."
    assert "still open" in report.cards[0].details[1]
    assert {"daily beta", "beta in the next six days"} <= set(titles(report))
    assert table(report, "visits").rows == [["2024-01-01", "dual threshold", "76 and 132", "1 to 3 mA"]]
    assert read(tmp_path, "calm", without_statuses(steady()), now=NEXT_DAY)[1].need == "unjudged"


def test_forecasts_show_only_from_the_days_of_the_status_and_the_last_stored_hold(tmp_path):
    last = [each for each in of_type(steady(), Histogram) if each.period == "all"][-1]
    emptied = replace(last, id="", revision=99, samples=0, counts=[0] * len(last.counts), quantiles=[])
    day = last.day - timedelta(1)
    issued = [each for each in of_type(steady(), Forecast) if each.issued_day == day]
    again = [replace(each, id=f"again {each.id}", quantiles=[7.0] * 19) for each in issued]
    report, _ = read(tmp_path, "calm", steady(), [emptied, *again, last_status(steady(), day=day)])
    forecast = trace(figure(report, "daily beta"), "Forecast")
    assert (forecast.x[0], forecast.y[0]) == (last.day, 7)
    report, _ = read(tmp_path, "calm", [last_status(steady(), day=day + timedelta(3), state="no-signal")])
    assert not any("next six days" in title for title in titles(report))


def test_power_at_60_hz_under_continuous_stimulation_has_neither_beta_nor_thresholds(tmp_path):
    therapy = history("p", (0, {"mode": "continuous", "sensing_hz": 60, "sensing_pair": "0-2"}))
    report, _ = read(tmp_path, "p", analyse(home([1] * 10, therapy=[therapy])))
    assert report.cards[0].context.startswith("Mode: continuous. Sensing: 60 Hz, pair 0-2.")
    assert trace(figure(report, "daily power at 60 Hz"), "Usual range").line.dash == "dot"
    shown = render_page([report]).partition("<main>")[2].partition("</main>")[0].lower().replace("betabus", "")
    assert [word for word in ("beta", "β", "\\u03b2", "at amax") if word in shown] == []


def test_a_chart_is_named_by_the_sensing_of_its_own_days(tmp_path):
    therapy = history("shifted", (0, DUAL | {"sensing_hz": 60}), (5, DUAL | {"sensing_hz": 20}))
    report, _ = read(tmp_path, "shifted", shifted(), [therapy])
    assert {"daily sensed power", "beta in the next six days"} <= set(titles(report))
    assert trace(figure(report, "daily sensed power"), "Sensing changed").x[0] == date(2024, 1, 6)


def test_a_year_of_nightly_changes_of_group_is_two_bands_and_two_rows(tmp_path):
    periods = []
    for day in range(-355, 10):
        periods += [(day + 7 / 24, DUAL), (day + 22 / 24, {"mode": "continuous", "group": "B", "amplitude_ma": 1.5})]
    report, _ = read(tmp_path, "calm", steady(), [history("calm", *periods)])
    chart = figure(report, "therapy history")
    assert [each.name for each in chart.data[1:]] == ["Group B, continuous", "Group A, dual threshold"]
    assert (np.repeat([0, 1, 0], [14, 30, 4]) == chart.data[0].z.T).all()
    assert trace(figure(report, "daily beta"), "βmax").y == (132, 132, None)
    assert [row[0][-9:] for row in table(report, "therapy settings").rows] == ["365 times"] * 2


def test_values_left_out_of_overlapping_reports_are_not_added_up(tmp_path):
    uploads = [history("calm", read_day=day, upload=f"u{day}", left_out={"overflow": day}) for day in (5, 7)]
    times_s = [NEW_YEAR_S, NEW_YEAR_S + 1, NEW_YEAR_S + 2]  # the first has a value from another upload
    missing = [power_values([], [], upload=each.upload, missing_times=times_s) for each in uploads]
    report, _ = read(tmp_path, "calm", steady(), uploads, [replace(each, patient="calm") for each in missing])
    assert "up to 7 values in each of 2 uploads" in report.findings[-1]
    assert [(row[1], row[5]) for row in table(report, "left out").rows] == [("u7", "7"), ("u5", "5")]
    assert report.shown_sections[-2].notes == ["Channel left: 2 readings came with no usable value."]
