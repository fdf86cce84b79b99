"""CSV and .xlsx tables: samples, timed power values, or a survey's spectra."""

from collections.abc import Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.readers.tables.columns import columns_of, find_layout, row_times
from betabus.replay.readers.tables.delimited import delimited_rows
from betabus.replay.readers.tables.fast_path import plain_rows
from betabus.replay.readers.tables.named_columns import is_named
from betabus.replay.readers.tables.power import add_timelines
from betabus.replay.readers.tables.rows import MIN_BLOCK_ROWS, NeedsWholeTable, Rows, collect_rows, in_blocks
from betabus.replay.readers.tables.samples import timed_recordings, untimed_recording
from betabus.replay.readers.tables.spectra import FREQUENCY, holds_spectra, read_spectra
from betabus.replay.readers.tables.workbook import workbook_rows
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_CHANNELS


def read(path: Path, options: ReadOptions) -> Contents:
    try:
        return _read(path, options, is_whole=not _is_workbook(path) and _begins_as_power(path, options))
    except NeedsWholeTable:
        return _read(path, options, is_whole=True)


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower().startswith(".xls")


def _begins_as_power(path: Path, options: ReadOptions) -> bool:
    """Only a shortcut: such a table will be needed whole, and reading it reports what is wrong with it."""
    try:
        layout, columns = find_layout(collect_rows(islice(delimited_rows(path), MIN_BLOCK_ROWS)), options, [])
        return bool(layout.times) and (_usual_step_s(row_times(columns, layout, options, [])[1]) or 0) > 1
    except InputError:
        return False


def _usual_step_s(times_s: Floats) -> float | None:
    steps_s = np.diff(np.sort(times_s[np.isfinite(times_s)]))
    return float(np.median(steps_s[steps_s > 0])) if steps_s.any() else None


def _read(path: Path, options: ReadOptions, is_whole: bool) -> Contents:
    is_workbook = _is_workbook(path)
    contents = Contents(format="xlsx" if is_workbook else "CSV")
    rows = workbook_rows(path, options.variable, contents.notes) if is_workbook else delimited_rows(path)
    plain = plain_rows(path) if is_whole and not is_workbook else None
    later: Iterator[Rows] = iter([plain or collect_rows(rows)]) if is_whole else in_blocks(rows)
    first = next(later)
    if holds_spectra(first):
        if next(later, None):
            raise NeedsWholeTable
        contents.surveys = read_spectra(first, options, contents.notes)
        return contents
    if len(first.cells) <= MAX_CHANNELS < len(first.cells[-1]):
        contents.notes.append("it is far wider than long, so each row is read as a channel")
        first = collect_rows(enumerate(map(list, zip_longest(*first.cells, fillvalue="")), start=1))
    layout, columns = find_layout(first, options, contents.notes)
    rest = ((columns_of(each, layout.header), each.emptied_lines) for each in later)
    blocks = chain([(columns, first.emptied_lines)], rest)
    if not layout.times:
        if options.fs is None and any(is_named(name, FREQUENCY) for name in layout.header):
            raise InputError("it has frequencies, but no time column and no pairs; name spectra's columns as 0-2")
        if options.fs is None:
            raise InputError("there is no time column; name it with --time-column, or give the sampling rate with --fs")
        contents.recordings = [untimed_recording(blocks, layout, options.fs, contents.notes)]
        return contents

    _, times_s = row_times(columns, layout, options, contents.notes)
    usual_s = _usual_step_s(times_s)
    if (usual_s is not None and usual_s < 1) or (options.fs and len(times_s) > 1 and (usual_s or 0) <= 1):
        contents.recordings = timed_recordings(blocks, layout, options, contents.notes)
    elif next(later, None):
        raise NeedsWholeTable  # power values may be in any order
    else:
        add_timelines(contents, times_s, columns, layout, options)
    return contents
