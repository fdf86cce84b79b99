import json

import msgspec
import numpy as np
import pytest

from betabus.replay.contents import ReadOptions
from betabus.replay.feed import Feed
from betabus.replay.readers.files import read_file
from betabus.schemas import decode, encode
from betabus.schemas.settings import Settings
from betabus.schemas.therapy import MAX_PERIODS
from tests.replay.devices import iso, percept_channel, percept_group, percept_report, percept_trend, write_json
from tests.support import DAY_S, NEW_YEAR_S

DAYS = np.arange(6 * 144) / 144
ADAPTING_MA = np.random.default_rng(0).uniform(2, 3, len(DAYS)).round(2)
DUAL = [percept_group("A", percept_channel())]


def at(day):
    return iso(NEW_YEAR_S + day * DAY_S)


def report(groups=DUAL, log=(), history=(), amplitudes_ma=ADAPTING_MA, **sections):
    trend = percept_trend(NEW_YEAR_S + DAYS * DAY_S, np.full(len(DAYS), 700), amplitudes_ma)
    return percept_report(
        NEW_YEAR_S + 6 * DAY_S,
        Groups={"Initial": groups, "Final": groups},
        GroupHistory=[{"SessionDate": at(day), "Groups": earlier} for day, earlier in history],
        DiagnosticData=trend | {"EventLogs": list(log)},
        **sections,
    )


def switch(day, old, new):
    return {"DateTime": at(day), "OldGroupId": f"GroupIdDef.GROUP_{old}", "NewGroupId": f"GroupIdDef.GROUP_{new}"}


def logged(name, **days):
    return [{"DateTime": at(day), name: f"TherapyChangeStatusDef.{state}"} for state, day in days.items()]


@pytest.fixture
def read(tmp_path):
    return lambda content: read_file(write_json(tmp_path / "report.json", content), ReadOptions())


def story(history, *fields, start_s=NEW_YEAR_S):
    """Each period's day and fields."""
    rows = []
    for period in history.periods:
        rows.append((round((period.since - start_s) / DAY_S, 2), *(getattr(period, name) for name in fields)))
    return rows


@pytest.mark.parametrize(
    ("channel", "expected"),
    [
        (percept_channel(), ("dual", 600, 950, False, 3)),
        (percept_channel(20, 30), ("dual", None, None, False, 3)),
        (percept_channel(950, 600), ("dual", None, None, False, 3)),
        (percept_channel(20, 210, mode="SINGLE_THRESHOLD_DIRECT"), ("single", 210, 210, False, 3)),
        (percept_channel(210, 30, mode="SINGLE_THRESHOLD_DIRECT"), ("single", 210, 210, False, 3)),
        (percept_channel(None, 210, mode="SINGLE_THRESHOLD_INVERSE"), ("single", 210, 210, True, 3)),
        (percept_channel(20, 30, "NOT_CONFIGURED"), ("continuous", None, None, False, None)),
        (percept_channel(status=None, mode=None), ("continuous", 600, 950, False, None)),
    ],
)
def test_the_mode_decides_what_the_thresholds_and_limits_mean(read, channel, expected):
    (history,) = read(report([percept_group("A", channel)])).therapy
    assert story(history, "mode", "beta_min", "beta_max", "inverse", "amplitude_max_ma") == [(0, *expected)]
    settings = story(history, "group", "contacts", "rate_hz", "pulse_width_us", "sensing_pair", "sensing_hz")
    assert settings == [(0, "A", "1- C+", 130, 60, "0-2", 20.51)]
    assert history.read_at == NEW_YEAR_S + 6 * DAY_S


@pytest.mark.parametrize(
    "omitted",
    [
        {"status": None, "mode": None},
        {"mode": None, "LowerLimitInMilliAmps": None},
        {"lower": None, "upper": None, "status": None, "mode": None},
        {"Channel": None, "hz": None},
        {"Channel": "SensingChannelDef_ZERO_TWO_LEFT", "hz": 20.5, "lower": "600.0"},
    ],
)
def test_a_history_that_omits_or_respells_fields_changes_nothing(read, omitted):
    history = [(day, [percept_group("A", percept_channel(**omitted))]) for day in (4, 2)]
    assert read(report(history=history)).therapy == read(report()).therapy


