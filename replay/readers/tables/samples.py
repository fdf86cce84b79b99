"""A table of samples, read block by block. Missing rows become gaps."""

from collections.abc import Iterable

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.replay.contents import ReadOptions, Recording
from betabus.replay.gaps import with_gaps
from betabus.replay.readers.disk_buffer import DiskBuffer
from betabus.replay.readers.tables.cells import Column, parse_numbers
from betabus.replay.readers.tables.columns import TableLayout, row_times
from betabus.replay.readers.tables.rows import NeedsWholeTable
from betabus.schemas.base import LATEST_TIME_S
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_FS_HZ, MIN_FS_HZ

Block = tuple[dict[str, Column], list[int]]  # the columns, and the lines whose cells are all empty
_NAME_THE_UNIT = "name its unit, as in `time_ms`"


def untimed_recording(blocks: Iterable[Block], layout: TableLayout, fs: float, notes: list[str]) -> Recording:
    """A row of empty cells is a missing sample, as pandas and spreadsheets write one. A blank line is not."""
    buffer = DiskBuffer(len(layout.numeric))
    first_line = last_line = 0
    waiting: list[int] = []
    for columns, emptied_lines in blocks:
        lines = columns[layout.numeric[0]].lines
        first_line, last_line = first_line or lines[0], lines[-1]
        emptied = [line for line in waiting + emptied_lines if first_line < line < last_line]
        waiting = [line for line in emptied_lines if line > last_line]
        buffer.append(np.insert(_matrix(columns, layout), np.searchsorted(lines, emptied), np.nan, axis=1))
    if skipped := last_line - first_line + 1 - buffer.length:
        notes.append(f"{skipped} lines between the samples are skipped; write NaN for a missing sample")
    return Recording(tuple(layout.numeric), fs, buffer.length, buffer.read)


def timed_recordings(
    blocks: Iterable[Block], layout: TableLayout, options: ReadOptions, notes: list[str]
) -> list[Recording]:
    buffer = DiskBuffer(len(layout.numeric))
    fs, is_coarse, start_s, last_s = 0.0, False, 0.0, 0.0
    offsets, lost = [0], [0]
    for columns, _ in blocks:
        time, times_s = row_times(columns, layout, options, notes)
        rows = np.flatnonzero(np.isfinite(times_s))
        rows = rows[np.argsort(times_s[rows], kind="stable")]
        if not len(rows):
            continue
        if not -LATEST_TIME_S < times_s[rows[0]] <= times_s[rows[-1]] < LATEST_TIME_S:
            raise time.error(rows[np.argmax(np.abs(times_s[rows]))], "is not a time from 1970 to 2199; correct it")
        if not fs:
            fs, is_coarse = _rate(time, times_s, rows, options.fs, notes)
            start_s, last_s = max(float(times_s[rows[0]]), 0.0), times_s[rows[0]] - 1 / fs
        steps = np.diff(times_s[rows], prepend=last_s) * fs
        if steps[0] < 0:
            raise NeedsWholeTable
        last_s = times_s[rows[-1]]
        if not is_coarse:
            rows, steps = rows[steps > 0], steps[steps > 0]
            after_gaps = np.flatnonzero(steps >= 1.5)
            offsets += (buffer.length + after_gaps).tolist()
            lost += (np.round(steps[after_gaps]).astype(np.int64) - 1).tolist()
        buffer.append(_matrix(columns, layout)[:, rows])
    stored = Recording(tuple(layout.numeric), fs, buffer.length, buffer.read, start_s)
    return with_gaps(stored, np.diff(offsets, append=buffer.length), np.array(lost))


def _rate(time: Column, times_s: Floats, rows: Ints, fs: float | None, notes: list[str]) -> tuple[float, bool]:
    """The sampling rate, and whether the times are too coarse to show a gap."""
    steps_s = np.diff(times_s[rows])
    if not steps_s.any():
        raise time.error(0, "is the time of every row; remove the column and give --fs")
    if (steps_s == 0).mean() > 0.01 or np.all(steps_s == 1):  # rounded, or sample numbers
        if fs is None:
            raise time.error(int(rows[1]), "is too coarse to give the sampling rate; give it with --fs")
        notes.append("its time column is too coarse to show gaps, so the rows are taken as consecutive samples")
        return fs, True
    usual_s = float(np.median(steps_s))
    exact_s = steps_s[np.abs(steps_s - usual_s) < 0.4 * usual_s]
    # If most steps are exact, the rest are lost rows and not rounded times.
    regular_s = exact_s if len(exact_s) > 0.9 * len(steps_s) else steps_s[steps_s <= 2.1 * usual_s]
    own_fs = float(f"{1 / regular_s.mean():.6g}")
    if (fs is not None and abs(fs / own_fs - 1) > 0.01) or own_fs > 10 * MAX_FS_HZ:
        raise InputError(f"its time column gives {own_fs:g} Hz{f', not {fs:g}' if fs else ''}; {_NAME_THE_UNIT}")
    if own_fs < MIN_FS_HZ * 0.999:
        raise InputError(
            f"rows are {usual_s:g} s apart: too slow for samples ({MIN_FS_HZ} Hz or more), "
            f"too fast for power values (one a second or fewer); if they are not seconds, {_NAME_THE_UNIT}"
        )
    return fs or own_fs, False


def _matrix(columns: dict[str, Column], layout: TableLayout) -> Floats:
    if missing := [name for name in layout.numeric if name not in columns]:
        raise InputError(f"column {missing[0]} ends early; give the table a header, or fill the column with NaN")
    return np.array([parse_numbers(columns[name]) for name in layout.numeric])
