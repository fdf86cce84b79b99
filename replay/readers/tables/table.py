"""Read a CSV or .xlsx table, and decide whether it holds samples, timed power values or a survey's spectra."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.gaps import median_step_s
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.tables.cells import Column
from betabus.replay.readers.tables.columns import TableLayout, columns_of, find_layout, row_times
from betabus.replay.readers.tables.delimited import delimited_rows
from betabus.replay.readers.tables.exported import export_header_row, read_export
from betabus.replay.readers.tables.named_columns import is_named
from betabus.replay.readers.tables.plain_blocks import delimited_blocks, plain_rows
from betabus.replay.readers.tables.power import (
    MAX_STREAM_HZ,
    RATE_SLACK,
    add_streamed_table,
    add_timelines,
    channel_name_column,
    names_power,
)
from betabus.replay.readers.tables.rows import MIN_BLOCK_ROWS, NeedsWholeTable, Rows, collect_rows, in_blocks
from betabus.replay.readers.tables.samples import add_samples
from betabus.replay.readers.tables.sparse_columns import Block
from betabus.replay.readers.tables.spectra import FREQUENCY, holds_spectra, read_spectra
from betabus.replay.readers.tables.totals import without_totals
from betabus.replay.readers.tables.workbook import is_workbook, workbook_rows
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_CHANNELS, MIN_FS_HZ


def read(path: Path, options: ReadOptions) -> Contents:
    """Read a table. It is read block by block, unless it turns out to be needed whole."""
    try:
        is_whole = not is_workbook(path) and _begins_as_power(path, options)
        return _read(path, options, is_whole)
    except NeedsWholeTable:
        return _read(path, options, is_whole=True)


def _begins_as_power(path: Path, options: ReadOptions) -> bool:
    """Tell whether the first rows are over a second apart. Such a table is needed whole, so this saves a reading."""
    try:
        first_rows = collect_rows(islice(delimited_rows(path), MIN_BLOCK_ROWS))
        layout, columns = find_layout(first_rows, options, [])
        if not layout.times:
            return False
        _, times_s = row_times(columns, layout, options, [])
    except InputError:  # the full reading reports it
        return False
    step_s = _usual_step_s(times_s)
    return step_s is not None and step_s > 1


def _usual_step_s(times_s: Floats) -> float | None:
    """Return the median step between the different known times, in any order, or None if there is none."""
    is_known = np.isfinite(times_s)
    if not (is_known.all() and (times_s[1:] > times_s[:-1]).all()):
        times_s = np.unique(times_s[is_known])
    return median_step_s(times_s)


def _read(path: Path, options: ReadOptions, is_whole: bool) -> Contents:
    contents = Contents(format="xlsx" if is_workbook(path) else "CSV")
    later = _row_blocks(path, options, is_whole, contents)
    first = next(later)
    header_row = export_header_row(first)
    if header_row is not None or holds_spectra(first):
        if next(later, None):
            raise NeedsWholeTable
        if header_row is not None:
            return read_export(first, header_row, options)
        contents.surveys = read_spectra(first, options, contents.notes)
        return contents
    if len(first.cells) <= MAX_CHANNELS < len(first.cells[-1]):
        contents.notes.append("it is far wider than long, so each row is read as a channel")
        transposed = map(list, zip_longest(*first.cells, fillvalue=""))
        first = collect_rows(enumerate(transposed, start=1))
    first = without_totals(first, contents.left_out)
    later = (without_totals(block, contents.left_out) for block in later)
    layout, columns = find_layout(first, options, contents.notes)
    contents.left_out.add("row", "stand above the values", layout.title_rows, is_routine=True)
    blocks = chain([(columns, first.emptied_lines)], _later_blocks(later, layout, columns, contents.notes))
    if not layout.times and options.fs is None and any(is_named(name, FREQUENCY) for name in layout.header):
        raise InputError("it has frequencies, but no time column and no pairs; name spectra's columns as 0-2")
    times_s = row_times(columns, layout, options, contents.notes)[1] if layout.times else None
    if times_s is None or _holds_samples(times_s, layout, options):
        _count_unread_columns(layout, columns.values(), contents.left_out)
        add_samples(contents, blocks, layout, options)
        return contents

    if next(later, None):
        raise NeedsWholeTable  # power values may be in any order
    names = channel_name_column(columns)
    _count_unread_columns(layout, [column for column in columns.values() if column is not names], contents.left_out)
    step_s = _usual_step_s(times_s)
    if step_s is not None and step_s < 1:
        add_streamed_table(contents, times_s, columns, layout, options)
    else:
        add_timelines(contents, times_s, columns, layout, options)
    return contents


def _holds_samples(times_s: Floats, layout: TableLayout, options: ReadOptions) -> bool:
    """Tell raw signal from power values by how fast the rows come."""
    usual_s = _usual_step_s(times_s)
    if options.fs and len(times_s) > 1 and (usual_s or 0) <= 1:
        return True
    if usual_s is None or usual_s > 1:
        return False
    rows_per_time = np.median(np.unique(times_s, return_counts=True)[1])  # times may be rounded, or a chunk's
    if rows_per_time / usual_s >= MIN_FS_HZ:
        return True
    has_power_column = any(map(names_power, layout.numeric))
    is_power_stream = usual_s * MAX_STREAM_HZ > RATE_SLACK and rows_per_time == 1 and has_power_column
    return usual_s < 1 and not is_power_stream


def _later_blocks(
    later: Iterator[Rows], layout: TableLayout, first: dict[str, Column], notes: list[str]
) -> Iterator[Block]:
    """Yield the blocks after the first, which alone decides which columns are read."""
    begun = {name for name, column in first.items() if column.sample()} | set(layout.numeric)
    for rows in later:
        columns = columns_of(rows, layout.header)
        begun_late = [name for name, column in columns.items() if name not in begun and column.is_numeric()]
        for name in begun_late:
            notes.append(f"column {name!r} is not read, because it is empty until after line {rows.lines[0] - 1}")
            begun.add(name)
        yield columns, rows.emptied_lines


def _row_blocks(path: Path, options: ReadOptions, is_whole: bool, contents: Contents) -> Iterator[Rows]:
    """Return the table's rows in blocks, or as one block if `is_whole`."""
    if is_workbook(path):
        rows = workbook_rows(path, options.variable, contents.notes)
        return iter([collect_rows(rows)]) if is_whole else in_blocks(rows)
    if is_whole:
        return iter([plain_rows(path) or collect_rows(delimited_rows(path, contents.left_out))])
    return delimited_blocks(path, contents.left_out)


def _count_unread_columns(layout: TableLayout, columns: Iterable[Column], left_out: LeftOut) -> None:
    unread = [column for column in columns if column.name not in layout.times + layout.numeric and any(column.cells)]
    left_out.add("column", "hold text, a counter or another time", len(unread), is_routine=True)
