import math

import pytest

from betabus.replay.contents import ReadOptions
from betabus.replay.readers.study_tables.sleep_labels import SleepLabel, read_sleep_labels
from betabus.schemas.errors import InputError
from tests.support import NEW_YEAR_S


def labels_of(tmp_path, text, start_s=0.0, encoding="utf-8"):
    (tmp_path / "labels.csv").write_bytes(text.encode(encoding))
    return read_sleep_labels(tmp_path / "labels.csv", ReadOptions(timezone="Europe/Berlin"), start_s, [])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "start,end,state\n0,90,wake\n90,600,sleep\n",
        "0,90,Awake\r\n90,600,ASLEEP",
        "Night 1;;\n;;\nStage;Start (min);End (min)\nN2;1,5;10\nW;0;1,5\n",
        "onset\tduration\tdescription\n0\t90\tSleep stage W\n90\t30\tSleep stage 1\n120\t480\tREM\n",
        "epoch,StartTime,stage,note\n1,00:00:00,W,\n2,00:01:30,N1,snores\n3,00:10:00,?,\n",
        "start,end,asleep\n0,90,0\n90,600,1\n",
    ],
)
def test_labels_as_people_save_them(tmp_path, text, encoding):
    assert labels_of(tmp_path, text, encoding=encoding) == [SleepLabel(0, 90, "wake"), SleepLabel(90, 600, "sleep")]


@pytest.mark.parametrize(
    "text",
    ["time,state\n2024-01-01 01:05,sleep\n", "date,time,state\n2024-01-01,01:05,sleep\n", "start,state\n300,sleep\n"],
)
def test_dates_and_seconds_both_meet_a_recording_that_has_a_date(tmp_path, text):
    assert labels_of(tmp_path, text, NEW_YEAR_S) == [SleepLabel(NEW_YEAR_S + 300, math.inf, "sleep")]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("start,end,state\n0,90,wake\n90,99,dozing\n", "line 3, column 'state': 'dozing' is not a state"),
        ("start,end,state\n0,90,wake\n80,99,sleep\n", "line 3.*remove the overlap"),
        ("start,end,state\n90,0,wake\n", "line 2.*after the label's end"),
        ("start,end,state\n0,90,wake\n,99,sleep\n", "line 3.*fill it in"),
        ("start,end,state\n0,90,2\n", "no column says sleep or wake"),
        ("start,end,state\n", "no column says sleep or wake"),
        ("start,state\n45365.9166,wake\n45365.9652,sleep\n", "format the column as date"),
        ("1,0,90,wake\n", "add the header"),
        ("start,state\n22:30:00,sleep\n", "has no date"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, complaint):
    with pytest.raises(InputError, match=f"labels.csv: .*{complaint}"):
        labels_of(tmp_path, text, NEW_YEAR_S)
