"""CSV tables: samples, or timed power values."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.readers.cells import MISSING, Column, looks_numeric, parse_numbers
from betabus.replay.readers.delimited import Rows, read_rows
from betabus.replay.readers.times import parse_times_s
from betabus.replay.timelines import make_timeline
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MIN_FS_HZ

TIME_WORDS = {"time", "times", "timestamp", "datetime", "date", "t", "epoch", "seconds", "utc", "zeit", "datum"}
STIMULATION_WORDS = {"stim", "stimulation", "ma", "milliamps"}
POWER_WORDS = {"power", "beta", "lfp", "left", "right"}
COUNTER_WORDS = {"index", "id", "row", "unnamed", "sample", "n", "no"}
MAX_SAMPLES_PER_ROW = 20  # bounds the memory that gaps in a time column can take


def read(path: Path, options: ReadOptions) -> Contents:
    contents = Contents()
    rows = read_rows(path)
    columns = _columns(rows)
    time_columns = _time_columns(columns)
    numeric = [each for each in columns if each not in time_columns and each.is_numeric()]
    _check_one_patient(columns)
    if not options.channels:
        numeric = [each for each in numeric if not _is_counter(each)]
    if not numeric:
        raise InputError("no column holds numbers; expected a time column and power values, or samples")
    if not time_columns:
        if options.fs is None:
            raise InputError("there is no time column; name one `time`, or give the sampling rate with --fs")
        contents.recordings.append(_untimed_recording(rows, numeric, options.fs, contents.notes))
        return contents

    joined = [" ".join(parts).strip() for parts in zip(*(each.cells for each in time_columns), strict=True)]
    time = replace(time_columns[0], cells=joined)
    times_s = parse_times_s(time, options, contents.notes)
    for row in np.flatnonzero(~np.isfinite(times_s)).tolist():
        if any(each.cells[row].casefold() not in MISSING for each in numeric):
            raise time.error(row, "is no time, but the row has values; add the time or remove the row")
    steps_s = np.diff(np.unique(times_s[np.isfinite(times_s)]))
    if options.fs is not None and len(times_s) > 1 and not (len(steps_s) and np.median(steps_s) > 1):
        contents.recordings.append(_recording(time, times_s, numeric, options.fs, contents.notes))
    elif len(steps_s) and np.median(steps_s) < 1:
        contents.recordings.append(_recording(time, times_s, numeric, None, contents.notes))
    else:
        _add_timelines(contents, times_s, numeric, options)
    return contents


def _columns(rows: Rows) -> list[Column]:
    """The header is the row above the first row of data. Titles above it are skipped."""
    first = next((at for at, row in enumerate(rows.cells) if _is_data(row, rows.cells[at + 1 : at + 2])), None)
    if first is None:
        raise InputError("no row holds numbers; expected a time column and power values, or samples")
    above = [row for row in rows.cells[:first] if len(row) >= len(rows.cells[first]) - 1]
    header = next((row for row in reversed(above) if any(_words(cell) & TIME_WORDS for cell in row)), None)
    header = header or (above[-1] if above else [])
    kept = [at for at in range(first, len(rows.cells)) if rows.cells[at] != header]  # joined files repeat it
    lines = [rows.lines[at] for at in kept]
    cells = list(zip_longest(*(rows.cells[at] for at in kept), fillvalue=""))
    for extra in cells[len(header) :] if header else []:
        if any(extra):
            line = next(line for line, cell in zip(lines, extra, strict=True) if cell)
            raise InputError(f"line {line}: more cells than the header has; quote cells that hold {rows.separator!r}")
    names = [name or f"unnamed {at}" for at, name in enumerate(header)] or [str(at) for at in range(len(cells))]
    columns = [Column(name, column, lines) for name, column in zip(names, cells, strict=False) if any(column)]
    if repeated := [name for name in set(_names(columns)) if _names(columns).count(name) > 1]:
        raise InputError(f"two columns are named {repeated[0]!r}; rename one")
    return columns


def _is_data(row: list[str], next_rows: list[list[str]]) -> bool:
    if any(_words(cell) & TIME_WORDS for cell in row if not re.search(r"\d", cell)):
        return False
    if row == [str(at) for at in range(len(row))] and len(row) > 1:
        return False  # the header that pandas writes for an array
    filled = [cell for cell in row if cell.casefold() not in MISSING]
    is_full_width = all(len(row) >= len(following) - 1 for following in next_rows)
    values = sum(looks_numeric(cell) or _looks_like_date(cell) for cell in filled)
    return is_full_width and (values > 1 or values == len(filled) > 0)


def _looks_like_date(cell: str) -> bool:
    return re.match(r"(\w{3,9},? )?\d{1,4}[-./ ,]+\w{1,9}[-./ ,]+\d{1,4}", cell) is not None


def _time_columns(columns: list[Column]) -> list[Column]:
    """One column, or a date and a time of day."""
    named = [each for each in columns if _words(each.name) & TIME_WORDS]
    dated = [each for each in named or columns if not each.is_numeric() and _all(each, _looks_like_date)]
    if dated and not any(":" in cell for cell in dated[0].sample()):
        clocks = [each for each in columns if _all(each, re.compile(r"\d{1,2}:\d\d").match)]
        return dated[:1] + clocks[:1]
    return (dated or named)[:1]


def _all(column: Column, holds: Callable[[str], object]) -> bool:
    sample = column.sample()
    return 2 * sum(bool(holds(cell)) for cell in sample) > len(sample)


def _check_one_patient(columns: list[Column]) -> None:
    for column in columns:
        if _words(column.name) - {"id"} in ({"patient"}, {"subject"}) and len(set(column.cells) - {""}) > 1:
            raise InputError(f"column {column.name!r} names several patients; save one file for each")


def _is_counter(column: Column) -> bool:
    words = _words(column.name)
    if words & TIME_WORDS or words & {"patient", "subject"}:
        return True
    return bool(words & COUNTER_WORDS) and bool(np.all(np.diff(parse_numbers(column)) == 1))


def _add_timelines(contents: Contents, times_s: Floats, numeric: list[Column], options: ReadOptions) -> None:
    amplitudes = [each for each in numeric if _words(each.name) & STIMULATION_WORDS]
    powers = [each for each in numeric if each not in amplitudes]
    if options.channels:
        wanted = [name.casefold() for name in options.channels]
        powers = [each for each in numeric if each.name.casefold() in wanted] or powers
    elif named := [each for each in powers if _words(each.name) & POWER_WORDS]:
        if ignored := _names([each for each in powers if each not in named]):
            contents.notes.append(f"not read as power: {', '.join(ignored)}; choose columns with --channel")
        powers = named
    stim_ma = parse_numbers(amplitudes[0]) if len(amplitudes) == 1 else None
    for column in powers:
        # Lower case, so that two exports of one channel are one history.
        timeline = make_timeline(column.name.casefold(), times_s, parse_numbers(column), stim_ma, contents.notes)
        contents.timelines += [timeline] if timeline else []
    if not contents.timelines:
        raise InputError("no column holds power values; choose one with --channel")


def _untimed_recording(rows: Rows, numeric: list[Column], fs: float, notes: list[str]) -> Recording:
    """A row of empty cells is a missing sample, as pandas and spreadsheets write one. A blank line is not."""
    lines = numeric[0].lines
    emptied = [line for line in rows.emptied_lines if lines[0] < line < lines[-1]]
    if skipped := lines[-1] - lines[0] + 1 - len(lines) - len(emptied):
        notes.append(f"{skipped} lines between the samples are skipped; write NaN for a missing sample")
    samples = np.insert(_matrix(numeric), np.searchsorted(lines, emptied), np.nan, axis=1)
    return Recording.of_array(samples, fs, _names(numeric))


def _recording(time: Column, times_s: Floats, numeric: list[Column], fs: float | None, notes: list[str]) -> Recording:
    """Rows go on a regular grid, so that missing rows become a gap."""
    rows = np.flatnonzero(np.isfinite(times_s))
    rows = rows[np.argsort(times_s[rows], kind="stable")]
    steps_s = np.diff(times_s[rows])
    if not steps_s.any():
        raise time.error(0, "is the time of every row; remove the column and give --fs")
    usual_s = float(np.median(steps_s))
    regular_s = steps_s[steps_s <= 2.1 * usual_s] if usual_s else steps_s
    own_fs = float(f"{1 / regular_s.mean():.6g}")
    if (steps_s == 0).mean() > 0.01 or np.all(steps_s == 1):  # too coarse, or sample numbers
        if fs is None:
            raise time.error(rows[1], "is too coarse to give the sampling rate; give it with --fs")
        notes.append("its time column is too coarse to show gaps, so the rows are taken as consecutive samples")
        positions = np.arange(len(rows))
    else:
        exact_s = steps_s[np.abs(steps_s - usual_s) < 0.4 * usual_s]
        if len(exact_s) > 0.9 * len(steps_s):  # the rest are lost rows, not rounded times
            own_fs = float(f"{1 / exact_s.mean():.6g}")
        if fs is not None and abs(fs / own_fs - 1) > 0.01:
            raise InputError(f"its time column gives {own_fs:g} Hz, not {fs:g}; name its unit, as in `time_ms`")
        if own_fs < MIN_FS_HZ * 0.999:
            raise InputError(
                f"rows are {usual_s:g} s apart: too slow for samples ({MIN_FS_HZ} Hz or more), "
                "too fast for power values (one a second or fewer)"
            )
        fs = fs or own_fs
        positions = np.concatenate([[0], np.cumsum(np.where(steps_s * fs < 1.5, steps_s > 0, np.round(steps_s * fs)))])
    if positions[-1] > MAX_SAMPLES_PER_ROW * len(rows) + 3600 * fs:
        raise time.error(rows[np.argmax(steps_s) + 1], "follows a very long gap; save each recording as its own file")
    samples = np.full((len(numeric), int(positions[-1]) + 1), np.nan)
    samples[:, positions.astype(np.int64)] = _matrix(numeric)[:, rows]
    return Recording.of_array(samples, fs, _names(numeric), max(float(times_s[rows[0]]), 0.0))


def _matrix(columns: list[Column]) -> Floats:
    return np.array([parse_numbers(column) for column in columns])


def _names(columns: list[Column]) -> tuple[str, ...]:
    return tuple(column.name for column in columns)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).casefold()))
