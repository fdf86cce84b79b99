import functools
import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from betabus.console.inputs.archives import open_timelines
from betabus.replay.contents import Contents, ReadOptions, Timeline
from betabus.replay.readers.diary.diary import Diary, Mark, Score, Spell
from betabus.replay.simulation.home import simulate_home
from betabus.schemas import PatientEvent, Snapshot, Visit
from betabus.schemas.settings import Settings
from betabus.streams.storage.archive import scratch_archive
from betabus.studies.daily_life.comparison import compare_periods
from betabus.studies.daily_life.peaks import peak_tracks
from betabus.studies.daily_life.periods import around, around_last_change, change_days
from betabus.studies.daily_life.record import read_life
from betabus.studies.daily_life.rhythm import daily_rhythm
from betabus.studies.forecasting.daily_data import upstream_messages
from betabus.studies.report.life.diary import diary_section
from betabus.studies.report.life.sections import life_sections
from tests.console.homes import history, stored
from tests.support import DAY_S, NEW_YEAR_S, betabus

TIMES_S = NEW_YEAR_S + 1800.0 * np.arange(48 * 31)
HOURS = TIMES_S % DAY_S / 3600
CHANGE_DAY = date(2024, 1, 16)
IS_AFTER = TIMES_S >= NEW_YEAR_S + 15.5 * DAY_S
SENSING = {"sensing_hz": 20, "sensing_pair": "0-2"}
DUAL = {"mode": "dual", "beta_min": 30, "beta_max": 150, **SENSING}


@functools.cache
def messages(factor=1.0, after_ma=2.0):
    """Make January: power is 200 from 9 to 21 h and 50 at night, and changes at noon on the 16th."""
    noise = np.random.default_rng(0).lognormal(0, 0.05, len(TIMES_S))
    power = np.where((HOURS >= 9) & (HOURS < 21), 200, 50) * noise * np.where(IS_AFTER, factor, 1)
    timeline = Timeline("left", TIMES_S, power, 1800.0, np.where(IS_AFTER, after_ma, 2.0))
    return list(upstream_messages([Contents(patient="p", timezone="UTC", timelines=[timeline])]))


def record_of(values, *facts, diary=None):
    with scratch_archive() as archive:
        archive.store([*values, *facts])
        return read_life(archive, "p", diary)


def compared(record):
    comparison = compare_periods(record, around(CHANGE_DAY))
    return comparison, {change.name or change.measure: change for change in comparison.changes}


def test_a_halving_shows_in_power_and_in_the_time_outside():
    comparison, changes = compared(record_of(messages(0.5, 3.0), history("p", (0, DUAL))))
    assert comparison.verdict == "different"
    assert changes["waking_power"].interval[0] < -50 < changes["waking_power"].interval[1] < -40
    assert (changes["waking_power"].before, changes["waking_power"].days_before) == (pytest.approx(200, rel=0.01), 15)
    assert (changes["hours_above"].before, changes["hours_above"].after) == (12, 0)
    assert (changes["hours_below"].change, changes["amplitude_ma"].interval) == (pytest.approx(12), (1, 1))


def test_power_is_not_compared_across_a_change_of_sensing():
    record = record_of(messages(0.5), history("p", (0, DUAL), (15.5, DUAL | {"sensing_hz": 14})))
    comparison, changes = compared(record)
    assert list(changes) == ["amplitude_ma"]
    assert "sensing changed from 20 Hz on pair 0-2 to 14 Hz" in comparison.warnings[0]


def test_a_period_without_thresholds_borrows_the_others():
    record = record_of(messages(), history("p", (0, {"mode": "continuous", **SENSING}), (15.5, DUAL)))
    comparison, changes = compared(record)
    assert (comparison.verdict, changes["hours_above"].before) == ("no-difference-shown", 12)
    assert "had no thresholds" in comparison.warnings[0]


def test_short_periods_are_refused():
    comparison = compare_periods(record_of(messages(0.5)), around(CHANGE_DAY, 5))
    assert (comparison.verdict, comparison.warnings) == (
        "not-compared",
        ["Each period needs 6 well-covered days, and one has 5."],
    )


def test_the_last_change_is_a_lasting_one_and_not_a_group_for_the_night():
    periods = []
    for day in range(31):
        amplitude_ma = {5: 1.0}.get(day, 2.0 if day < 15 else 3.0)
        periods += [(day + 0.3, {"amplitude_ma": amplitude_ma}), (day + 0.9, {"amplitude_ma": 0.5})]
    record = record_of(messages(), history("p", *periods))
    assert change_days(record) == change_days(record_of(messages(0.5, 3.0))) == [CHANGE_DAY]

    visit = Visit(patient="p", channel="left", time=NEW_YEAR_S + 28.5 * DAY_S, mode="continuous")
    record = record_of(messages(), history("p", *periods), visit)
    found = around_last_change(record, change_days(record))
    assert (found.change_day, found.before.first, found.after.last) == (CHANGE_DAY, date(2024, 1, 1), date(2024, 1, 28))


def test_an_amplitude_that_the_patient_changed_is_a_change_though_the_log_lacks_it():
    continuous = history("p", (0, {"mode": "continuous", "amplitude_ma": 2.0}))
    assert change_days(record_of(messages(0.5, 3.0), continuous)) == [CHANGE_DAY]
    assert change_days(record_of(messages(0.5, 3.0), history("p", (0, DUAL)))) == []
    adaptive_visit = Visit(patient="p", channel="left", time=NEW_YEAR_S + 28.5 * DAY_S, beta_min=30, beta_max=150)
    assert change_days(record_of(messages(0.5, 3.0), adaptive_visit)) == [date(2024, 1, 29)]


