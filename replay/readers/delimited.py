"""Delimited text as rows of cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from betabus.replay.readers.text import read_text
from betabus.schemas.errors import InputError

SEPARATORS = ("\t", ";", "|", ",")  # the comma last: beside another separator it is a decimal mark
SNIFFED_ROWS = 200


class Rows(NamedTuple):
    cells: list[list[str]]  # trimmed; blank rows and comments are left out
    lines: list[int]
    separator: str
    emptied_lines: list[int]  # rows that have cells, all of them empty


def read_rows(path: Path) -> Rows:
    text = read_text(path)
    separator = _separator(text[:1_000_000])
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    cells, lines, emptied_lines = [], [], []
    try:
        for untrimmed in reader:
            row = [cell.strip() for cell in untrimmed]
            if any(row) and not _is_remark(row[0]):
                cells.append(row)
                lines.append(reader.line_num)
            elif row and not any(row):
                emptied_lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; check for a quote that is never closed") from None
    if not cells:
        raise InputError("the file has no rows")
    return Rows(cells, lines, separator, emptied_lines)


def _is_remark(first_cell: str) -> bool:
    is_spreadsheet_error = first_cell.startswith("#") and re.fullmatch(r"#[A-Z/0]+[!?]?", first_cell)
    return first_cell.startswith(("#", "sep=")) and not is_spreadsheet_error


def _separator(beginning: str) -> str:
    if declared := re.match(r'"?sep=([^\r\n"])', beginning):
        return declared.group(1)
    lines = list(islice((line for line in beginning.splitlines() if line.strip()), SNIFFED_ROWS))
    for separator in SEPARATORS:
        usual = Counter(separator in line for line in lines)
        if usual[True] > usual[False]:
            # One column of decimal commas under a one-word title is not two columns.
            is_decimal = separator == "," and "," not in lines[0] and all(map(_is_decimal_comma, lines[1:]))
            return ";" if is_decimal else separator
    return ";"


def _is_decimal_comma(line: str) -> bool:
    return re.fullmatch(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*", line) is not None
