"""Read a user's own selection and elimination trees, from a table with a row for each branch."""

import re
from pathlib import Path
from typing import Any

import msgspec

from betabus.replay.contact_names import parse_pair
from betabus.replay.readers.tables.cells import MISSING, Column
from betabus.replay.readers.tables.named_columns import columns_below, find_column, header_row, is_named, open_table
from betabus.schemas import TreeRule
from betabus.schemas.errors import InputError

HEADER = ("tree", "first", "second", "third", "levels")


def read_rules(path: Path) -> list[TreeRule]:
    with open_table(path) as rows:
        at = header_row(rows, _is_header)
        if at is None:
            raise InputError(f"no row is the header {','.join(HEADER)}; `betabus contacts --print-rules` shows one")
        columns = columns_below(rows, at)
        tree, *pairs, levels = filter(None, [find_column(columns, name) for name in HEADER])
        rules: dict[object, TreeRule] = {}
        for row, line in enumerate(tree.lines):
            rule = _rule(row, tree, pairs, levels)
            if rules.setdefault((rule.tree, rule.pairs), rule) != rule:
                raise InputError(f"line {line}: an earlier row has the same pairs and other levels; remove one")
        return list(rules.values())


def _is_header(row: list[str]) -> bool:
    def has_column(name: str) -> bool:
        return any(is_named(cell, name) for cell in row)

    return all(map(has_column, HEADER))


def _rule(row: int, tree: Column, pairs: list[Column], levels: Column) -> TreeRule:
    if tree.cells[row].casefold() not in ("selection", "elimination"):
        raise tree.error(row, "is no tree; write selection or elimination")
    filled = [at for at, column in enumerate(pairs) if column.cells[row].casefold() not in MISSING]
    depth = max(filled, default=0) + 1
    fields: dict[str, Any] = {
        "tree": tree.cells[row].casefold(),
        "pairs": [_pair(pair_column, row) for pair_column in pairs[:depth]],
        "levels": _lead_levels(levels, row),
    }
    try:
        return msgspec.convert(fields, TreeRule)
    except msgspec.ValidationError as error:
        raise InputError(f"line {tree.lines[row]}: {error}; correct the row") from None


def _pair(column: Column, row: int) -> list[int]:
    pair = parse_pair(column.cells[row])
    if not pair or not set(pair) <= set("0123"):
        raise column.error(row, "is no pair of the levels 0 to 3; write it as 0-2")
    return [int(level) for level in pair]


def _lead_levels(column: Column, row: int) -> list[int]:
    cell = "" if column.cells[row].casefold() in MISSING else column.cells[row]
    cell = re.sub(r"^(\d)\.0+$", r"\1", cell)  # one level, saved as a float
    if not re.fullmatch(r"([0-3](([\s,;+&]|and)+[0-3]){0,2})?", cell):
        raise column.error(row, "is not up to three of the levels 0 to 3; write them as 1 0, the best first")
    return [int(level) for level in re.findall(r"\d", cell)]
