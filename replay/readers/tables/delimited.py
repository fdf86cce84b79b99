"""Read delimited text as rows of cells, and detect its separator."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from betabus.replay.left_out import LeftOut
from betabus.replay.readers.tables.rows import Row, Rows, collect_rows
from betabus.replay.readers.text import open_text, read_head
from betabus.schemas.errors import InputError

SEPARATORS = ("\t", ";", "|", ",")  # the comma last: beside another separator it is a decimal mark
SNIFFED_ROWS = 200
SNIFFED_CHARACTERS = 1_000_000
MAX_LINE_CHARACTERS = 1 << 24
# Two or more numbers between blanks, as numpy.savetxt and MATLAB's save -ascii write them.
_BLANK_SEPARATED = re.compile(r"\s*([-+]?[\d.]++([eE][-+]?\d+)?( ++|$)){2,}")


def read_rows(path: Path) -> Rows:
    return collect_rows(delimited_rows(path))


def delimited_rows(path: Path, left_out: LeftOut | None = None) -> Iterator[Row]:
    """Yield the lines that are neither blank nor comments."""
    head = read_head(path)
    if head.startswith("PK\3\4"):  # a zip file, which an .xlsx workbook is
        raise InputError("not a text file; if it is a workbook, rename it to .xlsx")
    if "CommonLogPayload" in head:
        raise InputError("it is a Summit RC+S's text log, which betabus does not read; give the session's JSON files")
    with open_text(path) as file:
        separator = detect_separator(file.read(SNIFFED_CHARACTERS))
        file.seek(0)
        lines = map(_check_line, iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""))
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            for untrimmed in reader:
                row = [cell.strip() for cell in untrimmed]
                if row and not _is_comment(row[0]):
                    yield reader.line_num, row
                elif row and left_out is not None:
                    left_out.add("row", "are marked as a comment", is_routine=True)
        except csv.Error as error:
            raise InputError(f"line {reader.line_num}: {error}; check for a quote that is never closed") from None


def _check_line(line: str) -> str:
    if "\0" in line:
        raise InputError("not a text file; save the table as CSV or .xlsx")
    if len(line) == MAX_LINE_CHARACTERS:
        raise InputError("a line exceeds the limit of 16 MiB; save one row for each time")
    return line.rstrip("\x1a")  # the end-of-file mark of old Windows programs


def _is_comment(first_cell: str) -> bool:
    """Tell whether a row is a comment or a `sep=` line. A spreadsheet's error, such as #N/A, is neither."""
    is_spreadsheet_error = first_cell.startswith("#") and re.fullmatch(r"#[A-Z/0]+[!?]?", first_cell)
    return first_cell.startswith(("#", "sep=")) and not is_spreadsheet_error


def detect_separator(text: str) -> str:
    """Return the separator that a `sep=` line declares, or else the first one that most lines hold.

    A table of one column gets the semicolon, which leaves its decimal commas alone.
    """
    declared = re.match(r'"?sep=([^\r\n"])', text)
    if declared:
        return declared.group(1)
    lines = _first_filled_lines(text)
    for separator in SEPARATORS:
        lines_with_it = sum(separator in line for line in lines)
        if 2 * lines_with_it > len(lines):
            # One column of decimal commas under a one-word title is not two columns.
            is_decimal = separator == "," and "," not in lines[0] and all(map(_is_decimal_comma, lines[1:]))
            return ";" if is_decimal else separator
    if lines and _BLANK_SEPARATED.fullmatch(lines[len(lines) // 2]):
        return " "
    return ";"


def _first_filled_lines(text: str) -> list[str]:
    """Return the lines that are sniffed, without cutting up all the text if its beginning has enough."""
    for part in (text[: len(text) // 16], text):
        lines = list(islice((line for line in part.splitlines() if line.strip()), SNIFFED_ROWS + 1))
        if len(lines) > SNIFFED_ROWS:  # so none of them is cut short
            break
    return lines[:SNIFFED_ROWS]


def _is_decimal_comma(line: str) -> bool:
    return re.fullmatch(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*", line) is not None
