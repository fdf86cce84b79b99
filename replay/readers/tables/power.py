"""Read a table of timed power values. It has a column for each channel, or a column that names each row's channel."""

import re
from unicodedata import normalize

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.replay.contents import Contents, PowerStream, ReadOptions
from betabus.replay.gaps import median_step_s
from betabus.replay.readers.tables.cells import Column, parse_numbers
from betabus.replay.readers.tables.columns import TableLayout, name_words, require_column
from betabus.replay.timelines import counted_timeline
from betabus.schemas.base import LATEST_TIME_S
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_CHANNELS
from betabus.schemas.power import MAX_POWER

MAX_STREAM_HZ = 20  # an RC+S streams its band power at up to this rate, and a Percept at 2 Hz
RATE_SLACK = 0.99  # rounded times can make a rate look a percent faster than it is
MAX_VALUES_PER_TIME = 1.5  # on average; with more, most times have several values
MAX_NUMBERED_CHANNELS = 9  # a `channel` column with more different numbers holds values, and not names
MAX_LABEL_CHARACTERS = 60
NAMED_LABELS = 20  # in the note that lists them
STIMULATION_WORDS = {"stim", "stimulation", "ma", "milliamps", "milli"}
POWER_WORDS = {"power", "beta", "lfp", "left", "right", "links", "rechts"}
EXPORT_FIELDS = {"version", "interval_s"}  # left in an export of ours that has lost other columns
CHANNEL_HEADERS = {"hemisphere", "side", "channel", "seite", "kanal"}
SIDE_WORDS = ({"left", "links", "l"}, {"right", "rechts", "r"})
_MILLIAMPERES = re.compile(r"(?i)milli.?amp|(amp(litude)?|current)(in)?ma$|stim(ulation)?(amp|current)")


def add_timelines(
    contents: Contents, times_s: Floats, columns: dict[str, Column], layout: TableLayout, options: ReadOptions
) -> None:
    """Add a timeline for each column of power, and for each channel that a column of names gives."""
    name_column = channel_name_column(columns)
    numeric = [columns[name] for name in layout.numeric if columns[name] is not name_column]
    amplitudes = _amplitude_names(numeric, options)
    powers = _power_columns(contents, numeric, amplitudes, options, has_name_column=name_column is not None)

    labels = np.array(_labels(name_column, contents.notes) if name_column else [""])
    paired_amplitudes = [_amplitudes_of(column.name, amplitudes) for column in powers]
    unpaired = [name for name in amplitudes if name not in paired_amplitudes and columns[name] not in powers]
    if unpaired and not options.channels:
        contents.notes.append(f"not read as amplitudes: {', '.join(unpaired)}; choose one with --amplitude-column")
    for column, amplitude in zip(powers, paired_amplitudes, strict=True):
        values = parse_numbers(column)
        stim_ma = parse_numbers(columns[amplitude]) if amplitude else None
        for label in dict.fromkeys(labels.tolist()):
            rows: Mask | slice = labels == label if name_column else slice(None)
            _check_distinct_times(times_s[rows], values[rows], column)
            name = label
            if len(powers) > 1 or not label:
                # Lower case, so that two exports of one channel are one history.
                name = f"{label} {column.name.casefold()}".strip()
            channel_ma = None if stim_ma is None else stim_ma[rows]
            timeline = counted_timeline(contents, name, times_s[rows], values[rows], channel_ma)
            if timeline:
                contents.timelines.append(timeline)
    if not contents.timelines:
        raise InputError("no column holds power values; choose one with --channel")


def _amplitude_names(numeric: list[Column], options: ReadOptions) -> list[str]:
    """Return the column that `--amplitude-column` names, or else those whose names suggest an amplitude."""
    if options.amplitude_column:
        return [require_column(numeric, options.amplitude_column, "--amplitude-column").name]
    return [column.name for column in numeric if _names_amplitude(column.name)]


def _power_columns(
    contents: Contents, numeric: list[Column], amplitudes: list[str], options: ReadOptions, *, has_name_column: bool
) -> list[Column]:
    """Return the columns that `--channel` names, or else those named as power, or else all but the amplitudes."""
    descriptive = [column.name for column in numeric if column.name in EXPORT_FIELDS]
    contents.left_out.add("column", "describe an export", len(descriptive), is_routine=True)
    powers = [column for column in numeric if column.name not in amplitudes + descriptive]
    wanted = [name.strip().casefold() for name in options.channels]
    chosen = [column for column in numeric if column.name.casefold() in wanted]
    likely = [column for column in powers if names_power(column.name)]
    if chosen:
        powers = chosen
    elif likely and (has_name_column or not wanted):
        ignored = [column.name for column in powers if column not in likely]
        if ignored:
            contents.notes.append(f"not read as power: {', '.join(ignored)}; choose columns with --channel")
        powers = likely
    if len(powers) > MAX_CHANNELS:
        raise InputError(f"{len(powers)} columns exceed the limit of {MAX_CHANNELS} channels; use --channel")
    return powers


