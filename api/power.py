"""Take timed band power from a series or a data frame."""

from typing import Any

import numpy as np
import pandas as pd

from betabus.api.samples import numeric_columns
from betabus.api.times import parse_times, split_times
from betabus.methods.arrays import Floats
from betabus.replay.channels import distinct_names
from betabus.replay.contents import Contents
from betabus.replay.timelines import make_timeline
from betabus.schemas.errors import InputError

AMPLITUDE_COLUMNS = ("stim_ma", "amplitude_ma")
CHANNEL_COLUMNS = ("channel", "hemisphere", "side")
UNNAMED_CHANNEL = "power"


def take_power(
    data: "pd.Series[Any] | pd.DataFrame", *, channel: str | None, timezone: str | None, stim_ma: Any
) -> Contents:
    """Return a timeline for each column of power, or for each name in a column of channels."""
    given_times, frame = split_times(data)
    if given_times is None:
        raise InputError("band power needs its times, as a DatetimeIndex or in a column named `time`")
    times = parse_times(given_times, timezone)
    amplitude_labels = [label for label in frame.columns if str(label).casefold() in AMPLITUDE_COLUMNS]
    channel_labels = [label for label in frame.columns if str(label).casefold() in CHANNEL_COLUMNS]
    if stim_ma is None and amplitude_labels:
        stim_ma = frame[amplitude_labels[0]]
    amplitudes_ma = None if stim_ma is None else _amplitudes(stim_ma, len(frame))
    power = frame.drop(columns=[*amplitude_labels, *channel_labels])
    values = numeric_columns(power)

    # Each channel is a name, its rows and its column.
    channels: list[tuple[str, Any, int]] = []
    if channel_labels:
        if values.shape[1] > 1:
            raise InputError(f"beside a column of channels there must be one of power; there are {list(power.columns)}")
        row_names = frame[channel_labels[0]].astype(str)
        for name in row_names.dropna().unique():
            channels.append((name, (row_names == name).to_numpy(bool), 0))
    elif isinstance(data, pd.Series) and data.name is None:
        channels.append((UNNAMED_CHANNEL, slice(None), 0))
    else:
        for column, name in enumerate(distinct_names([str(label) for label in power.columns])):
            channels.append((name, slice(None), column))
    if channel and len(channels) > 1:
        raise InputError(f"`channel` names one channel, and there are {len(channels)}; leave it out")

    contents = Contents(timezone=times.timezone, format="array")
    for name, rows, column in channels:
        own_ma = None if amplitudes_ma is None else amplitudes_ma[rows]
        timeline = make_timeline(channel or name, times.seconds[rows], values[rows, column], own_ma, contents.notes)
        if timeline:
            contents.timelines.append(timeline)
        else:
            contents.notes.append(f"{name!r} has no value, and is left out")
    if not contents.timelines:
        raise InputError("no value is a number")
    return contents


def _amplitudes(stim_ma: Any, count: int) -> Floats:
    """Return an amplitude for each value. A single number holds for all."""
    if np.shape(stim_ma) not in ((), (count,)):
        raise InputError(f"`stim_ma` has shape {np.shape(stim_ma)}; give one amplitude for each of the {count} values")
    column = pd.Series(stim_ma).reset_index(drop=True).to_frame("stim_ma")
    amplitudes_ma = np.broadcast_to(numeric_columns(column)[:, 0], count)
    if (amplitudes_ma < 0).any() or np.isinf(amplitudes_ma).any():
        raise InputError("`stim_ma` holds a negative or infinite amplitude; give mA, with NaN for a missing one")
    return amplitudes_ma
