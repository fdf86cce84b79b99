"""A table of timed power values: a column for each channel, or a column that names each row's."""

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.readers.cells import Column, parse_numbers
from betabus.replay.readers.columns import Layout, named, words
from betabus.replay.timelines import make_timeline
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_CHANNELS

STIMULATION_WORDS = {"stim", "stimulation", "ma", "milliamps", "milli"}
POWER_WORDS = {"power", "beta", "lfp", "left", "right", "links", "rechts"}
CHANNEL_HEADERS = {"hemisphere", "side", "channel", "seite", "kanal"}
SIDE_WORDS = ({"left", "links", "l"}, {"right", "rechts", "r"})


def add_timelines(
    contents: Contents, times_s: Floats, columns: dict[str, Column], layout: Layout, options: ReadOptions
) -> None:
    naming = _naming_column(columns)
    numeric = [columns[name] for name in layout.numeric if columns[name] is not naming]
    amplitudes = [each for each in numeric if words(each.name) & STIMULATION_WORDS]
    if options.amplitude_column:
        amplitudes = [named(numeric, options.amplitude_column, "--amplitude-column")]
    powers = [each for each in numeric if each not in amplitudes]
    wanted = [name.strip().casefold() for name in options.channels]
    if chosen := [each for each in numeric if each.name.casefold() in wanted]:
        powers = chosen
    elif (likely := [each for each in powers if words(each.name) & POWER_WORDS]) and (naming or not wanted):
        if ignored := [each.name for each in powers if each not in likely]:
            contents.notes.append(f"not read as power: {', '.join(ignored)}; choose columns with --channel")
        powers = likely
    if len(powers) > MAX_CHANNELS:
        raise InputError(f"{len(powers)} columns exceed the limit of {MAX_CHANNELS} channels; use --channel")

    labels = np.array([cell.casefold()[:64] for cell in naming.cells]) if naming else np.full(len(times_s), "")
    for column in powers:
        values, stim_ma = parse_numbers(column), _amplitudes_of(column, amplitudes)
        for label in dict.fromkeys(labels.tolist()):
            rows = labels == label
            # Lower case, so that two exports of one channel are one history.
            name = f"{label} {column.name.casefold()}".strip() if powers[1:] or not label else label
            own_ma = None if stim_ma is None else stim_ma[rows]
            if timeline := make_timeline(name, times_s[rows], values[rows], own_ma, contents.notes):
                contents.timelines.append(timeline)
    if not contents.timelines:
        raise InputError("no column holds power values; choose one with --channel")


def _naming_column(columns: dict[str, Column]) -> Column | None:
    candidates = (each for each in columns.values() if each.name.casefold() in CHANNEL_HEADERS)
    return next((each for each in candidates if 1 < len(set(each.cells)) <= MAX_CHANNELS), None)


def _amplitudes_of(power: Column, amplitudes: list[Column]) -> Floats | None:
    """The only column of amplitudes, or the one that names the same side."""
    for side in SIDE_WORDS:
        if len(amplitudes) > 1 and words(power.name) & side:
            amplitudes = [each for each in amplitudes if words(each.name) & side]
    return parse_numbers(amplitudes[0]) if len(amplitudes) == 1 else None
