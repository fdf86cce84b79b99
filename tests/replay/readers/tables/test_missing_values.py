import numpy as np
import openpyxl
import pytest

from betabus import api
from betabus.replay.feed import Feed
from betabus.schemas import PowerValues
from betabus.schemas.settings import Settings
from tests.replay.devices import iso
from tests.support import NEW_YEAR_S, of_type

TIMES_S = NEW_YEAR_S + 600 * np.arange(3000)


def rows(filled, empty=""):
    cells = [[iso(time_s), "2.5", str(100 + at) if at < filled else empty] for at, time_s in enumerate(TIMES_S)]
    return [["time", "stim_ma", "left"], *cells]


def write_csv(path, table, line=",".join):
    path.write_text("\n".join(map(line, table)))
    return path


def check(contents, filled):
    messages = of_type(Feed([contents], Settings()).messages(), PowerValues)
    assert np.concatenate([each.missing_times for each in messages]).tolist() == TIMES_S[filled:].tolist()
    assert np.concatenate([each.stim_ma for each in messages]).tolist() == [2.5] * filled


@pytest.mark.parametrize("filled", [100, 2000])
@pytest.mark.parametrize(
    ("empty", "line"),
    [
        ("", ",".join),
        ("NaN", "\t".join),
        ("n/a", "; ".join),
        ("", lambda cells: ",".join(f'"{cell}"' for cell in cells)),
        ("", lambda cells: ",".join(cells).rstrip(",")),
    ],
)
def test_times_without_a_value_are_published_as_missing(tmp_path, filled, empty, line):
    check(api.read(write_csv(tmp_path / "a.csv", rows(filled, empty), line)), filled)


def test_a_workbook_keeps_its_missing_times(tmp_path):
    book = openpyxl.Workbook()
    for row in rows(2000, None):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    check(api.read(tmp_path / "a.xlsx"), 2000)


def test_joined_files_keep_the_missing_times_that_none_has_a_value_for(tmp_path):
    write_csv(tmp_path / "a.csv", rows(1000))
    write_csv(tmp_path / "b.csv", rows(2000)[:2500])
    check(api.read(tmp_path, patient="p1"), 2000)
