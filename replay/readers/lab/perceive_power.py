"""Read a Percept's band power and amplitudes from the FieldTrip structures that `perceive` makes of them."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents, PowerStream, Recording
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.lab import matlab_variables as mat
from betabus.replay.timelines import counted_timeline
from betabus.schemas.base import LATEST_TIME_S
from betabus.schemas.errors import InputError
from betabus.schemas.power import MAX_POWER

MIN_TIMELINE_STEP_S = 1.0


def is_power_or_amplitude(label: str) -> bool:
    """Tell the rows that `perceive` adds beside raw signal, such as `STIM_L_130Hz_60us`."""
    return _is_amplitude(label) or bool(re.search(r"PEAK\d+Hz|n/a$", label))


def first_packet_s(structure: dict[str, Any]) -> float | None:
    """Return a recording's start. `perceive` keeps it as UTC text, in the structure or in a part of its header."""
    header = mat.fields(structure.get("hdr")) or {}
    for part in [structure, header, *map(mat.fields, header.values())]:
        time_s = JsonNode(mat.text((part or {}).get("FirstPacketDateTime"))).time_s
        if time_s:
            return time_s
    return None


def add_power(contents: Contents, structure: dict[str, Any], trials: list[tuple[Recording, Floats | None]]) -> None:
    """Add each side's values as a timeline, or as a power stream if they come more than once a second."""
    axes_s = [times_s for _, times_s in trials if times_s is not None]
    if len(axes_s) < len(trials):
        raise InputError(
            "its rate is too low for raw signal, and it has no times in seconds, as power values need; "
            "give the Percept report, or the CSV file that perceive wrote beside it"
        )
    times_s = np.concatenate(axes_s)
    start_s = _first_value_s(structure) or max(times_s.min(), 0.0)
    times_s = times_s + (start_s - times_s.min())
    if times_s.max() > LATEST_TIME_S:
        raise InputError("its times are not between 1970 and 2200")
    first_trial, _ = trials[0]
    labels = first_trial.channels
    values = np.hstack([stored.read(0, stored.length) for stored, _ in trials])
    rows = dict(zip(labels, values, strict=True))
    powers = [label for label in labels if not _is_amplitude(label) and not label.endswith("n/a")]
    amplitudes = {_side(label): label for label in labels if _is_amplitude(label)}
    sides = [_side(label) for label in powers]

    for label, side in zip(powers, sides, strict=True):
        name = side if side and sides.count(side) == 1 else label
        stim_ma = rows[amplitudes[side]] if side in amplitudes else None
        if first_trial.fs * MIN_TIMELINE_STEP_S > 1:
            _add_stream(contents, PowerStream(f"{name}-stream", times_s, rows[label], _or_unknown(stim_ma, times_s)))
            continue
        timeline = counted_timeline(contents, name, times_s, rows[label], stim_ma)
        if timeline:
            contents.timelines.append(timeline)
    unused = len(labels) - len(powers) - len(amplitudes.keys() & set(sides))
    contents.left_out.add("channel", "are of a side without power", unused, is_routine=True)
    if contents.timelines and "datatype" in structure:
        contents.notes.append("perceive spaces a day's values evenly, gaps or not; the report has their true times")


def _add_stream(contents: Contents, stream: PowerStream) -> None:
    rows = np.flatnonzero((stream.values >= 0) & (stream.values <= MAX_POWER))
    contents.left_out.add("power value", "are missing or negative", len(stream.values) - len(rows))
    if len(rows):
        usable = PowerStream(stream.channel, stream.times_s[rows], stream.values[rows], stream.stim_ma[rows])
        contents.power_streams.append(usable)


def _or_unknown(stim_ma: Floats | None, times_s: Floats) -> Floats:
    return np.full(len(times_s), np.nan) if stim_ma is None else stim_ma


def _is_amplitude(label: str) -> bool:
    return label.upper().startswith("STIM_")


def _side(label: str) -> str | None:
    words = set(label.upper().split("_"))
    if words & {"L", "LEFT"}:
        return "left"
    if words & {"R", "RIGHT"}:
        return "right"
    return None


def _first_value_s(structure: dict[str, Any]) -> float | None:
    """Return the time of the first value.

    A timeline's `fnamedate` is that time in UTC. A stream's is on a 12-hour clock, so its first packet is used.
    """
    if "LFPTrends" in mat.text(structure.get("datatype")):
        with suppress(ValueError):
            written = mat.text(structure.get("fnamedate"))
            return max(datetime.strptime(written, "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp(), 0.0)
    return first_packet_s(structure)
