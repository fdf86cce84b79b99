"""Recognize MNE's objects without importing MNE, and read a `Raw` as a recording."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Recording
from betabus.replay.readers.lab.mne_raw import BRAIN_TYPES, recording_from_raw
from betabus.schemas.errors import InputError

ANY_BAD_SPAN = "bad"
ACQUISITION_SKIP = "bad_acq_skip"  # MNE fills a pause in the acquisition with zeros
MICROVOLTS_A_VOLT = 1e6


def is_mne_object(data: object) -> bool:
    return any(kind.__module__.startswith("mne.") for kind in type(data).__mro__)


def check_raw(data: object) -> None:
    """Raise an error unless the object is continuous MNE data."""
    if not is_mne_object(data):
        raise InputError(f"a {type(data).__name__} is no MNE Raw; for an array or a frame, use `from_samples`")
    if not isinstance(data, sys.modules["mne"].io.BaseRaw):
        raise InputError(
            f"MNE's {type(data).__name__} cannot be used, because the methods follow a continuous signal; "
            "give the Raw, and cut epochs from the result"
        )


def raw_recording(raw: Any, gap_prefix: str) -> Recording:
    """Return every channel, in µV if it is in volts, with NaN under the annotations that begin with the prefix."""
    date = raw.info["meas_date"]
    start_s = date.timestamp() + raw.first_time if date else 0.0
    stored = recording_from_raw(raw, "MNE Raw", start_s)
    gaps = []
    for annotation in raw.annotations:
        if annotation["description"].casefold().startswith(gap_prefix):
            onset_s = annotation["onset"] - raw.first_time
            bounds = np.round(np.array([onset_s, onset_s + annotation["duration"]]) * stored.fs).astype(np.int64)
            names = annotation.get("ch_names") or stored.channels
            rows = [row for row, name in enumerate(stored.channels) if name in names]
            gaps.append((rows, bounds))

    def read(first: int, stop: int) -> Floats:
        samples = stored.read(first, stop)
        for rows, bounds in gaps:
            low, high = (bounds - first).clip(0)
            samples[rows, low:high] = np.nan
        return samples

    return replace(stored, read=read)


def brain_channels(raw: Any) -> list[str]:
    """List the DBS, sEEG, ECoG and EEG channels that are not marked as bad."""
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    return [name for name in raw.ch_names if types[name] in BRAIN_TYPES and name not in raw.info["bads"]]


def raw_with_samples(raw: Any, channels: tuple[str, ...], samples: Floats) -> Any:
    """Return a copy in which these channels hold the samples of a `raw_recording`. Its gaps keep the raw's values."""
    volt = sys.modules["mne"].io.constants.FIFF.FIFF_UNIT_V
    copy = raw.copy().load_data(verbose="error")
    for name, values in zip(channels, samples, strict=True):
        row = copy.ch_names.index(name)
        if copy.info["chs"][row]["unit"] == volt:
            values = values / MICROVOLTS_A_VOLT
        copy[row, :] = np.where(np.isnan(values), copy.get_data([row])[0], values)
    return copy
