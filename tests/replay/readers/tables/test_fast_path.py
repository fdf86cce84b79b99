"""The shortcuts for regular tables give what the careful readers give, or step aside."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from betabus.replay.contents import ReadOptions
from betabus.replay.readers.files import read_file
from betabus.replay.readers.tables.delimited import read_rows
from betabus.replay.readers.tables.iso_times import fixed_iso_times_s
from betabus.replay.readers.tables.plain_blocks import plain_rows
from betabus.schemas.errors import InputError

CELLS = st.sampled_from(["1", "2.5", "x y", "7"] * 6 + ["", " 3", "4 ", '"5"', "#", "µ", "\xa0", "a,b", "\t"])


@given(st.lists(st.lists(CELLS, min_size=2, max_size=2), min_size=1, max_size=4), st.sampled_from(",;\t|"), st.data())
def test_plain_rows_are_the_csv_readers(tmp_path_factory, rows, separator, data):
    path, end = tmp_path_factory.getbasetemp() / "plain.csv", data.draw(st.sampled_from(["\n", "\r\n"]))
    path.write_bytes((end.join(map(separator.join, rows)) + data.draw(st.sampled_from(["", end, 2 * end]))).encode())
    if plain := plain_rows(path):
        assert (list(plain.cells), list(plain.lines), plain.emptied_lines) == tuple(read_rows(path))


def test_a_regular_table_takes_the_shortcut_and_keeps_its_line_numbers(tmp_path):
    lines = ["time,power", *(f"2024-01-01T00:{minute:02}:00Z,{minute + 1}" for minute in range(60))]
    (path := tmp_path / "a.csv").write_text("\n".join([*lines[:31], lines[0], *lines[31:]]))
    assert plain_rows(path)
    assert read_file(path, ReadOptions()).timelines[0].values.tolist() == list(range(1, 61))
    path.write_text("\n".join(lines).replace(",50", ",5o"))
    with pytest.raises(InputError, match="line 51, column 'power'"):
        read_file(path, ReadOptions())


@pytest.mark.parametrize("zone", ["", "Z", "+05:30", "-08:00"])
@pytest.mark.parametrize("layout", ["%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M"])
def test_fixed_iso_times_are_those_of_pandas(layout, zone):
    moments = pd.to_datetime(np.random.default_rng(0).integers(10**6, 7 * 10**9, 500), unit="s")
    cells = moments.strftime(layout + zone).tolist()
    clock_s, offset_s = fixed_iso_times_s(cells)
    assert (offset_s is None) == (not zone)
    assert (clock_s - (offset_s if zone else 0)).tolist() == [each.timestamp() for each in pd.to_datetime(cells)]


@pytest.mark.parametrize(
    "odd", ["2023-02-29T10:00+01:00", "2024-01-01T24:00+01:00", "2024-01-01T10:00+01:60", "2024-01-01T10:00-01:00", ""]
)
def test_any_other_time_is_left_to_the_careful_reader(odd):
    assert fixed_iso_times_s(["2024-01-01T10:00+01:00"] * 1000 + [odd]) is None
