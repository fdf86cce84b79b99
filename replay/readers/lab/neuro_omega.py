"""Read the MATLAB files that Alpha Omega's converter makes of a Neuro Omega's recordings.

A channel such as `CLFP_01` holds counts, and is described by `CLFP_01_KHz`, `_BitResolution`, `_Gain` and `_TimeBegin`.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.readers.lab import matlab_variables as mat


class Channel(NamedTuple):
    name: str
    counts: Any
    uv_per_count: float | None
    start_s: float


def read_export(root: Any, options: ReadOptions) -> Contents | None:
    """Make a recording of the channels of each rate. None if the file is no such export."""
    variables = mat.fields(root) or {}
    by_rate: defaultdict[tuple[float, bool], list[Channel]] = defaultdict(list)
    described = [name.removesuffix("_KHz") for name in variables if name.endswith("_KHz")]
    for name in described:
        counts = variables.get(name)
        rate_khz = mat.number(variables[f"{name}_KHz"])
        is_vector = counts is not None and mat.size(counts) > 1 and mat.size(counts) == max(counts.shape)
        if is_vector and rate_khz and rate_khz > 0 and options.variable in (None, name):
            channel = _channel(name, variables)
            by_rate[round(1000 * rate_khz, 6), channel.uv_per_count is not None].append(channel)
    if not by_rate:
        return None
    recordings = [_recording(channels, fs) for (fs, _), channels in by_rate.items()]
    contents = Contents(format="Neuro Omega export", recordings=with_field_potentials_first(recordings))
    others = len(described) - sum(map(len, by_rate.values()))
    contents.left_out.add("channel", "hold spikes or events, or are not chosen", others, is_routine=True)
    return contents


def with_field_potentials_first(recordings: list[Recording]) -> list[Recording]:
    """If any channel has `LFP` in its name, read the others only on request."""
    marked = []
    for recording in recordings:
        names = tuple(name for name in recording.channels if "LFP" in name.upper())
        marked.append(replace(recording, default_channels=names, on_request=not names))
    if any(recording.default_channels for recording in marked):
        return marked
    return recordings


def _channel(name: str, variables: dict[str, Any]) -> Channel:
    resolution_uv = mat.number(variables.get(f"{name}_BitResolution"))
    gain = mat.number(variables.get(f"{name}_Gain"))
    uv_per_count = resolution_uv / gain if resolution_uv and gain else None
    return Channel(name, variables[name], uv_per_count, mat.number(variables.get(f"{name}_TimeBegin")) or 0.0)


def _recording(channels: list[Channel], fs: float) -> Recording:
    """Make one recording of channels that may begin and end a few samples apart. Each keeps its own time."""
    start_s = min(channel.start_s for channel in channels)
    delays = [round((channel.start_s - start_s) * fs) for channel in channels]
    ends = [delay + mat.size(channel.counts) for channel, delay in zip(channels, delays, strict=True)]

    def read(first: int, stop: int) -> Floats:
        samples = np.full((len(channels), stop - first), np.nan)
        for row, channel, delay, end in zip(samples, channels, delays, ends, strict=True):
            low = max(first, delay)
            high = min(stop, end)
            if low < high:
                piece = slice(low - delay, high - delay)
                counts = channel.counts[piece] if channel.counts.shape[0] > 1 else channel.counts[:, piece]
                row[low - first : high - first] = np.ravel(counts) * (channel.uv_per_count or 1.0)
        return samples

    unit = None if channels[0].uv_per_count is None else "µV"
    return Recording(tuple(channel.name for channel in channels), fs, max(ends), read, start_s, unit)
