"""Neuro Omega `.mpx` files, format 4.

neo reads the channel definitions. The samples are taken from the data blocks here, because neo searches all blocks for
each piece, and leaves stale memory where blocks were lost.
"""

import re
import struct
import tempfile
from array import array
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.replay.channels import distinct_names
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.gaps import MAX_GAP_S
from betabus.replay.readers.libraries import import_optional, translate_library_errors, wall_clock_s
from betabus.schemas.errors import InputError

KIND = "Neuro Omega file of format 4"
END_OF_FILE = 65_535
_CONTINUOUS_CHANNEL = re.compile(rb"(?s).{8}\x01\0\x01\0.{6}\0\0.{18}([^\0]*)")  # analog, input, mode 0, then its name
_BLOCK = struct.Struct("<Hcxh")  # length, type, and a data block's channel; its last four bytes count the samples


def read(path: Path, options: ReadOptions) -> Contents:
    with translate_library_errors(KIND):
        names, blocks = _scan(path)  # first: neo never returns from a block of length 0
        reader = _definitions(path, names)
    start_s = wall_clock_s(reader.raw_annotations["blocks"][0]["rec_datetime"], options)
    listed = reader.header["signal_channels"]
    channels = listed[np.unique(listed["id"], return_index=True)[1]]
    contents = Contents(format="Neuro Omega")
    for fs in np.unique(channels["sampling_rate"]):
        same_rate = channels[channels["sampling_rate"] == fs]
        tables = [blocks[int(number)] for number in same_rate["id"]]
        stored = _recording(path, distinct_names(same_rate["name"].tolist()), float(fs), tables, same_rate["gain"])
        field_potentials = tuple(name for name in stored.channels if "LFP" in name.upper())
        contents.recordings.append(replace(stored, start_s=start_s, default_channels=field_potentials))
    if any(each.default_channels for each in contents.recordings):
        contents.recordings = [replace(each, on_request=not each.default_channels) for each in contents.recordings]
    return contents


def _definitions(path: Path, names: list[str]) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        listing = Path(folder, "one.lsx")  # without a list, neo reads the whole folder
        listing.write_text(path.name)
        reader = import_optional("neo.rawio").AlphaOmegaRawIO(path.parent, lsx_files=[str(listing)])
        # Its own list of names would drop those such as Macro_LFP and ECOG.
        reader.STREAM_CHANNELS = [(name, name, str(row)) for row, name in enumerate(filter(None, names))]
        reader.parse_header()
    return reader


def _scan(path: Path) -> tuple[list[str], dict[int, Ints]]:
    """The continuous channels' names, and for each channel a row a block: first sample, samples, place in the file."""
    names: list[str] = []
    found: defaultdict[int, array[int]] = defaultdict(lambda: array("q"))
    with path.open("rb") as file:
        if file.read(3) != b"<\0h":
            raise InputError(f"not a {KIND}; export it again")
        at = 60
        while True:
            file.seek(at)
            head = file.read(_BLOCK.size)
            length, kind, channel = _BLOCK.unpack(head.ljust(_BLOCK.size, b"\0"))
            if length == END_OF_FILE:
                return names, {number: np.frombuffer(rows, np.int64).reshape(-1, 3) for number, rows in found.items()}
            if length < 3 or len(head) < 3:
                raise InputError(f"it breaks off at byte {min(at, path.stat().st_size)}; copy it again")
            if kind == b"2" and (continuous := _CONTINUOUS_CHANNEL.match(head + file.read(max(length - len(head), 0)))):
                names.append(continuous[1].decode("ascii"))
            elif kind == b"5" and length >= 10:
                file.seek(at + length - 4)
                found[channel].extend([int.from_bytes(file.read(4), "little"), (length - 10) // 2, at + _BLOCK.size])
            at += length


def _recording(path: Path, names: tuple[str, ...], fs: float, tables: list[Ints], gains: Floats) -> Recording:
    origin = min(int(table[:, 0].min()) for table in tables)
    tables = [table[np.argsort(table[:, 0], kind="stable")] - np.array([origin, 0, 0], np.int64) for table in tables]
    stops = [table[:, 0] + table[:, 1] for table in tables]
    length = max(int(each.max()) for each in stops)
    if length > 2 * max(int(table[:, 1].sum()) for table in tables) + MAX_GAP_S * fs:
        raise InputError("the sample numbers of its blocks contradict each other; export it again")

    def read(first: int, stop: int) -> Floats:
        samples = np.full((len(tables), stop - first), np.nan)
        with path.open("rb") as file:
            for row, table, ends in zip(samples, tables, stops, strict=True):
                wanted = table[np.searchsorted(ends, first, "right") : np.searchsorted(table[:, 0], stop)]
                for start, count, offset in wanted.tolist():
                    low, high = max(start, first), min(start + count, stop)
                    if low < high:
                        file.seek(offset + 2 * (low - start))
                        row[low - first : high - first] = np.frombuffer(file.read(2 * (high - low)), "<i2")
        return samples * gains[:, np.newaxis]

    return Recording(names, fs, length, read)
