"""Keep a table's plain lines as text. pandas parses their numbers, and a cell is cut out only when asked for."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from betabus.methods.arrays import Floats, Ints

NO_SAMPLE = ("", "nan", "NaN", "NA", "N/A", "null")  # the usual ones of `cells.MISSING`
SAMPLED_ROWS = 5000
FEW_ROWS_SHARE = 0.2  # for more, it is about as quick to cut up all lines at once
# An upload is named by its samples, so the last bit counts. Before 3.1, pandas rounds as `float` does only if asked to.
_PANDAS_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_ROUNDING: dict[str, Any] = {} if _PANDAS_VERSION >= (3, 1) else {"float_precision": "round_trip"}


@dataclass(frozen=True, eq=False)
class PlainGrid(Sequence[list[str]]):
    """A `PlainGrid` is lines of one width, none of them blank, quoted or a comment. It reads as a list of rows."""

    text: bytes
    bounds: Ints  # where in the text each line starts, and where the last one has ended
    separator: str

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, at: Any) -> Any:
        rows = range(len(self))[at]
        if isinstance(rows, int):
            line = self.text[self.bounds[rows] : self.bounds[rows + 1]].decode()
            return [cell.strip() for cell in line.split(self.separator)]
        return PlainGrid(self.text, self.bounds[rows.start : rows.stop + 1], self.separator)

    def columns(self) -> list[Sequence[str]]:
        """Return the columns, with their numbers where pandas could read them."""
        numbers = self._numbers()
        return [PlainCells(self, place, numbers.get(place)) for place in range(len(self[0]))]

    def cells_at(self, place: int, rows: list[int]) -> list[str]:
        """Return some cells of one column."""
        if len(rows) > FEW_ROWS_SHARE * len(self):
            column = self.untrimmed_cells[place :: len(self[0])]
            return [column[row].strip() for row in rows]
        spans = zip(self.bounds[:-1][rows].tolist(), self.bounds[1:][rows].tolist(), strict=True)
        lines = b"".join([self.text[start:end] for start, end in spans])
        return list(map(str.strip, self._cut(lines)[place :: len(self[0])]))

    def characters_at(self, place: int, width: int) -> NDArray[np.uint8] | None:
        """Return one column as rows × characters, or None unless each cell ends after `width` of them."""
        characters = np.frombuffer(self.text, np.uint8)
        starts = self.bounds[:-1]
        if place:
            separators = starts[0] + np.flatnonzero(characters[starts[0] : self.bounds[-1]] == ord(self.separator))
            starts = separators[place - 1 :: len(self[0]) - 1] + 1
        if starts[-1] + width >= len(characters):
            return None
        ending = "\n" if place == len(self[0]) - 1 else self.separator
        if (characters[starts + width] != ord(ending)).any():
            return None
        windows = sliding_window_view(characters, width).view(f"V{width}")[:, 0]  # so that a cell is copied whole
        return np.asarray(windows[starts].view(np.uint8).reshape(len(self), width))

    def may_hold(self, cell: str) -> bool:
        """Tell whether this text stands anywhere in the lines, which needs no cell to be cut out."""
        parts = [*cell[:1], cell]  # one character is found many times faster, and a header's first is seldom there
        return all(self.text.find(part.encode(), self.bounds[0], self.bounds[-1]) >= 0 for part in parts)

    @cached_property
    def untrimmed_cells(self) -> list[str]:
        """Return all cells, row after row."""
        return self._cut(self._own_text())

    def _cut(self, lines: bytes) -> list[str]:
        """Cut whole lines into their cells."""
        cells = lines.decode().replace("\n", self.separator).split(self.separator)
        cells.pop()  # the empty one after the last line's end
        return cells

    def _own_text(self) -> bytes:
        return self.text[self.bounds[0] : self.bounds[-1]]

    def _numbers(self) -> dict[int, Floats]:
        """Parse the columns that begin as numbers. One bad cell leaves all to our parser, which names its line."""
        places = [place for place, cell in enumerate(self[0]) if cell in NO_SAMPLE or _as_float(cell) is not None]
        if not places:
            return {}
        try:
            table = pd.read_csv(
                io.BytesIO(self._own_text()),
                sep=self.separator,
                header=None,
                usecols=places,
                dtype=np.float64,
                na_values=NO_SAMPLE,
                keep_default_na=False,
                quoting=csv.QUOTE_NONE,
                **_EXACT_ROUNDING,
            )
        except ValueError:
            return {}
        parsed = {place: table[place].to_numpy() for place in places}
        return {place: numbers for place, numbers in parsed.items() if self._is_read_as_ours(place, numbers)}

    def _is_read_as_ours(self, place: int, numbers: Floats) -> bool:
        """Tell whether pandas read a column as our parser would. It takes `True` and `False` for 1 and 0, for one."""
        is_finite = np.isfinite(numbers)
        first = int(is_finite.argmax())
        if is_finite[first] and _as_float(self[first][place]) != numbers[first]:
            return False
        return set(self.cells_at(place, np.flatnonzero(~is_finite).tolist())).issubset(NO_SAMPLE)


@dataclass(frozen=True, eq=False)
class PlainCells(Sequence[str]):
    """`PlainCells` are one column of a grid. `place` is the column's index."""

    grid: PlainGrid
    place: int
    numbers: Floats | None  # with a point as the decimal mark, and NaN just where a cell is one of `NO_SAMPLE`

    def __len__(self) -> int:
        return len(self.grid)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice) or self.numbers is None:
            return self.texts[at]
        return self.grid[at][self.place]

    def __iter__(self) -> Iterator[str]:
        yield self.grid[0][self.place]  # mostly enough to tell that the column is not empty
        yield from self.texts[1:]

    def __contains__(self, cell: object) -> bool:
        if self.numbers is None:
            return self.grid.may_hold(str(cell)) and cell in self.texts
        number = _as_float(str(cell))
        if number is None and cell not in NO_SAMPLE:
            return False
        is_candidate = np.isnan(self.numbers) if cell in NO_SAMPLE else self.numbers == number
        return cell in self.grid.cells_at(self.place, np.flatnonzero(is_candidate).tolist())

    @cached_property
    def texts(self) -> list[str]:
        """Return all cells of the column."""
        return list(map(str.strip, self.grid.untrimmed_cells[self.place :: len(self.grid[0])]))

    @cached_property
    def sampled(self) -> list[str]:
        """Return the cells at every `sample_step`."""
        return self.grid.cells_at(self.place, list(range(0, len(self), sample_step(self))))


def sample_step(cells: Sequence[str]) -> int:
    """Return the step between the rows by which a column's kind is told."""
    return max(len(cells) // SAMPLED_ROWS, 1)


def parsed_numbers(cells: Sequence[str]) -> Floats | None:
    """Return the numbers that pandas has found in these cells, if it has."""
    return cells.numbers if isinstance(cells, PlainCells) else None


def cells_at(cells: Sequence[str], rows: list[int]) -> list[str]:
    """Return some cells of a column of any kind."""
    if isinstance(cells, PlainCells):
        return cells.grid.cells_at(cells.place, rows)
    return [cells[row] for row in rows]


def _as_float(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None
