"""Read a table of samples block by block. Missing rows become gaps."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.gaps import PAUSE_PERIODS, with_gaps
from betabus.replay.readers import arrival_times
from betabus.replay.readers.disk_buffer import DiskBuffer
from betabus.replay.readers.tables.cells import Column, parse_numbers
from betabus.replay.readers.tables.columns import TableLayout, row_times
from betabus.replay.readers.tables.power import MAX_STREAM_HZ
from betabus.replay.readers.tables.rows import NeedsWholeTable
from betabus.replay.readers.tables.sparse_columns import Block, SparseColumns
from betabus.schemas.base import LATEST_TIME_S
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_FS_HZ, MIN_FS_HZ

MAX_REPEATED_SHARE = 0.01  # if more rows repeat the time before them, the times are rounded too coarsely
# These two are in units of the median step.
EXACT_STEP_TOLERANCE = 0.4  # less than a half, so that a step over a lost row is never exact
MAX_ROUNDED_STEP = 2.1  # rounding can make a step twice the usual one, but no longer
MIN_EXACT_SHARE = 0.9
STATED_RATE_TOLERANCE = 0.01  # between --fs and the rate that the times give
WRONG_UNIT_HZ = 10 * MAX_FS_HZ  # a faster rate means that the times are not seconds
SLOWEST_HZ = MIN_FS_HZ * 0.999  # the limit, with room for rounded times

_NAME_THE_UNIT = "name its unit, as in `time_ms`"


def add_samples(contents: Contents, blocks: Iterator[Block], layout: TableLayout, options: ReadOptions) -> None:
    """Read samples by their time column, or else at the given rate. The first block shows which columns are signal."""
    first = next(blocks)
    blocks = chain([first], blocks)
    sparse = SparseColumns.found_in(layout, first[0])
    dense = layout._replace(numeric=sparse.dense)
    if not layout.times:
        if options.fs is None:
            raise InputError("there is no time column; name it with --time-column, or give the sampling rate with --fs")
        recordings = [_untimed_recording(blocks, dense, options.fs, contents.notes)]
    else:
        if sparse.rows_per_value:
            blocks = sparse.sample_rows(blocks, layout, options, contents.notes)
        recordings = _sampled_recordings(blocks, dense, options, contents)
    if sparse.short:
        contents.former_readings.append(Contents(recordings=recordings))
    contents.recordings = [replace(recording, default_channels=sparse.default_channels) for recording in recordings]
    sparse.add_to(contents, options)


def _untimed_recording(blocks: Iterable[Block], layout: TableLayout, fs: float, notes: list[str]) -> Recording:
    """Read samples without a time column, at the given rate.

    A row of empty cells is a missing sample, as pandas and spreadsheets write one. A blank line is not.
    """
    buffer = DiskBuffer(len(layout.numeric))
    first_line = last_line = 0
    waiting: list[int] = []  # empty rows at a block's end, which count only if samples follow
    for columns, emptied_lines in blocks:
        lines = columns[layout.numeric[0]].lines
        first_line = first_line or lines[0]
        last_line = lines[-1]
        emptied = [line for line in waiting + emptied_lines if first_line < line < last_line]
        waiting = [line for line in emptied_lines if line > last_line]
        buffer.append(np.insert(_matrix(columns, layout), np.searchsorted(lines, emptied), np.nan, axis=1))
    skipped = last_line - first_line + 1 - buffer.length
    if skipped:
        notes.append(f"{skipped} lines between the samples are skipped; write NaN for a missing sample")
    return Recording(tuple(layout.numeric), fs, buffer.length, buffer.read)


def _sampled_recordings(
    blocks: Iterator[Block], layout: TableLayout, options: ReadOptions, contents: Contents
) -> list[Recording]:
    """Read samples with a time column. The first block shows what the times are."""
    first = next(blocks)
    _, times_s = row_times(first[0], layout, options, contents.notes)
    if arrival_times.is_stamped_on_arrival(np.sort(times_s[np.isfinite(times_s)]), options.fs):
        return _arrived_recordings(chain([first], blocks), layout, options, contents.notes)
    return _timed_recordings(chain([first], blocks), layout, options, contents)


def _arrived_recordings(
    blocks: Iterable[Block], layout: TableLayout, options: ReadOptions, notes: list[str]
) -> list[Recording]:
    """Read samples whose times are those of their arrival. The rows' order holds, unless it is far from the times'."""
    buffer = DiskBuffer(len(layout.numeric))
    parts_s = [np.empty(0)]
    for columns, _ in blocks:
        time, times_s = row_times(columns, layout, options, notes)
        rows = _timed_rows(time, times_s)
        if (np.diff(times_s[np.sort(rows)]) > -arrival_times.MAX_STEP_BACK_S).all():
            rows = np.sort(rows)
        if len(rows) and (times_s[rows[0]] < parts_s[-1][-1:] - arrival_times.MAX_STEP_BACK_S).any():
            raise NeedsWholeTable
        parts_s.append(times_s[rows])
        buffer.append(_matrix(columns, layout)[:, rows])
    times_s = np.concatenate(parts_s)
    fs = arrival_times.measured_rate(times_s)
    if options.fs and abs(options.fs / fs - 1) > arrival_times.RATE_TOLERANCE:
        raise InputError(f"its time column gives {fs:g} Hz, not {options.fs:g}; {_NAME_THE_UNIT}")
    notes.append(arrival_times.ARRIVAL_NOTE)
    stored = Recording(tuple(layout.numeric), options.fs or fs, buffer.length, buffer.read)
    return arrival_times.with_losses(replace(stored, start_s=max(float(times_s[0]), 0.0)), times_s)


def _timed_recordings(
    blocks: Iterable[Block], layout: TableLayout, options: ReadOptions, contents: Contents
) -> list[Recording]:
    """Read samples that each have their own time."""
    notes = contents.notes
    buffer = DiskBuffer(len(layout.numeric))
    fs = start_s = last_s = 0.0
    is_coarse = False
    offsets = [0]  # of the first sample after each gap
    lost = [0]  # how many samples each gap lacks
    for columns, _ in blocks:
        time, times_s = row_times(columns, layout, options, notes)
        rows = _timed_rows(time, times_s)
        if not len(rows):
            continue
        if not fs:
            fs, is_coarse = _rate(time, times_s, rows, options.fs, notes)
            start_s = max(float(times_s[rows[0]]), 0.0)
            last_s = times_s[rows[0]] - 1 / fs
        steps = np.diff(times_s[rows], prepend=last_s) * fs
        if steps[0] < 0:
            raise NeedsWholeTable
        last_s = times_s[rows[-1]]
        if not is_coarse:
            repeats = int(np.count_nonzero(steps == 0))
            contents.left_out.add("row", "repeat the time of the row before", repeats)
            if repeats:
                rows = rows[steps > 0]
                steps = steps[steps > 0]
            after_gaps = np.flatnonzero(steps >= PAUSE_PERIODS)
            offsets += (buffer.length + after_gaps).tolist()
            lost += (np.round(steps[after_gaps]).astype(np.int64) - 1).tolist()
        buffer.append(_matrix(columns, layout).T.take(rows, axis=0).T)  # in the order that the buffer stores
    stored = Recording(tuple(layout.numeric), fs, buffer.length, buffer.read, start_s)
    return with_gaps(stored, np.diff(offsets, append=buffer.length), np.array(lost))


def _timed_rows(time: Column, times_s: Floats) -> Ints:
    """Return the rows that have a time, in its order."""
    rows = np.flatnonzero(np.isfinite(times_s))
    known_s = times_s if len(rows) == len(times_s) else times_s[rows]
    if len(rows) and np.abs(known_s).max() >= LATEST_TIME_S:
        raise time.error(rows[np.argmax(np.abs(known_s))], "is not a time from 1970 to 2199; correct it")
    is_sorted = (known_s[1:] >= known_s[:-1]).all()
    return rows if is_sorted else rows[np.argsort(known_s, kind="stable")]


def _rate(time: Column, times_s: Floats, rows: Ints, fs: float | None, notes: list[str]) -> tuple[float, bool]:
    """Return the sampling rate, and whether the times are too coarse to show a gap."""
    steps_s = np.diff(times_s[rows])
    if not steps_s.any():
        raise time.error(0, "is the time of every row; remove the column and give --fs")
    if (steps_s == 0).mean() > MAX_REPEATED_SHARE or np.all(steps_s == 1):  # rounded, or sample numbers
        if fs is None:
            raise time.error(int(rows[1]), "is too coarse to give the sampling rate; give it with --fs")
        notes.append("its time column is too coarse to show gaps, so the rows are taken as consecutive samples")
        return fs, True
    usual_s = float(np.median(steps_s))
    exact_s = steps_s[np.abs(steps_s - usual_s) < EXACT_STEP_TOLERANCE * usual_s]
    # If most steps are exact, the rest are lost rows and not rounded times.
    is_mostly_exact = len(exact_s) > MIN_EXACT_SHARE * len(steps_s)
    regular_s = exact_s if is_mostly_exact else steps_s[steps_s <= MAX_ROUNDED_STEP * usual_s]
    measured_fs = float(f"{1 / regular_s.mean():.6g}")
    contradicts_fs = fs is not None and abs(fs / measured_fs - 1) > STATED_RATE_TOLERANCE
    if contradicts_fs or measured_fs > WRONG_UNIT_HZ:
        stated = f", not {fs:g}" if fs else ""
        raise InputError(f"its time column gives {measured_fs:g} Hz{stated}; {_NAME_THE_UNIT}")
    if measured_fs < SLOWEST_HZ:
        raise InputError(
            f"rows are {usual_s:g} s apart: too slow for samples ({MIN_FS_HZ} Hz or more), "
            f"too fast for power values (one a second, or {MAX_STREAM_HZ} in a column named `power`); "
            f"if they are not seconds, {_NAME_THE_UNIT}"
        )
    return fs or measured_fs, False


def _matrix(columns: dict[str, Column], layout: TableLayout) -> Floats:
    """Return a block's numbers as channels × rows."""
    missing = [name for name in layout.numeric if name not in columns]
    if missing:
        raise InputError(f"column {missing[0]} ends early; give the table a header, or fill the column with NaN")
    return np.column_stack([parse_numbers(columns[name]) for name in layout.numeric]).T
