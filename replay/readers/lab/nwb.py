"""Read Neurodata Without Borders (NWB) files through pynwb."""

import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.channels import distinct_names
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.gaps import PAUSE_PERIODS, steps_at_pauses, with_pauses
from betabus.replay.readers import arrival_times
from betabus.replay.readers.lab import bids
from betabus.replay.readers.lab.arrays import MICROVOLTS
from betabus.replay.readers.libraries import import_optional, translate_library_errors
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MIN_FS_HZ

KIND = "NWB file"
BLOCK_TIMES = 1 << 18
NAME_COLUMNS = ("label", "channel_name", "name")


def read(path: Path, options: ReadOptions) -> Contents:
    pynwb = import_optional("pynwb")
    with translate_library_errors(KIND):
        source = pynwb.NWBHDF5IO(str(path), "r")
        file = source.read()
        weakref.finalize(file, source.close)
        contents = Contents(format="NWB")
        chosen = _choose(file, options.variable, pynwb, contents.notes)
        reference_s = file.timestamps_reference_time.timestamp()
        for series in chosen:
            contents.recordings += _recordings(series, reference_s, len(chosen) > 1, contents.notes)
        series_count = sum(isinstance(item, pynwb.TimeSeries) for item in file.objects.values())
        contents.left_out.add("data set", "are another time series", series_count - len(chosen), is_routine=True)
    return bids.with_sidecars(contents, path, options)


def _choose(file: Any, wanted: str | None, pynwb: Any, notes: list[str]) -> list[Any]:
    """Return the series asked for, or else the LFP, or else all electrical series, or else all fast ones."""
    candidates = [series for series in file.objects.values() if isinstance(series, pynwb.TimeSeries)]
    candidates = [
        series for series in candidates if len(series.data.shape) in (1, 2) and series.data.dtype.kind in "fiu"
    ]
    candidates.sort(key=lambda series: series.name)
    if wanted:
        chosen = [series for series in candidates if series.name.casefold() == wanted.casefold()]
    else:
        electrical = [series for series in candidates if type(series).__name__ == "ElectricalSeries"]
        field_potentials = [series for series in electrical if isinstance(series.parent, pynwb.ecephys.LFP)]
        chosen = field_potentials or electrical or [series for series in candidates if (series.rate or 0) >= MIN_FS_HZ]
    others = ", ".join([series.name for series in candidates if series not in chosen][:20])
    if not chosen:
        problem = f"there is no series {wanted!r}" if wanted else "it has no electrical series"
        if others:
            problem += f"; give --variable one of {others}"
        raise InputError(problem)
    if others and not wanted:
        notes.append(f"not read: {others}; choose a series with --variable")
    return chosen


def _recordings(series: Any, reference_s: float, is_one_of_several: bool, notes: list[str]) -> list[Recording]:
    data = series.data
    count = data.shape[1] if len(data.shape) == 2 else 1
    per_unit = MICROVOLTS.get(str(series.unit).lower())
    by_channel = getattr(series, "channel_conversion", None)
    channel_gains = np.ones(count) if by_channel is None else np.asarray(by_channel[:], np.float64)
    gains = series.conversion * channel_gains

    def read(first: int, stop: int) -> Floats:
        with translate_library_errors(KIND):
            stored = np.asarray(series.data[first:stop], np.float64).reshape(-1, count)
            samples: Floats = (stored * gains + series.offset).T * (per_unit or 1)
        return samples

    names = _names(series, count)
    if is_one_of_several:
        names = [f"{series.name}/{name}" for name in names]
    stored = Recording(distinct_names(names), 0.0, data.shape[0], read, reference_s, "µV" if per_unit else None)
    stored = replace(stored, section=series.name)
    if series.timestamps is None:
        return [replace(stored, fs=float(series.rate), start_s=reference_s + float(series.starting_time))]
    return _by_timestamps(stored, series.timestamps, notes)


def _names(series: Any, count: int) -> list[str]:
    """Name the channels from the table of electrodes, or else by their rows."""
    region = getattr(series, "electrodes", None)
    if region is None or len(region.data) != count:
        return [str(row) for row in range(count)]
    column = next((region.table[name] for name in NAME_COLUMNS if name in region.table.colnames), region.table.id)
    labels = column.data[:]
    chosen = [labels[row] for row in region.data[:]]
    return [label.decode() if isinstance(label, bytes) else str(label) for label in chosen]


def _by_timestamps(stored: Recording, timestamps: Any, notes: list[str]) -> list[Recording]:
    """Derive the rate and the pauses of a series that has a time for each sample."""
    if len(timestamps) != stored.length or stored.length < 2:
        raise InputError(f"{stored.section} has {stored.length} samples and {len(timestamps)} times; export it again")
    if arrival_times.is_stamped_on_arrival(np.sort(timestamps[:BLOCK_TIMES])):
        return _by_arrival(stored, np.asarray(timestamps[:], np.float64), notes)
    steps_s = np.diff(timestamps[:BLOCK_TIMES])
    period_s = steps_s[steps_s < PAUSE_PERIODS * np.median(steps_s)].mean()
    fs = float(f"{1 / period_s:.7g}")
    offsets = [0]
    for first in range(0, stored.length, BLOCK_TIMES):
        times_s = timestamps[first : first + BLOCK_TIMES + 1]
        if not (np.diff(times_s) >= 0).all():
            raise InputError(f"the timestamps of {stored.section} do not rise; export it again")
        offsets += (first + steps_at_pauses(times_s, fs)).tolist()
    onsets_s = np.array([timestamps[offset] for offset in offsets], np.float64)
    return with_pauses(replace(stored, fs=fs), np.array(offsets), onsets_s)


def _by_arrival(stored: Recording, times_s: Floats, notes: list[str]) -> list[Recording]:
    if not (np.diff(times_s) > -arrival_times.MAX_STEP_BACK_S).all():
        raise InputError(f"the timestamps of {stored.section} do not rise; export it again")
    notes.append(arrival_times.ARRIVAL_NOTE)
    stored = replace(stored, fs=arrival_times.measured_rate(times_s), start_s=stored.start_s + float(times_s[0]))
    return arrival_times.with_losses(stored, times_s)
