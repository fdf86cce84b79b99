"""Parse columns of text as numbers, with either decimal mark and with or without thousands separators."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.readers.tables.plain_grid import PlainCells, cells_at, parsed_numbers, sample_step
from betabus.schemas.errors import InputError

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—"}
_SPACING = str.maketrans({" ": None, "'": None, "’": None, "−": "-"})
# For each mark, a whole number with it as the thousands separator, such as 1,250,000.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}


@dataclass(frozen=True)
class Column:
    """A `Column` is a name and its cells as text, with the line of the file that each cell stands on."""

    name: str
    cells: Sequence[str]
    lines: Sequence[int]
    table_mark: str | None = None  # the decimal mark, if the table as a whole shows it

    def error(self, row: int, problem: str) -> InputError:
        """Return an error that quotes a cell and says where it stands."""
        return InputError(f"line {self.lines[row]}, column {self.name!r}: {self.cells[row][:40]!r} {problem}")

    def sample(self, count: int = 50) -> list[str]:
        """Return cells that are not empty, from all over the column."""
        numbers = parsed_numbers(self.cells)
        if numbers is not None:
            step = sample_step(self.cells)
            rows = step * np.flatnonzero(~np.isnan(numbers[::step]))
            return cells_at(self.cells, rows[:: max(len(rows) // count, 1)].tolist())
        return self._filled_cells[:: max(len(self._filled_cells) // count, 1)]

    @cached_property
    def _filled_cells(self) -> list[str]:
        sampled = self.cells.sampled if isinstance(self.cells, PlainCells) else self.cells[:: sample_step(self.cells)]
        return [cell for cell in sampled if cell.casefold() not in MISSING]

    def is_numeric(self) -> bool:
        """Tell whether most of the filled cells look like numbers."""
        if parsed_numbers(self.cells) is not None:
            return bool(self.sample(1))
        sample = self.sample()
        return 2 * sum(map(looks_numeric, sample)) > len(sample)


def looks_numeric(cell: str) -> bool:
    is_number = re.fullmatch(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?", _normalise_cell(cell))
    return bool(is_number) and not re.match(r"\d{1,4}\.\d\d?\.", _normalise_cell(cell))  # 31.03.2025 is a date


def table_decimal_mark(columns: Iterable[Column]) -> str | None:
    """Return the decimal mark that the columns agree on, or None if they show none or both."""
    marks = set()
    for column in columns:
        numbers = (_normalise_cell(cell) for cell in column.sample() if looks_numeric(cell))
        marks.add(_unambiguous_decimal_mark(numbers))
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(column: Column) -> Floats:
    """Return a column's numbers, with NaN for an empty cell. The decimal mark is read from the column as a whole."""
    if isinstance(column.cells, PlainCells):
        # pandas has taken every point for a decimal mark, which is right if the table shows it or has no point.
        if column.cells.numbers is not None and (column.table_mark == "." or b"." not in column.cells.grid.text):
            return column.cells.numbers.copy()
        column = replace(column, cells=column.cells.texts)
    with suppress(ValueError):
        cells = column.cells
        if "" in cells:
            cells = [cell or "nan" for cell in cells]
        numbers = np.array(cells, np.float64)
        if "." not in "".join(column.cells) or _unambiguous_decimal_mark(column.cells) == ".":
            return numbers
    return _parse_cell_by_cell(column)


def _parse_cell_by_cell(column: Column) -> Floats:
    """Parse numbers with decimal commas, separators or words for a missing value, and name the first bad cell."""
    cells = ["nan" if cell.casefold() in MISSING else _normalise_cell(cell) for cell in column.cells]
    decimal_mark = _decimal_mark(column, cells)
    grouping_mark = "." if decimal_mark == "," else ","
    numbers = np.empty(len(cells))
    for row, cell in enumerate(cells):
        if _GROUPED[grouping_mark].fullmatch(cell.partition(decimal_mark)[0]):
            cell = cell.replace(grouping_mark, "")
        elif grouping_mark in cell:
            raise column.error(row, "does not use the column's decimal mark; use one mark throughout")
        try:
            numbers[row] = float(cell.replace(decimal_mark, "."))
        except ValueError:
            raise column.error(row, "is not a number; correct it or leave the cell empty") from None
    return numbers


def _normalise_cell(cell: str) -> str:
    """Make digits and the minus sign plain, and remove the spaces and apostrophes that group digits."""
    return unicodedata.normalize("NFKC", cell).translate(_SPACING)


def _unambiguous_decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that shows it. A cell such as 1,250 can be read both ways."""
    for cell in cells:
        marks = [character for character in cell if character in ",."]
        if marks and not _GROUPED[marks[-1]].fullmatch(cell):
            return marks[-1]
        if len(marks) > 1:
            return "." if marks[-1] == "," else ","
    return None


def _decimal_mark(column: Column, cells: list[str]) -> str:
    """Return the column's decimal mark, or else the table's. Raise an error where a guess could be 1,000 times off."""
    mark = _unambiguous_decimal_mark(cells) or column.table_mark
    if mark:
        return mark
    # 1.250 alone is a decimal. Beside 980 it may as well be a thousand and a quarter.
    has_hundreds = any(re.fullmatch(r"[-+]?\d{3}", cell) for cell in cells)
    for row, cell in enumerate(cells):
        if "," in cell or ("." in cell and has_hundreds):
            name = "comma" if "," in cell else "point"
            raise column.error(row, f"may have a decimal {name} or a thousands separator; save it without separators")
    return "."
