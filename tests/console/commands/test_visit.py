import time

import numpy as np
import pytest

from betabus import api
from betabus.console.inputs.visits import archive_warning
from betabus.replay.readers.visits_file import add_visit, attach_visits, read_visits
from betabus.schemas import Visit
from betabus.schemas.errors import InputError
from betabus.streams.storage.archive import open_archive
from tests.support import DAY_S, NEW_YEAR_S, betabus

COMMAND = ("visit", "--patient", "p1", "--channel", "left")


def two_days():
    return api.from_power(NEW_YEAR_S + 600 * np.arange(288), 1 + np.arange(288), patient="p1", channel="left")


def visit(**fields):
    return Visit(**{"patient": "p1", "channel": "left", "time": NEW_YEAR_S, "beta_min": 1, "beta_max": 2} | fields)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--beta-min 1 --beta-max 2 --new-setting", {"beta_max": 2, "mode": None, "setting_changed": True}),
        ("--threshold 5 --group b", {"mode": "single", "beta_min": 5, "beta_max": 5, "group": "B"}),
        ("--mode continuous --sensing-pair 2-0 --sensing-hz 20.5", {"sensing_pair": "0-2", "sensing_hz": 20.5}),
        ("--therapy off", {"delivery": "off", "beta_min": None}),
        ("--mode dual --follows right", {"follows": "right", "mode": "dual"}),
    ],
)
def test_the_flags_become_the_visit(tmp_path, flags, expected):
    betabus(*COMMAND, *flags.split(), "--time", "2024-01-01", "--file", tmp_path / "visits.jsonl")
    (recorded,) = read_visits(tmp_path / "visits.jsonl")
    assert {name: getattr(recorded, name) for name in expected} == expected
    assert recorded.entered == pytest.approx(time.time(), abs=600)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "give --beta-min and --beta-max, or"),
        ("--beta-min 1", "give both --beta-min and --beta-max"),
        ("--beta-min 2 --beta-max 1", "--beta-min must be below --beta-max"),
        ("--threshold 0", "--threshold: Expected a number > 0"),
        ("--threshold 1 --beta-max 2", "either --threshold"),
        ("--threshold 1 --mode dual", "--threshold is for --mode single"),
        ("--mode single", "needs --threshold"),
        ("--threshold 1 --amin-ma 3 --amax-ma 2", "--amin-ma must not exceed --amax-ma"),
        ("--threshold 1 --sensing-pair 1", "--sensing-pair '1' is not two contacts"),
        ("--threshold 1 --group Erika", "--group must be"),
        ("--follows left", "--follows must name the other side"),
        ("--threshold 1 --time 2150-01-01", "--time 2150-01-01 is in the future"),
    ],
)
def test_a_wrong_visit_is_refused_by_its_flag(tmp_path, flags, message):
    assert message in betabus(*COMMAND, *flags.split(), "--file", tmp_path / "visits.jsonl", expect=2).stderr
    assert not (tmp_path / "visits.jsonl").exists()


@pytest.mark.parametrize(
    ("fields", "reason"), [({"channel": "lfet"}, "has no data"), ({"time": time.time() + 3 * DAY_S}, "in the future")]
)
def test_a_visit_that_cannot_apply_is_passed_over_even_if_it_is_the_only_one(tmp_path, fields, reason):
    add_visit(tmp_path / "visits.jsonl", visit(**fields))
    contents = two_days()
    attach_visits(tmp_path / "visits.jsonl", [contents])
    assert contents.visits == []
    assert reason in contents.notes[0]


def test_a_file_of_other_patients_visits_is_refused(tmp_path):
    add_visit(tmp_path / "visits.jsonl", visit(patient="p2"))
    with pytest.raises(InputError, match="they are for p2"):
        attach_visits(tmp_path / "visits.jsonl", [two_days()])


def test_the_archive_tells_of_a_channel_without_data(tmp_path, monkeypatch):
    path = tmp_path / "archive.sqlite"
    monkeypatch.setattr("betabus.console.inputs.visits.default_archive", lambda: path)
    assert archive_warning(visit(channel="lfet")) is None
    with open_archive(path, create=True) as archive:
        archive.store(api.analyze(two_days()))
    assert archive_warning(visit()) is None
    assert "only for left" in archive_warning(visit(channel="lfet"))
    assert "no data of p2" in archive_warning(visit(patient="p2"))