def test_a_history_without_the_status_stays_adaptive_unless_its_thresholds_are_the_factorys(read):
    thresholds = {1: (20, 30), 3: (400, 800)}
    history = [(day, [percept_group("A", percept_channel(*pair, None, None))]) for day, pair in thresholds.items()]
    (found,) = read(report(history=history)).therapy
    assert story(found, "mode", "beta_min") == [(0, "continuous", None), (1, "dual", 400), (3, "dual", 600)]


def test_switches_lead_through_groups_that_do_not_sense_or_do_not_stimulate_the_side(read):
    fixed = {"Programs": {"AmplitudeInMilliAmps": 1.5}}
    night = percept_group("B", active=False, LeftHemisphere=fixed)
    other_side = percept_group("C", active=False, RightHemisphere=fixed)
    log = [switch(1, "A", "B"), switch(2, "B", "A"), switch(3, "C", "A"), switch(4, "A", "C"), switch(5, "C", "A")]
    left, right = read(report([*DUAL, night, other_side], log)).therapy
    assert story(left, "group", "delivery", "sensing_hz", "amplitude_ma") == [
        (0, "A", "running", 20.51, 2.5),
        (1, "B", "running", None, 1.5),
        (2, "A", "running", 20.51, 2.5),
        (4, "C", "off", None, None),
        (5, "A", "running", 20.51, 2.5),
    ]
    assert right.channel == "right"


@pytest.mark.parametrize(
    ("log", "status", "zero_days", "expected"),
    [
        ({"OFF": 2}, None, (2, 6), [(0, "running"), (2, "off")]),
        ({"ON": 2}, "ON", (0, 2), [(0, "off"), (2, "running")]),
        ({"ON": 2}, "ON", (0, 0), [(0, "running")]),
        ({"OFF": 2}, "ON", (2, 3), [(0, "running"), (2, "off"), (3, "running")]),
        ({"OFF": 2}, "ON", (2, 6), [(0, "running"), (2, "off"), (6, "running")]),
        ({}, "OFF", (4, 6), [(0, "running"), (4, "off")]),
        ({}, "OFF", (0, 0), [(0, "running"), (6, "off")]),
    ],
)
def test_therapy_is_off_by_the_log_and_a_missing_switch_is_dated_by_the_amplitude(
    read, log, status, zero_days, expected
):
    amplitudes_ma = np.where((zero_days[0] <= DAYS) & (zero_days[1] > DAYS), 0, ADAPTING_MA)
    stimulation = dict.fromkeys(("InitialStimStatus", "FinalStimStatus"), status and f"StimStatusDef.{status}")
    content = report(log=logged("TherapyStatus", **log), amplitudes_ma=amplitudes_ma, Stimulation=stimulation)
    assert story(read(content).therapy[0], "delivery") == expected


@pytest.mark.parametrize(
    ("log", "status", "fixed_days", "expected"),
    [
        ({"OFF": 2}, "SUSPENDED", (2, 6), [(0, "running"), (2, "suspended")]),
        ({"OFF": 2, "ON": 3}, "RUNNING", (2, 3), [(0, "running"), (2, "suspended"), (3, "running")]),
        ({"OFF": 2}, "RUNNING", (2, 4), [(0, "running"), (2, "suspended"), (4, "running")]),
        ({"ON": 2}, "RUNNING", (0, 2.1), [(0, "suspended"), (2, "running")]),
        ({}, "SUSPENDED", (0, 6), [(0, "suspended")]),
        ({}, "SUSPENDED", (4, 6), [(0, "running"), (4, "suspended")]),
    ],
)
def test_adaptation_is_suspended_by_the_log_and_the_groups(read, log, status, fixed_days, expected):
    amplitudes_ma = np.where((fixed_days[0] <= DAYS) & (fixed_days[1] > DAYS), 2.5, ADAPTING_MA)
    groups = [percept_group("A", percept_channel(status=status))]
    (history,) = read(report(groups, logged("AdbsStatus", **log) * 2, amplitudes_ma=amplitudes_ma)).therapy
    assert [(round(day, 1), delivery) for day, delivery in story(history, "delivery")] == expected


