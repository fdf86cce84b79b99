"""Read the raw signal of a Summit RC+S, from `RawDataTD.json`."""

import itertools
from array import array
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.replay.contents import Contents, Recording
from betabus.replay.gaps import MAX_GAP_S, lost_before_packets, with_gaps
from betabus.replay.readers.disk_buffer import DiskBuffer
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.rcs import packets
from betabus.replay.readers.rcs.settings import Montage

JITTER_S = 0.1
ANCHOR_PACKETS = 100
HOST_ACCURACY_S = 0.05  # of the computer's estimate, by Analysis-rcs-data
WHAT = "packet"

ChannelLayout = tuple[float, tuple[int, ...]]  # rate, keys


@dataclass
class PacketStream:
    """A `PacketStream` holds the packets of one layout, in the order in which they arrived."""

    samples: DiskBuffer
    # Six numbers a packet: seconds, tick, sequence, host time, size, and which stretch of this layout it is in.
    headers: "array[float]" = field(default_factory=lambda: array("d"))


def read_recordings(path: Path, montages: list[Montage], utc_offset_h: float, contents: Contents) -> list[Recording]:
    """Make a recording of each stretch with one rate, the same channels and contacts, and no long pause."""
    recordings = []
    for (fs, keys), stream in _read_packets(path, contents).items():
        channels = tuple(f"key{key}" for key in keys)
        stored = Recording(channels, fs, stream.samples.length, stream.samples.read, unit="mV", packets=1)
        headers = np.frombuffer(stream.headers).reshape(-1, 6)
        for run in _runs(headers, fs, utc_offset_h, contents):
            recordings += _by_montage(stored, run, _changes_of(keys, montages))
    return sorted(recordings, key=lambda recording: recording.start_s)


def _read_packets(path: Path, contents: Contents) -> dict[ChannelLayout, PacketStream]:
    streams: dict[ChannelLayout, PacketStream] = {}
    stretch = 0
    previous = None
    for packet in packets.packets_in(path, "TimeDomainData", contents.notes):
        header = packets.packet_header(packet)
        parsed = _parse(packet)
        if header is None or parsed is None:
            contents.left_out.add(WHAT, "lack a clock, a rate or samples")
            continue
        layout, samples = parsed
        if layout != previous:
            stretch += 1
        previous = layout
        if layout not in streams:
            streams[layout] = PacketStream(DiskBuffer(len(samples)))
        streams[layout].samples.append(samples)
        streams[layout].headers.extend([*header, samples.shape[1], stretch])
    return streams


def _parse(packet: JsonNode) -> tuple[ChannelLayout, Floats] | None:
    """Return a packet's layout and its channels × samples, or None if they are incomplete."""
    by_key = {channel["Key"].number: channel["Value"].numbers for channel in packet["ChannelSamples"].each()}
    keys = tuple(key for key in range(4) if key in by_key)
    sizes = {len(values) for values in by_key.values()}
    code = packet["SampleRate"].number
    if code not in packets.FS_HZ or len(keys) != len(by_key) or len(sizes) != 1 or sizes == {0}:
        return None
    return (packets.FS_HZ[int(code)], keys), np.array([by_key[key] for key in keys])


@dataclass(frozen=True)
class Run:
    """A `Run` is packets in order, with no long pause between them. None is lost before the first."""

    start_s: float
    sizes: Ints
    lost: Ints
    offsets: Ints  # in the stored samples


def _runs(headers: Floats, fs: float, utc_offset_h: float, contents: Contents) -> list[Run]:
    """Order one layout's packets, find the losses between them, and cut them into dated runs."""
    seconds, ticks, sequences, host_s, counts, stretches = headers.T
    sizes = counts.astype(np.int64)
    offsets = np.cumsum(sizes) - sizes
    trusted = packets.trusted_rows(seconds, WHAT, contents.left_out)
    runs = []
    stretch_starts = np.flatnonzero(np.diff(stretches[trusted])) + 1
    for rows in filter(len, np.split(trusted, stretch_starts)):
        ends_s, once = packets.in_order(seconds[rows], ticks[rows], WHAT, contents)
        rows = rows[once]
        skipped = np.diff(sequences[rows], prepend=0) % 256 != 1
        lost = lost_before_packets(ends_s, sizes[rows], fs, JITTER_S, skipped)
        stops = np.cumsum(sizes[rows] + lost)

        # Each packet's estimate of when the first sample was taken.
        estimates_s = np.where(host_s[rows] > 0, host_s[rows] - (stops - 1) / fs, np.nan)
        start_s = _anchor_s(estimates_s)
        if start_s is None:
            contents.notes.append(packets.NO_HOST_TIME)
            start_s = _anchor_s(packets.device_time_s(seconds[rows], utc_offset_h) - (stops - 1) / fs) or 0.0
        after_pauses = np.flatnonzero(lost > MAX_GAP_S * fs).tolist()
        for first, stop in itertools.pairwise([0, *after_pauses, len(rows)]):
            # The device's clock drifts in a long pause, so the computer's estimate takes over where they differ.
            run_estimate_s = _anchor_s(estimates_s[first:stop])
            if run_estimate_s is not None and abs(run_estimate_s - start_s) > HOST_ACCURACY_S:
                start_s = run_estimate_s
            part = rows[first:stop]
            onset_s = start_s + int(stops[first] - sizes[part[0]]) / fs
            runs.append(Run(onset_s, sizes[part], np.append(0, lost[first + 1 : stop]), offsets[part]))
    return runs


def _anchor_s(estimates_s: Floats) -> float | None:
    """Return the median of the first estimates that are known, to the millisecond."""
    known_s = estimates_s[np.isfinite(estimates_s)][:ANCHOR_PACKETS]
    if len(known_s):
        return round(float(np.median(known_s)), 3)
    return None


def _changes_of(keys: tuple[int, ...], montages: list[Montage]) -> list[tuple[float, str]]:
    """List when these channels got other contacts, and which. The first that are known hold from the start."""
    changes: list[tuple[float, str]] = []
    for montage in montages:
        pairs = [montage.pairs[key] for key in keys]
        named = "contacts " + ", ".join(pair or "unknown" for pair in pairs)
        if any(pairs) and (not changes or changes[-1][1] != named):
            changes.append((montage.time_s, named))
    return changes


def _by_montage(stored: Recording, run: Run, changes: list[tuple[float, str]]) -> list[Recording]:
    """Cut a run where the contacts change. Where they ever do, each recording's section names its own."""
    stops = np.cumsum(run.sizes + run.lost)
    montage_of = np.searchsorted([time_s for time_s, _ in changes[1:]], run.start_s + stops / stored.fs)
    recordings = []
    for rows in np.split(np.arange(len(stops)), np.flatnonzero(np.diff(montage_of)) + 1):
        start_s = run.start_s + int(stops[rows[0]] - run.sizes[rows[0]]) / stored.fs
        section = None
        if len(changes) > 1:
            section = changes[montage_of[rows[0]]][1]
        part = replace(stored, start_s=start_s, section=section)
        recordings += with_gaps(part, run.sizes[rows], np.append(0, run.lost[rows[1:]]), run.offsets[rows])
    return recordings
