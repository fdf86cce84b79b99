"""Read BrainVision recordings through MNE, which gets a tidied copy of the header."""

import re
import tempfile
from datetime import datetime
from pathlib import Path, PureWindowsPath

import numpy as np

from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.folders import find_sibling
from betabus.replay.gaps import with_pauses
from betabus.replay.readers.lab import bids
from betabus.replay.readers.lab.mne_raw import count_annotations, recording_from_raw
from betabus.replay.readers.libraries import import_optional, translate_library_errors, wall_clock_s
from betabus.replay.readers.text import read_text
from betabus.schemas.errors import InputError

KIND = "BrainVision recording"
SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
REQUIRED = {
    "SamplingInterval": r"[\d.eE+]+",
    "NumberOfChannels": r"\d{1,4}",
    "DataFormat": "BINARY|ASCII",
    "DataOrientation": "MULTIPLEXED|VECTORIZED",
}
_MARKER = re.compile(r"(?im)^[ \t]*Mk\d+[ \t]*=(?![ \t]*New Segment)")
_SEGMENT = re.compile(r"(?im)^\s*Mk\d+\s*=\s*New Segment,[^,]*,\s*(\d{1,15}),[^,]*,[^,]*,\s*((?:19|2\d)\d{18})")


def read(path: Path, options: ReadOptions) -> Contents:
    mne = import_optional("mne")
    text = _normalise_header(read_text(path))
    samples_path = _linked_file(path, text, "DataFile", ".eeg")
    markers_path = _linked_file(path, text, "MarkerFile", ".vmrk")
    if not samples_path.is_file():
        raise InputError(f"its {samples_path.suffix} file is missing; keep the .vhdr, .vmrk and .eeg files together")
    with tempfile.TemporaryDirectory() as folder, translate_library_errors(KIND):
        # The copy of the header points to the true samples and to an empty list of markers, which are read here.
        header = Path(folder, "header.vhdr")
        markers = Path(folder, "markers.vmrk")
        for name, value in (("Codepage", "UTF-8"), ("DataFile", samples_path.absolute()), ("MarkerFile", markers)):
            text = re.sub(rf"(?im)^{name}\s*=.*\n", "", text)
            text = re.sub(r"(?im)^\[Common Infos\]\n", r"\g<0>" + f"{name}={value}\n".replace("\\", r"\\"), text)
        header.write_text(text, encoding="utf-8")
        markers.write_text("Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n")
        raw = mne.io.read_raw_brainvision(header, verbose="error")
    stored = recording_from_raw(raw, KIND, 0.0)
    _check_size(text, samples_path, stored)
    contents = Contents(format="BrainVision", recordings=_segments(stored, markers_path, options))
    if markers_path.is_file():
        count_annotations(contents, len(_MARKER.findall(read_text(markers_path))))
    return bids.with_sidecars(contents, path, options)


def _linked_file(header: Path, text: str, entry: str, suffix: str) -> Path:
    """Find the samples or the markers: always beside the header, and under its name if the three were renamed."""
    stated_name = PureWindowsPath(_entry(text, entry)).name or header.with_suffix(suffix).name
    stated = header.parent / stated_name
    namesake = find_sibling(header, header.stem + (stated.suffix or suffix))
    if stated.is_file() and not namesake.is_file():
        return stated
    return namesake


def _normalise_header(text: str) -> str:
    """Remove the comments, blanks, quotes and lower case that editing by hand leaves, and check the header."""
    text = "".join(f"{line}\n" for line in map(str.strip, text.splitlines()) if line[:1] not in ("", ";", "#"))
    text = re.sub(r'(?m)^(\w+) *= *"(.*)"$', r"\1=\2", text)
    text = re.sub(r"(?im)^(DataFormat|DataOrientation|BinaryFormat) *=.*", lambda line: line[0].upper(), text)
    required = dict(REQUIRED)
    if _entry(text, "DataFormat") == "BINARY":
        required["BinaryFormat"] = "|".join(SAMPLE_BYTES)
    for name, pattern in required.items():
        if not re.fullmatch(pattern, _entry(text, name)):
            raise InputError(f"not a whole BrainVision header: {name} is missing or not valid; export it again")
    return text


def _entry(text: str, name: str) -> str:
    match = re.search(rf"(?im)^[ \t]*{name}[ \t]*=(.*)$", text)
    return match[1].strip() if match else ""


def _check_size(text: str, samples_path: Path, stored: Recording) -> None:
    if _entry(text, "DataFormat") == "BINARY":
        frame_bytes = SAMPLE_BYTES.get(_entry(text, "BinaryFormat"), 1) * len(stored.channels)
        frames, rest = divmod(samples_path.stat().st_size, frame_bytes)
        stated = _entry(text, "DataPoints")
        if rest or not frames or (stated.isdecimal() and frames < int(stated)):
            raise InputError(f"its {samples_path.suffix} file breaks off after {frames} samples; copy it again")


def _segments(stored: Recording, markers_path: Path, options: ReadOptions) -> list[Recording]:
    """Date the recording by its first `New Segment` marker, and insert a pause before each later one."""
    if not markers_path.is_file():
        return [stored]
    starts_s = {}
    for position, date in _SEGMENT.findall(read_text(markers_path)):
        try:
            time = datetime.strptime(date, "%Y%m%d%H%M%S%f")  # noqa: DTZ007 (the recorder's wall clock)
        except ValueError:
            raise InputError(f"{markers_path.name}: {date} is not a date and time; export it again") from None
        offset = max(int(position) - 1, 0)
        if offset < stored.length:
            starts_s[offset] = wall_clock_s(time, options)
    if not starts_s:
        return [stored]
    starts_s.setdefault(0, starts_s[min(starts_s)] - min(starts_s) / stored.fs)
    offsets = sorted(starts_s)
    return with_pauses(stored, np.array(offsets), np.array([starts_s[offset] for offset in offsets]))