def test_a_diary_is_compared_and_gives_the_waking_hours():
    spells = []
    for day in range(31):
        off_until_h = (11 if day < 15 else 7) + day % 2 / 2
        for start_h, end_h, state in (
            (0, 6, "asleep"),
            (6, off_until_h, "off"),
            (off_until_h, 22, "on"),
            (22, 24, "asleep"),
        ):
            spells.append(Spell(*(NEW_YEAR_S + day * DAY_S + 3600 * hour for hour in (start_h, end_h)), state))
    scores = [Score(CHANGE_DAY, "UPDRS", 30), Score(date(2024, 1, 30), "UPDRS", 22)]
    record = record_of(messages(), diary=Diary(spells, [], scores))
    _, changes = compared(record)
    assert (record.channels[0].waking.rise_h, record.channels[0].waking.bed_h) == (6, 22)
    assert (changes["off"].change, changes["off"].different) == (pytest.approx(-25, abs=0.5), True)
    assert (changes["UPDRS"].change, changes["UPDRS"].interval) == (-8, None)


@pytest.mark.soak
def test_stable_simulated_patients_seldom_differ(is_long):
    record = record_of(messages(), history("p", (0, DUAL)))
    channel = record.channels[0]
    verdicts = []
    for seed in range(300 if is_long else 40):
        home = simulate_home(seed, 46, "stable", 10, mode="dual")
        power = 70 * home.values / np.median(home.values)
        values = replace(channel.values, times_s=home.times_s, power=power, stim_ma=home.stim_ma, interval_s=600)
        simulated = replace(record, channels=[replace(channel, values=values)])
        verdicts.append(compare_periods(simulated, around(home.day(31), 14), []).verdict)
    assert verdicts.count("no-difference-shown") >= 0.9 * len(verdicts)


def test_the_report_finds_a_peak_that_has_left_the_band_and_no_effect_of_punctual_doses():
    frequencies = np.arange(1.0, 60)
    events = []
    for day in range(20):
        magnitudes = (1 + 2 * np.exp(-((frequencies - (20 if day < 12 else 14)) ** 2) / 6)) / frequencies**0.5
        snapshot = Snapshot(channel="left", frequencies=frequencies.tolist(), magnitudes_uv=magnitudes.tolist())
        events.append(
            PatientEvent(patient="p", time=NEW_YEAR_S + (day + 0.35) * DAY_S, kind="medication", snapshots=[snapshot])
        )
    with scratch_archive() as archive:
        archive.store([*messages(), history("p", (0, DUAL)), *events])
        _, _, around_events, _, peaks = life_sections(
            archive, "p", Diary(marks=[Mark(events[0].time + 60, "medication")])
        )
    assert "outside the sensed band of 17.5 to 22.5 Hz, on 5 of the last 5 days" in peaks.findings[0]
    assert around_events.tables[0].rows[0][2:5] == ["20", "0.5 to 2 h after", "cannot be told from the time of day"]
    assert not around_events.findings


def test_a_days_scores_are_drawn_as_their_mean():
    scores = [Score(CHANGE_DAY, "Tremor", 1), Score(CHANGE_DAY, "Tremor", 4), Score(date(2024, 1, 17), "Tremor", 2)]
    chart = diary_section(record_of(messages(), diary=Diary(scores=scores))).charts[-1]
    assert list(chart.figure.data[0].y) == [2.5, 2]


def test_the_real_timeline_has_a_rhythm_and_a_track_of_its_24_spectra(recordings):
    with open_timelines([recordings / "percept-real/a-timeline.json"], ReadOptions(), None, Settings()) as archive:
        record = read_life(archive, archive.patients()[0])
        (track,) = peak_tracks(archive, record)
    assert (len(track.points), track.sensing_hz, track.departure) == (24, 20.51, None)
    assert 14 < np.median([point.peak.frequency_hz for point in track.points]) < 19
    rhythm = daily_rhythm(record.channels[0])
    assert rhythm.waking_median > 1.5 * rhythm.sleeping_median
    assert rhythm.share.share > 5 * rhythm.share.chance_share
    assert change_days(record) == []
    assert compare_periods(record, around(date(2024, 5, 2))).verdict == "no-difference-shown"


def test_the_commands_take_a_diary_and_its_text_stays_text(tmp_path):
    archive = stored(tmp_path / "a.sqlite", messages(0.5, 3.0))
    diary = tmp_path / "scores.csv"
    diary.write_text("Name,Date,<img src=x>\nJo Smith,10/01/2024,30\nJo Smith,12/01/2024,32\nJo Smith,01/02/2024,22\n")
    line = json.loads(
        betabus("compare", archive, "--json", "--diary", diary, "--day-first", "--at", "2024-01-16").stdout
    )
    assert (line["verdict"], line["before"]) == ("different", ["2023-12-19", "2024-01-15"])
    assert (line["measures"][-1]["name"], line["measures"][-1]["change"]) == ("<img src=x>", -9)

    said = betabus("report", archive, "--out", tmp_path / "r.html", "--diary", diary, "--day-first").stdout
    assert "on 2024-01-16, the periods differ in waking beta (left), -50 %" in said
    page = (tmp_path / "r.html").read_text().partition("</main>")[0].partition("<main")[2]
    assert "&lt;img src=x&gt;" in page
    assert not any(text in page for text in ("<img", "\\u003cimg", "Smith"))

    assert "needs 6" in betabus("compare", archive, "--days", 3, expect=2).stderr
    overlapping = ["--before", "2024-01-01..2024-01-20", "--after", "2024-01-15..2024-01-30"]
    assert "must end before" in betabus("compare", archive, *overlapping, expect=2).stderr