def add_streamed_table(
    contents: Contents, times_s: Floats, columns: dict[str, Column], layout: TableLayout, options: ReadOptions
) -> None:
    """Add a table whose power values come several times a second."""
    by_name = {name: parse_numbers(columns[name]) for name in layout.numeric}
    taken = add_power_streams(contents, times_s, by_name, options)
    if not taken:
        raise InputError(
            "its rows are too slow for samples, and its values are no power, which is never negative; "
            "if its times are not seconds, name their unit, as in `time_ms`"
        )
    ignored = [name for name in by_name if name not in taken]
    if ignored:
        contents.notes.append(f"not read as power: {', '.join(ignored)}")


def add_power_streams(
    contents: Contents, times_s: Floats, by_name: dict[str, Floats], options: ReadOptions
) -> set[str]:
    """Add a stream for each column that is named as power and can be one. Return the columns that were used."""
    asked = (options.amplitude_column or "").strip().casefold()
    amplitudes = [name for name in by_name if name.casefold() == asked or (not asked and _names_amplitude(name))]
    order = np.argsort(times_s, kind="stable")
    taken = set()
    for name, values in by_name.items():
        rows = order[~np.isnan(values[order])]
        if name in amplitudes or not names_power(name) or not _can_be_stream(times_s[rows], values[rows]):
            continue
        amplitude = _amplitudes_of(name, amplitudes)
        stim_ma = by_name[amplitude][rows] if amplitude else np.full(len(rows), np.nan)
        stim_ma[np.isinf(stim_ma)] = np.nan
        contents.power_streams.append(PowerStream(f"{name.casefold()}-stream", times_s[rows], values[rows], stim_ma))
        taken |= {name, amplitude or name}
    return taken


def _can_be_stream(times_s: Floats, values: Floats) -> bool:
    """Tell whether values in order of time are slow enough for a stream of power, and within its limits."""
    step_s = median_step_s(times_s)
    if step_s is None or step_s * MAX_STREAM_HZ < RATE_SLACK:
        return False
    return bool(0 <= times_s[0] <= times_s[-1] <= LATEST_TIME_S and 0 <= values.min() <= values.max() <= MAX_POWER)


def names_power(name: str) -> bool:
    """Tell whether a column's name suggests band power."""
    return bool(name_words(name) & POWER_WORDS)


def _names_amplitude(name: str) -> bool:
    return bool(name_words(name) & STIMULATION_WORDS or _MILLIAMPERES.search(name))


def _check_distinct_times(times_s: Floats, values: Floats, column: Column) -> None:
    """Refuse a column with several values for most times, as when the times lack their hour or mix channels."""
    if (times_s[1:] > times_s[:-1]).all() or np.diff(np.sort(times_s)).all():
        return
    pairs = np.unique(np.column_stack([times_s, values])[np.isfinite(values)], axis=0)
    if len(pairs) > MAX_VALUES_PER_TIME * len(np.unique(pairs[:, 0])) + 1:
        raise InputError(
            f"column {column.name!r} has several values for most times; name the date and the time of day with "
            "--time-column, or call the column that tells the rows apart `channel`"
        )


def channel_name_column(columns: dict[str, Column]) -> Column | None:
    """Return the column that names each row's channel, or None if there is none."""
    for column in columns.values():
        is_candidate = column.name.casefold() in CHANNEL_HEADERS and any(column.cells)
        if is_candidate and (not column.is_numeric() or len(set(column.cells)) <= MAX_NUMBERED_CHANNELS):
            return column
    return None


def _label(cell: str) -> str:
    """Return a cell as a channel's name: its words in lower case."""
    words = re.findall(r"[\w+-]+", normalize("NFKC", cell).casefold())
    return " ".join(words)[:MAX_LABEL_CHARACTERS]


def _labels(name_column: Column, notes: list[str]) -> list[str]:
    """Return the name of each row's channel."""
    labels = [_label(cell) for cell in name_column.cells]
    names = set(labels) - {""}
    if len(names) > MAX_CHANNELS:
        raise InputError(
            f"column {name_column.name!r} names over {MAX_CHANNELS} channels, which is the limit; rename it"
        )
    notes.append(f"column {name_column.name!r} gives each row's channel: {', '.join(sorted(names)[:NAMED_LABELS])}")
    return labels


def _amplitudes_of(power: str, amplitudes: list[str]) -> str | None:
    """Return the only column of amplitudes, or the one that names the same side."""
    for side in SIDE_WORDS:
        if len(amplitudes) > 1 and name_words(power) & side:
            amplitudes = [name for name in amplitudes if name_words(name) & side]
    return amplitudes[0] if len(amplitudes) == 1 else None