def test_a_long_log_is_cut_into_messages_that_follow_each_other(read):
    groups = [*DUAL, percept_group("B", percept_channel(), active=False)]
    log = [switch(number / 400, *("AB" if number % 2 else "BA")) for number in range(1, 2001)]
    first, second = read(report(groups, log)).therapy
    assert (len(first.periods), len(second.periods)) == (MAX_PERIODS, 2001 - MAX_PERIODS)
    assert first.read_at == second.periods[0].since
    assert decode(first.topic, encode(first)) == first


def test_a_report_from_matlab_gives_the_same_history_and_no_group_name(read):
    mangled = percept_group("A", active=1, SensingChannel=percept_channel())
    contents = read(json.loads(json.dumps(report(mangled)).replace("Def.", "Def_")))
    assert contents.therapy == read(report()).therapy
    assert b"Erika" not in msgspec.json.encode([*Feed([contents], Settings()).messages(), contents.notes])


def test_impedances_are_judged_by_the_kind_of_contact_and_sound_pairs_are_dropped(read):
    def readings(lead, results):
        rows = []
        for pair, result in results.items():
            names = ["Case" if contact == "C" else f"{lead}_{contact}" for contact in pair.split("-")]
            rows.append({"Electrode1": names[0], "Electrode2": names[1], "ResultValue": result})
        return rows

    left = {"C-0": 300, "C-1": ">5K", "C-3": 6000, "0-2": 6000, "0-1": 1500, "2-3": "HIGH", "1-3": 40}
    right = {"C-8": 300, "C-9a": 6000}
    leads = [
        {"Hemisphere": "Left", "SessionImpedance": {"Monopolar": readings("FourElectrodes", left)}},
        {"Hemisphere": "Right", "SessionImpedance": {"Monopolar": readings("SenSight", right)}},
    ]
    left, right = read(report(Impedance=[{"Hemisphere": leads}])).therapy
    assert [(each.contacts, each.ohms, each.verdict, each.in_use) for each in left.impedances] == [
        ("0", 300, "ok", True),
        ("1", None, "open", True),
        ("3", 6000, "open", False),
        ("0-2", 6000, "ok", True),
        ("2-3", None, "open", False),
        ("1-3", 40, "short", True),
    ]
    assert [(each.contacts, each.verdict) for each in right.impedances] == [("0", "short"), ("1a", "ok")]


def test_the_real_reports_are_continuous_with_no_thresholds_and_sound_impedances(recordings):
    paths = sorted((recordings / "percept-real").glob("*.json"))
    histories = [read_file(path, ReadOptions()).therapy[0] for path in paths]
    for history in histories:
        assert {(each.mode, each.beta_min) for each in history.periods} == {("continuous", None)}
        assert {each.verdict for each in history.impedances} == {"ok"}
    last = histories[0].periods[-1]
    assert (last.delivery, last.amplitude_ma, last.sensing_pair, last.sensing_hz) == ("running", 2.1, "0-2", 20.51)
    assert histories[0].read_at - last.since > 30 * DAY_S
    assert histories[0].left_out == {"overflow": 2}


@pytest.mark.parametrize(
    ("name", "field", "expected"),
    [
        ("suspended", "delivery", [(0, "running"), (30, "suspended")]),
        ("therapy-off", "delivery", [(0, "running"), (30, "off")]),
        ("single-after-dual", "mode", [(0, "dual"), (30, "single")]),
        ("continuous-steady", "beta_min", [(0, None)]),
        ("switch-to-same-group", "group", [(0, "D")]),
        ("ganged", "follows", [(0, None), (30, "left")]),
        ("wrong-session-date", "sensing_hz", [(0, 20.51), (30, 15.63)]),
    ],
)
def test_the_made_up_home_reports_tell_their_story(recordings, name, field, expected):
    path = recordings.parent / "cases" / "home" / f"{name}.json"
    if not path.is_file():
        pytest.skip(f"{path} is not beside the recordings")
    contents = read_file(path, ReadOptions())
    assert story(contents.therapy[-1], field, start_s=contents.timelines[0].times_s[0]) == expected
