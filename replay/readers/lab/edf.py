"""Read EDF and BDF through MNE.

MNE would resample signals of mixed rates and close the pauses of EDF+D. So each rate is opened apart, and the pauses
are put back here.
"""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.gaps import with_pauses
from betabus.replay.readers.lab import bids
from betabus.replay.readers.lab.mne_raw import count_annotations, recording_from_raw
from betabus.replay.readers.libraries import import_optional, translate_library_errors, wall_clock_s
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MIN_FS_HZ

ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
VOLTS = ("uV", "µV", "μV", "mV", "V")


class EdfHeader(NamedTuple):
    """An `EdfHeader` holds the fields that MNE does not pass on. Each list has an item for each signal."""

    format: str
    has_pauses: bool
    records: int
    labels: list[str]
    units: list[str]
    counts: list[int]  # samples a record

    @property
    def sample_bytes(self) -> int:
        return 3 if self.format == "BDF" else 2

    def offset(self, record: int, signal: int = 0) -> int:
        """Return the byte at which a signal begins in a data record."""
        header_bytes = 256 * (len(self.labels) + 1)
        samples_before = record * sum(self.counts) + sum(self.counts[:signal])
        return header_bytes + self.sample_bytes * samples_before


def read(path: Path, options: ReadOptions) -> Contents:
    io = import_optional("mne").io
    kind = f"{path.suffix[1:].upper()} file"
    with translate_library_errors(kind):
        header = _header(path)
        onsets_s = None
        if header.has_pauses:
            onsets_s = _record_onsets_s(path, header)
    contents = Contents(format=header.format)
    read_raw = io.read_raw_bdf if header.format == "BDF" else io.read_raw_edf
    open_raw = partial(read_raw, encoding="latin1", verbose="error")
    rows = [row for row, label in enumerate(header.labels) if label not in ANNOTATIONS]
    names = [header.labels[row] for row in rows]
    has_repeats = len(set(names)) < len(names)
    if has_repeats:  # MNE numbers them, and only those names tell the signals apart
        with translate_library_errors(kind):
            names = open_raw(path).ch_names
    groups: dict[tuple[int, bool], list[str]] = {}  # by the samples in a record, and whether they are voltages
    for name, row in zip(names, rows, strict=True):
        groups.setdefault((header.counts[row], header.units[row] in VOLTS), []).append(name)
    annotations = 0
    for (count, in_volts), labels in groups.items():
        with translate_library_errors(kind):
            raw = open_raw(path, include=labels, exclude_after_unique=has_repeats)
        annotations = max(annotations, len(raw.annotations))
        date = raw.info["meas_date"]
        stored = recording_from_raw(raw, kind, wall_clock_s(date, options) if date else 0.0, in_volts)
        is_auxiliary = stored.fs < MIN_FS_HZ or (not in_volts and (count, True) in groups)
        stored = replace(stored, on_request=is_auxiliary or not stored.default_channels)
        if onsets_s is None:
            contents.recordings.append(stored)
        else:
            contents.recordings += with_pauses(stored, np.arange(header.records) * count, onsets_s)
    count_annotations(contents, annotations)
    return bids.with_sidecars(contents, path, options)


def _header(path: Path) -> EdfHeader:
    """Parse the header's fixed-width fields, as the EDF specification lays them out, and check the file's length."""
    with path.open("rb") as file:
        general = file.read(256).decode("latin-1")
        count = int(general[252:256].strip("\0 "))
        signals = file.read(256 * count).decode("latin-1")

    def fields(offset: int, width: int) -> list[str]:
        return [signals[offset * count + width * row :][:width].strip() for row in range(count)]

    header = EdfHeader(
        format="BDF" if general.startswith("\xffBIOSEMI") else "EDF",
        has_pauses=general[192:197] in ("EDF+D", "BDF+D"),
        records=int(general[236:244].strip("\0 ")),
        labels=fields(0, 16),
        units=fields(96, 8),
        counts=[int(field.strip("\0")) for field in fields(216, 8)],
    )
    if header.format != path.suffix[1:].upper():
        raise InputError(f"its header says {header.format}; rename it to .{header.format.lower()}")
    present = (path.stat().st_size - header.offset(0)) // (header.offset(1) - header.offset(0))
    if present < max(header.records, 1):
        raise InputError(f"it breaks off after {max(present, 0)} of its {header.records} records; copy it again")
    return header._replace(records=present)  # as MNE does; a recorder that was interrupted leaves -1


def _record_onsets_s(path: Path, header: EdfHeader) -> Floats:
    """Return the start of each data record, which is the first thing in its annotations."""
    signal = next(row for row, label in enumerate(header.labels) if label in ANNOTATIONS)
    onsets_s = np.empty(header.records)
    with path.open("rb") as file:
        for record in range(header.records):
            file.seek(header.offset(record, signal))
            onset = re.match(rb"\+(\d{1,9}(\.\d+)?)\x14", file.read(32))
            if not onset:
                raise InputError(f"record {record + 1} does not state its time; export the file again")
            onsets_s[record] = float(onset[1])
    return onsets_s
