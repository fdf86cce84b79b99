import numpy as np
import pytest

from betabus.replay.contents import ReadOptions
from betabus.replay.readers.files import read_file
from tests.replay.devices import iso, percept_channel, percept_group, percept_report, percept_trend, write_json
from tests.support import DAY_S, NEW_YEAR_S

TIMES_S = NEW_YEAR_S + 600 * np.arange(6 * 144)
VALUES = np.random.default_rng(1).integers(100, 900, len(TIMES_S))
FIRST_TWO_DAYS = np.arange(len(TIMES_S)) < 288


@pytest.fixture
def read(tmp_path):
    def read(times_s=TIMES_S, values=VALUES, blocks=None, session=None, **device):
        """Read a report with a masked serial number, and a patient's event on each day."""
        trend = percept_trend(times_s, values, blocks=blocks)
        (entries,) = trend["LFPTrendLogs"]["HemisphereLocationDef.Left"].values()
        trend["LfpFrequencySnapshotEvents"] = entries[::144]
        groups = {"Final": [percept_group("A", percept_channel())]}
        report = percept_report(NEW_YEAR_S + 6 * DAY_S, "", DiagnosticData=trend, Groups=groups) | (session or {})
        report["DeviceInformation"]["Initial"] |= device
        return read_file(write_json(tmp_path / "report.json", report), ReadOptions())

    return read


@pytest.mark.parametrize(("shift_days", "count"), [(0, 0), (-3, 0), (0.5, 72), (2, 288), (365, 288), (-365, 288)])
def test_an_earlier_clock_block_is_kept_where_it_leads_up_to_the_next(read, shift_days, count):
    contents = read(TIMES_S + FIRST_TWO_DAYS * shift_days * DAY_S, blocks=2 - FIRST_TWO_DAYS, DeviceDateTimeBlockId=2)
    (timeline,), (history,) = contents.timelines, contents.therapy
    assert (len(timeline.values), len(timeline.missing_times_s)) == (864 - count, 0)
    assert timeline.values[-576:].tolist() == VALUES[-576:].tolist()
    assert history.left_out == ({"other-clock-block": count} if count else {})
    assert history.periods[0].since == timeline.times_s[0]
    assert len(contents.events) == 6 - count // 144


def test_values_and_events_after_the_session_are_left_out(read):
    contents = read(TIMES_S + FIRST_TWO_DAYS * 365 * DAY_S)
    assert (len(contents.timelines[0].values), len(contents.events)) == (576, 4)
    assert "288 left values are dated after the session" in contents.notes[0]


@pytest.mark.parametrize("stated", ["████-██-██", iso(NEW_YEAR_S), iso(NEW_YEAR_S + 400 * DAY_S)])
def test_the_sessions_end_goes_before_its_date(read, stated):
    contents = read(session={"SessionDate": stated, "SessionEndDate": iso(NEW_YEAR_S + 6 * DAY_S)})
    assert (len(contents.timelines[0].values), contents.therapy[0].read_at) == (864, NEW_YEAR_S + 6 * DAY_S)


@pytest.mark.parametrize(("implant_day", "count"), [(-100, 0), (2, 288), (5.9, 0), (400, 0)])
def test_days_before_the_implant_are_left_out_unless_its_date_is_nonsense(read, implant_day, count):
    contents = read(ImplantDate=iso(NEW_YEAR_S + implant_day * DAY_S))
    assert (len(contents.timelines[0].values), len(contents.events)) == (864 - count, 6 - count // 144)
    assert contents.therapy[0].left_out.get("before-implant", 0) == count
    assert contents.patient == read().patient


def test_means_with_an_overflow_become_missing_times(read):
    values = VALUES.copy()
    values[:4] = [(2**32 - 1) * readings // 60 for readings in (1, 3, 59, 60)]
    values[4] = 5_000_000  # movement, which is for the agents to judge
    contents = read(values=values)
    assert contents.timelines[0].missing_times_s.tolist() == TIMES_S[:4].tolist()
    assert contents.timelines[0].values.tolist() == values[4:].tolist()
    assert (contents.therapy[0].left_out, contents.therapy[0].periods[0].since) == ({"overflow": 4}, NEW_YEAR_S)
