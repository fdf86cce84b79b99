"""Read Neuro Omega `.mpx` files of format 4.

neo reads the channel definitions. The samples are taken from the data blocks here, because neo searches all blocks for
each piece, and leaves stale memory where blocks were lost.
"""

import itertools
import re
import struct
import tempfile
from array import array
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.replay.channels import distinct_names
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.folders import mpx_series
from betabus.replay.gaps import MAX_GAP_S, with_gaps
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.lab.arrays import concatenated
from betabus.replay.readers.lab.neuro_omega import with_field_potentials_first
from betabus.replay.readers.libraries import import_optional, translate_library_errors, wall_clock_s
from betabus.schemas.errors import InputError

KIND = "Neuro Omega file of format 4"
HEADER_BYTES = 60
END_OF_FILE = 65_535  # in place of a block's length
DEFINITION_BLOCK = b"2"
DATA_BLOCK = b"5"
DATA_OVERHEAD_BYTES = 10  # of a data block: six before its 16-bit samples, and four after them
MAX_SEAM_S = 1.0  # between two files of one recording
DATE_TOLERANCE_S = 1.5  # a header's date may be in whole seconds
_CONTINUOUS_CHANNEL = re.compile(rb"(?s).{8}\x01\0\x01\0.{6}\0\0.{18}([^\0]*)")  # analog, input, mode 0, then its name
_BLOCK = struct.Struct("<Hcxh")  # length, type, and a data block's channel; its last four bytes count the samples


class Part(NamedTuple):
    """A `Part` is one file's channels of one rate."""

    stored: Recording
    first_sample: int  # by the session's count
    as_neo_scales: Recording  # earlier releases named their uploads by these values


def read(path: Path, options: ReadOptions) -> Contents:
    """Read a file and those that continue it. Where one ends as the next begins, they are one recording."""
    contents = Contents(format="Neuro Omega")
    runs: list[list[Part]] = []
    session_s = None
    for part_path in mpx_series(path):
        try:
            with translate_library_errors(KIND):
                names, blocks = _scan(part_path)  # first: neo never returns from a block of length 0
                reader = _definitions(part_path, names)
                parts = _parts(part_path, reader, blocks, contents.left_out)
        except InputError as error:
            if part_path == path:
                raise
            raise InputError(f"its continuation {part_path.name}: {error}") from None
        dated_s = wall_clock_s(reader.raw_annotations["blocks"][0]["rec_datetime"], options)
        first_time_s = float(reader.segment_t_start(0, 0))
        # The date is the session's, unless it has advanced with the first time since the file before.
        if session_s is None or abs(dated_s - first_time_s - session_s) > DATE_TOLERANCE_S:
            session_s = dated_s
        former = [replace(part.as_neo_scales, start_s=dated_s) for part in parts]
        contents.former_readings.append(Contents(recordings=with_field_potentials_first(former)))
        for part in parts:
            _add_part(runs, part._replace(stored=replace(part.stored, start_s=session_s + first_time_s)))
    contents.recordings = with_field_potentials_first([_joined(run) for run in runs])
    return contents


def _parts(path: Path, reader: Any, blocks: dict[int, Ints], left_out: LeftOut) -> list[Part]:
    """Make a part, in µV, of the file's channels of each rate."""
    listed = reader.header["signal_channels"]
    channels = listed[np.unique(listed["id"], return_index=True)[1]]
    others = blocks.keys() - set(map(int, channels["id"]))
    left_out.add("block", "hold spikes or events", sum(len(blocks[number]) for number in others), is_routine=True)
    parts = []
    for fs in np.unique(channels["sampling_rate"]):
        same_rate = channels[channels["sampling_rate"] == fs]
        tables = [blocks[int(number)] for number in same_rate["id"]]
        left_out.add("block", "come again later", sum(len(table) - len(np.unique(table[:, 0])) for table in tables))
        # neo's gain is the amplifier's gain over the bit resolution. A count is the inverse of that in µV.
        if not (np.isfinite(same_rate["gain"]) & (same_rate["gain"] > 0)).all():
            raise InputError("a channel has no gain or bit resolution; export it again")
        counts = _counts(path, distinct_names(same_rate["name"].tolist()), float(fs), tables)
        stored = replace(_scaled(counts, 1 / same_rate["gain"]), unit="µV")
        first_sample = min(int(table[:, 0].min()) for table in tables)
        parts.append(Part(stored, first_sample, _scaled(counts, same_rate["gain"])))
    return parts


def _scaled(counts: Recording, factors: Floats) -> Recording:
    return replace(counts, read=lambda first, stop: counts.read(first, stop) * factors[:, np.newaxis])


