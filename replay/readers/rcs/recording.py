"""A Summit RC+S recording: `RawDataTD.json`, with its settings from the files beside it."""

import itertools
from array import array
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from betabus.methods.arrays import Floats
from betabus.methods.units import DAY_S
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.gaps import lost_before_packets, with_gaps
from betabus.replay.readers.disk_buffer import DiskBuffer
from betabus.replay.readers.json_items import JsonItems
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.rcs import settings
from betabus.replay.readers.rcs.device_state import read_changes
from betabus.replay.readers.rcs.therapy import read_therapy
from betabus.replay.readers.text import open_text
from betabus.schemas.errors import InputError

FS_HZ = {0: 250.0, 1: 500.0, 2: 1000.0}  # by the device's code
DEVICE_EPOCH_S = 951_868_800  # 2000-03-01
TICK_S = 1e-4
ROLLOVER_S = 65_536 * TICK_S
JITTER_S = 0.1
MAX_STRAY_S = 60.0  # from the neighbouring packets' clock
MAX_SPAN_S = 7.0 * DAY_S
ANCHOR_PACKETS = 100

ChannelLayout = tuple[float, tuple[str, ...]]  # rate, channels


@dataclass
class PacketStream:
    """The packets of one layout, as they arrived."""

    samples: DiskBuffer
    # Six numbers a packet: seconds, tick, sequence, host time, size, and which stretch of this layout it is in.
    headers: "array[float]" = field(default_factory=lambda: array("d"))


def read(path: Path, options: ReadOptions) -> Contents:
    patient, device = settings.pseudonyms(path)
    contents = Contents(format="Summit RC+S", patient=patient, device=device)
    streams = _read_packets(path, contents.notes)
    utc_offset_h = settings.utc_offset_h(path, contents.notes)
    if utc_offset_h is not None and utc_offset_h.is_integer():
        contents.timezone = f"Etc/GMT{-int(utc_offset_h):+d}"  # these names have the opposite sign
    changes = read_changes(path, contents.notes)
    contents.stimulation = settings.stimulation(changes)
    for layout, stream in streams.items():
        for recording in _recordings(layout, stream, utc_offset_h or 0.0, contents.notes):
            stim_hz = settings.rate_during(recording, contents.stimulation, contents.notes)
            contents.recordings.append(replace(recording, stim_hz=stim_hz))
    if not contents.recordings:
        raise InputError("it has no whole time-domain packet; was time-domain streaming on?")
    contents.recordings.sort(key=lambda recording: recording.start_s)
    contents.therapy = read_therapy(changes, contents.recordings)
    return contents


def _read_packets(path: Path, notes: list[str]) -> dict[ChannelLayout, PacketStream]:
    streams: dict[ChannelLayout, PacketStream] = {}
    unusable, stretch, previous = 0, 0, None
    with open_text(path) as file:
        packets = JsonItems(file, r'"TimeDomainData"\s*:\s*\[')
        for packet in packets:
            if (parsed := _parse(packet)) is None:
                unusable += 1
                continue
            layout, header, samples = parsed
            stretch, previous = stretch + (layout != previous), layout
            if layout not in streams:
                streams[layout] = PacketStream(DiskBuffer(len(samples)))
            streams[layout].samples.append(samples)
            streams[layout].headers.extend([*header, samples.shape[1], stretch])
    if packets.is_cut_off:
        notes.append("it breaks off, as an interrupted recording does; every whole packet is read")
    if unusable:
        notes.append(f"{unusable} packets lack their clock, rate or samples and are left out")
    return streams


def _parse(packet: JsonNode) -> tuple[ChannelLayout, list[float], Floats] | None:
    header = packet["Header"]
    clock = [each.number for each in (header["timestamp"]["seconds"], header["systemTick"], header["dataTypeSequence"])]
    known = [each for each in clock if each is not None and 0 <= each < 2**32]
    by_key = {each["Key"].number: each["Value"].numbers for each in packet["ChannelSamples"].each()}
    keys = [key for key in range(4) if key in by_key]
    sizes, code = {len(values) for values in by_key.values()}, packet["SampleRate"].number
    if len(known) < 3 or code not in FS_HZ or len(keys) != len(by_key) or len(sizes) != 1 or sizes == {0}:
        return None
    layout = (FS_HZ[int(code)], tuple(f"key{key}" for key in keys))
    return layout, [*known, (packet["PacketGenTime"].number or -1) / 1000], np.array([by_key[key] for key in keys])


def _recordings(layout: ChannelLayout, stream: PacketStream, utc_offset_h: float, notes: list[str]) -> list[Recording]:
    fs, channels = layout
    seconds, ticks, sequences, host_s, counts, stretches = np.frombuffer(stream.headers).reshape(-1, 6).T
    sizes = counts.astype(np.int64)
    offsets = np.cumsum(sizes) - sizes
    is_sound = np.abs(seconds - median_filter(seconds, 5, mode="nearest")) <= MAX_STRAY_S
    is_sound &= np.abs(seconds - np.sort(seconds)[len(seconds) // 2]) <= MAX_SPAN_S
    if not is_sound.all():
        notes.append(f"{(~is_sound).sum()} packets have a time that cannot be trusted and are left out")

    recordings = []
    bounds = [0, *(np.flatnonzero(np.diff(stretches)) + 1).tolist(), len(sizes)]
    for first, stop in itertools.pairwise(bounds):
        if not len(rows := first + np.flatnonzero(is_sound[first:stop])):
            continue
        ends_s = _ends_s(seconds[rows], ticks[rows])
        if late := int((np.diff(ends_s) < 0).sum()):
            notes.append(f"{late} packets arrived out of order and are put in place")
        ends_s, once = np.unique(ends_s, return_index=True)  # sorts, and drops a packet that came twice
        rows = rows[once]
        skipped = np.diff(sequences[rows], prepend=0) % 256 != 1
        lost = lost_before_packets(ends_s, sizes[rows], fs, JITTER_S, skipped)

        since_start_s = (np.cumsum(sizes[rows] + lost) - 1) / fs
        starts_s = (host_s[rows] - since_start_s)[host_s[rows] > 0]
        if not len(starts_s):
            notes.append("no packet has the computer's time, so the device's own clock is used, which drifts")
            starts_s = seconds[rows] + 0.5 + DEVICE_EPOCH_S - 3600 * utc_offset_h - since_start_s
        start_s = round(float(np.median(starts_s[:ANCHOR_PACKETS])), 3)
        stored = Recording(channels, fs, stream.samples.length, stream.samples.read, start_s, "mV", packets=len(rows))
        recordings += with_gaps(stored, sizes[rows], lost, offsets[rows])
    return recordings


def _ends_s(seconds: Floats, ticks: Floats) -> Floats:
    """The tick is precise but rolls over every 6.6 s. The clock of whole seconds says how often it did."""
    rollovers = np.round((np.diff(seconds) - np.diff(ticks) * TICK_S) / ROLLOVER_S)
    return np.asarray((ticks + 65_536 * np.append(0, np.cumsum(rollovers))) * TICK_S)
