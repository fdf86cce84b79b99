"""Read FIF, which is MNE's own format for raw data."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.readers.lab import bids
from betabus.replay.readers.lab.mne_raw import count_annotations, recording_from_raw
from betabus.replay.readers.libraries import import_optional, translate_library_errors
from betabus.schemas.errors import InputError

KIND = "FIF file of raw data"
LAST_TAG = bytes.fromhex("0000006c 00000000 00000000 ffffffff")  # no operation, and no tag after it


def read(path: Path, options: ReadOptions) -> Contents:
    mne = import_optional("mne")
    with translate_library_errors(KIND):
        raw = mne.io.read_raw_fif(path, verbose="error")
    _check_end(path)
    date = raw.info["meas_date"]
    stored = recording_from_raw(raw, KIND, date.timestamp() + raw.first_time if date else 0.0)
    # MNE fills a pause in the acquisition with zeros.
    pauses = [annotation for annotation in raw.annotations if annotation["description"] == "BAD_ACQ_SKIP"]
    skips_s = [(pause["onset"], pause["onset"] + pause["duration"]) for pause in pauses]
    skips = np.round((np.reshape(skips_s, (-1, 2)) - raw.first_time) * stored.fs).astype(np.int64)

    def read_with_gaps(first: int, stop: int) -> Floats:
        samples = stored.read(first, stop)
        for low, high in (skips - first).clip(0):
            samples[:, low:high] = np.nan
        return samples

    contents = Contents(format="FIF", recordings=[replace(stored, read=read_with_gaps)])
    count_annotations(contents, len(raw.annotations) - len(skips))
    return bids.with_sidecars(contents, path, options)


def _check_end(path: Path) -> None:
    """Refuse a file that was cut off, which MNE would read as a shorter one.

    A whole file closes its blocks, or ends in a directory.
    """
    if path.suffix.lower() != ".fif":
        return  # a compressed one fails its checksum
    with path.open("rb") as file:
        has_directory = int.from_bytes(file.read(56)[52:], signed=True) > 0
        file.seek(max(path.stat().st_size - 4096, 0))
        if not has_directory and LAST_TAG not in file.read():
            raise InputError("the FIF file breaks off before its end; copy it again")