def _add_part(runs: list[list[Part]], part: Part) -> None:
    """Append a part to the run that it continues, or begin a new run with it."""
    for run in runs:
        last = run[-1].stored
        is_alike = (last.channels, last.fs) == (part.stored.channels, part.stored.fs)
        if is_alike and _seam(run[-1], part) is not None:
            run.append(part)
            return
    runs.append([part])


def _seam(before: Part, after: Part) -> int | None:
    """Count the samples that are missing between two files of one recording. None if they are not one."""
    fs = before.stored.fs
    by_count = after.first_sample - before.first_sample
    by_header = round((after.stored.start_s - before.stored.start_s) * fs)
    # The count is exact, but says nothing if it has begun anew.
    lost = (by_count if by_count > 0 else by_header) - before.stored.length
    if 0 <= lost <= MAX_SEAM_S * fs:
        return lost
    return None


def _joined(run: list[Part]) -> Recording:
    sizes = np.array([part.stored.length for part in run])
    lost = np.array([0, *itertools.starmap(_seam, itertools.pairwise(run))])
    (recording,) = with_gaps(concatenated([part.stored for part in run]), sizes, lost)
    return recording


def _definitions(path: Path, names: list[str]) -> Any:
    """Return a neo reader that has parsed the header of this one file."""
    with tempfile.TemporaryDirectory() as folder:
        listing = Path(folder, "one.lsx")  # without a list, neo reads the whole folder
        listing.write_text(path.name)
        reader = import_optional("neo.rawio").AlphaOmegaRawIO(path.parent, lsx_files=[str(listing)])
        # Its own list of names would drop those such as Macro_LFP and ECOG.
        reader.STREAM_CHANNELS = [(name, name, str(row)) for row, name in enumerate(filter(None, names))]
        reader.parse_header()
    return reader


def _scan(path: Path) -> tuple[list[str], dict[int, Ints]]:
    """Return the continuous channels' names, and a table of each channel's data blocks by its number.

    A table has a row for each block: its first sample's number, its count of samples, and their offset in the file.
    """
    names: list[str] = []
    blocks: defaultdict[int, array[int]] = defaultdict(lambda: array("q"))
    with path.open("rb") as file:
        if file.read(3) != b"<\0h":
            raise InputError(f"not a {KIND}; export it again")
        at = HEADER_BYTES
        while True:
            file.seek(at)
            head = file.read(_BLOCK.size)
            length, kind, channel = _BLOCK.unpack(head.ljust(_BLOCK.size, b"\0"))
            if length == END_OF_FILE:
                return names, {number: np.frombuffer(rows, np.int64).reshape(-1, 3) for number, rows in blocks.items()}
            if length < 3 or len(head) < 3:
                raise InputError(f"it breaks off at byte {min(at, path.stat().st_size)}; copy it again")
            if kind == DEFINITION_BLOCK:
                continuous = _CONTINUOUS_CHANNEL.match(head + file.read(max(length - len(head), 0)))
                if continuous:
                    names.append(continuous[1].decode("ascii"))
            elif kind == DATA_BLOCK and length >= DATA_OVERHEAD_BYTES:
                file.seek(at + length - 4)
                first_sample = int.from_bytes(file.read(4), "little")
                count = (length - DATA_OVERHEAD_BYTES) // 2
                blocks[channel].extend([first_sample, count, at + _BLOCK.size])
            at += length


def _counts(path: Path, names: tuple[str, ...], fs: float, tables: list[Ints]) -> Recording:
    """Make a recording of the unscaled samples, from the tables of `_scan`. Lost blocks are NaN."""
    origin = min(int(table[:, 0].min()) for table in tables)
    tables = [table[np.argsort(table[:, 0], kind="stable")] - np.array([origin, 0, 0], np.int64) for table in tables]
    stops = [table[:, 0] + table[:, 1] for table in tables]
    length = max(int(ends.max()) for ends in stops)
    if length > 2 * max(int(table[:, 1].sum()) for table in tables) + MAX_GAP_S * fs:
        raise InputError("the sample numbers of its blocks contradict each other; export it again")

    def read(first: int, stop: int) -> Floats:
        samples = np.full((len(tables), stop - first), np.nan)
        with path.open("rb") as file:
            for row, table, ends in zip(samples, tables, stops, strict=True):
                wanted = table[np.searchsorted(ends, first, "right") : np.searchsorted(table[:, 0], stop)]
                for start, count, offset in wanted.tolist():
                    low = max(start, first)
                    high = min(start + count, stop)
                    if low < high:
                        file.seek(offset + 2 * (low - start))
                        row[low - first : high - first] = np.frombuffer(file.read(2 * (high - low)), "<i2")
        return samples

    return Recording(names, fs, length, read)
