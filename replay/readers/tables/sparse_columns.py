"""Set a table's mostly empty columns apart, such as a device's band power beside its raw signal.

An empty cell in one channel is a gap in all. Read as signal, such a column would leave the others no samples.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.readers.tables.cells import MISSING, Column, parse_numbers
from betabus.replay.readers.tables.columns import TableLayout, columns_at, row_times
from betabus.replay.readers.tables.plain_grid import parsed_numbers
from betabus.replay.readers.tables.power import add_power_streams
from betabus.schemas.errors import InputError

Block = tuple[dict[str, Column], list[int]]  # the columns, and the lines whose cells are all empty
MAX_SPARSE_SHARE = 0.5  # of the rows that the fullest column fills
MIN_SPARSE_RUNS = 3  # a channel that drops out for a while has one or two runs of values


@dataclass
class SparseColumns:
    """`SparseColumns` sorts a table's columns by how full they are, and keeps the sparse ones' values."""

    dense: list[str] = field(default_factory=list)  # signal
    short: list[str] = field(default_factory=list)  # those of the dense that begin late or end early
    rows_per_value: dict[str, float] = field(default_factory=dict)  # of the sparse
    _times_s: list[Floats] = field(default_factory=list)
    _values: list[Floats] = field(default_factory=list)

    @classmethod
    def found_in(cls, layout: TableLayout, columns: dict[str, Column]) -> "SparseColumns":
        """Judge the columns by the table's first block."""
        sparse = cls()
        is_filled = {name: _is_filled(columns[name]) for name in layout.numeric}
        most = max(int(filled.sum()) for filled in is_filled.values())
        for name, filled in is_filled.items():
            count = int(filled.sum())
            runs = int((np.diff(filled.astype(int), prepend=0) == 1).sum())
            is_mostly_empty = count <= MAX_SPARSE_SHARE * (most + 1) and count < most
            if is_mostly_empty and runs >= min(count, MIN_SPARSE_RUNS):
                sparse.rows_per_value[name] = most / count
                continue
            sparse.dense.append(name)
            if is_mostly_empty:
                sparse.short.append(name)
        return sparse

    @property
    def default_channels(self) -> tuple[str, ...]:
        """Return the columns that are read unless others are asked for."""
        return tuple(name for name in self.dense if name not in self.short)

    def sample_rows(
        self, blocks: Iterable[Block], layout: TableLayout, options: ReadOptions, notes: list[str]
    ) -> Iterator[Block]:
        """Yield the blocks without the rows that only a sparse column fills, whose times may fall between samples."""
        for columns, emptied_lines in blocks:
            has_sample = np.any([_is_filled(columns[name]) for name in self.dense if name in columns], axis=0)
            has_other = np.any([_is_filled(columns[name]) for name in self.rows_per_value if name in columns], axis=0)
            if np.any(has_other):
                self._keep(columns_at(columns, np.flatnonzero(has_other).tolist()), layout, options, notes)
            yield columns_at(columns, np.flatnonzero(has_sample | ~has_other).tolist()), emptied_lines

    def add_to(self, contents: Contents, options: ReadOptions) -> None:
        """Add the kept values that are band power, and name the columns that are not read."""
        taken = set()
        if self._times_s:
            by_name = dict(zip(self.rows_per_value, np.hstack(self._values), strict=True))
            taken = add_power_streams(contents, np.concatenate(self._times_s), by_name, options)
        if taken:
            contents.former_readings.append(Contents(recordings=contents.recordings))
        for name, rows in self.rows_per_value.items():
            if name not in taken:
                contents.notes.append(f"column {name!r} is not read as signal: it has a value in one row of {rows:.0f}")
        if options.channels:
            return
        for name in self.short:
            contents.notes.append(
                f"column {name!r} is mostly empty, which would be a gap in all channels; --channel reads it"
            )

    def _keep(self, columns: dict[str, Column], layout: TableLayout, options: ReadOptions, notes: list[str]) -> None:
        _, times_s = row_times(columns, layout, options, notes)
        values = np.full((len(self.rows_per_value), len(times_s)), np.nan)
        for row, name in enumerate(self.rows_per_value):
            if name in columns:
                values[row] = _numbers(columns[name])
        self._times_s.append(times_s)
        self._values.append(values)


def _numbers(column: Column) -> Floats:
    """Parse a sparse column. A bad cell is no error: all become minus infinity, which is not read as power."""
    try:
        return parse_numbers(column)
    except InputError:
        return np.full(len(column.cells), -np.inf)


def _is_filled(column: Column) -> Mask:
    numbers = parsed_numbers(column.cells)
    if numbers is not None:
        return ~np.isnan(numbers)
    return np.array([cell.casefold() not in MISSING for cell in column.cells])
