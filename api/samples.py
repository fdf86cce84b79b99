"""Take raw signal from an array, a series or a data frame, and give results back in the same form."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from betabus.api.arguments import warn
from betabus.api.mne_objects import is_mne_object
from betabus.api.times import Times, parse_times, sample_positions, split_times, time_column
from betabus.methods.arrays import Floats, Ints
from betabus.replay.channels import distinct_names
from betabus.replay.contents import Recording
from betabus.replay.gaps import MAX_GAP_S, with_gaps
from betabus.replay.readers.lab.arrays import array_recording
from betabus.schemas.errors import InputError


@dataclass(frozen=True)
class GivenSamples:
    """`GivenSamples` are a caller's samples as they lie in memory, and where each belongs in time."""

    stored: Recording  # without gaps
    positions: Ints | None = None  # each sample's number at the stored rate, if the samples came with times
    timezone: str | None = None

    def recordings(self) -> list[Recording]:
        """Return the samples with NaN in their gaps. After a long pause, a new recording begins."""
        if self.positions is None:
            return [self.stored]
        lost = np.diff(self.positions, prepend=-1) - 1
        firsts = np.append(0, np.flatnonzero(lost))
        return with_gaps(self.stored, np.diff(firsts, append=len(lost)), lost[firsts])

    def without_gaps(self, blocks: list[Floats]) -> Floats:
        """Undo `recordings`: return the given samples' columns of a channels × samples block for each recording."""
        if self.positions is None:
            return blocks[0]
        lost = np.diff(self.positions, prepend=-1) - 1
        parts = np.split(self.positions, np.flatnonzero(lost > MAX_GAP_S * self.stored.fs))
        return np.hstack([block[:, part - part[0]] for block, part in zip(blocks, parts, strict=True)])


def take_samples(samples: Any, fs: float | None, times: Any = None, timezone: str | None = None) -> GivenSamples:
    """Read samples without copying them. `times` go before those of a series or frame."""
    if is_mne_object(samples):
        raise InputError("that is an MNE object; give it to `from_mne`")
    names: tuple[str, ...] = ()
    array = None
    if isinstance(samples, pd.Series | pd.DataFrame):
        own_times, frame = split_times(samples)
        if own_times is None and _counts_seconds(samples.index, fs):
            own_times = samples.index
        times = own_times if times is None else times
        array = numeric_columns(frame).T
        if _rows_are_samples(samples):
            names = distinct_names([str(label) for label in frame.columns])
    if times is None and fs is None:
        raise InputError("give the sampling rate as `fs`, or samples that have a DatetimeIndex")

    if array is not None and names:
        stored = Recording.of_array(array, fs or 0.0, names)
    else:
        whole = _as_array(samples) if array is None else array.T
        stored = array_recording(lambda: whole, fs or 0.0)
    if times is None:
        return GivenSamples(stored, timezone=timezone)
    return _at_times(stored, parse_times(times, timezone), fs)


def as_plain_array(samples: Any) -> Any:
    """Return samples without their labels and mask, unless they carry datetimes.

    Programs rely on `from_samples(samples, fs)` reading such samples as `numpy.asarray` does.
    """
    if np.ma.isMaskedArray(samples):
        if np.ma.is_masked(samples):
            warn(["the mask is ignored; to make gaps of it, give `samples.filled(numpy.nan)`"])
        return np.asarray(samples)
    if not isinstance(samples, pd.Series | pd.DataFrame):
        return samples
    times, frame = split_times(samples)
    if times is not None and _are_datetimes(times):
        return samples
    if isinstance(samples, pd.DataFrame) and time_column(samples) is not None:
        if times.dtype.kind not in "fiu":
            return samples
        warn([f"column {time_column(samples)!r} is read as a channel; to use it as the times, leave out `fs`"])
        frame = samples
    return numeric_columns(frame)


def like_given(samples: Any, block: Floats) -> Any:
    """Return channels × samples in the form, shape and labels of the given samples."""
    if isinstance(samples, pd.Series):
        return pd.Series(block[0], samples.index, name=samples.name)
    if isinstance(samples, pd.DataFrame):
        label = time_column(samples)
        columns = samples.columns if label is None else samples.columns.drop(label)
        frame = pd.DataFrame(block.T if _rows_are_samples(samples) else block, samples.index, columns)
        if label is not None:
            frame.insert(list(samples.columns).index(label), label, samples[label].array)
        return frame
    shape = np.shape(samples)
    long_sizes = [size for size in shape if size > 1]
    is_time_last = long_sizes[-1] == block.shape[1]
    return (block if is_time_last else block.T).reshape(shape)


def numeric_columns(frame: pd.DataFrame) -> Floats:
    """Return a frame's values as floats, with NaN for a missing one."""
    if frame.empty:
        raise InputError("there are no values")
    for label, dtype in frame.infer_objects().dtypes.items():
        if dtype.kind not in "fiu":
            raise InputError(f"column {label!r} holds {dtype}, and not real numbers; convert it or leave it out")
    return frame.to_numpy(np.float64, na_value=np.nan)


def _as_array(samples: Any) -> Any:
    if np.ma.isMaskedArray(samples) and samples.dtype.kind in "fiu":
        return np.ma.filled(samples.astype(np.float64), np.nan)
    try:
        return np.asarray(samples)
    except ValueError:
        raise InputError("the channels differ in length; give an array of channels × samples") from None


def _are_datetimes(times: Any) -> bool:
    """Tell datetimes, or their text, from seconds, durations and other labels."""
    return times.dtype.kind not in "fium"


def _rows_are_samples(data: "pd.Series[Any] | pd.DataFrame") -> bool:
    """Tell whether time runs down the rows. A frame without times is read as an array is, along its longer axis."""
    return isinstance(data, pd.Series) or split_times(data)[0] is not None or len(data) > len(data.columns)


def _counts_seconds(index: "pd.Index[Any]", fs: float | None) -> bool:
    """Tell whether an unnamed index of floats holds seconds, as it does unless it contradicts the rate."""
    if index.dtype.kind != "f" or len(index) < 2:
        return False
    return fs is None or round(float(np.nanmedian(np.diff(index))) * fs) == 1


def _at_times(stored: Recording, times: Times, fs: float | None) -> GivenSamples:
    if len(times.offsets_s) != stored.length:
        raise InputError(f"{len(times.offsets_s)} times for {stored.length} samples; give one for each")
    positions, fs = sample_positions(times.offsets_s, fs)
    start_s = times.start_s + float(times.offsets_s[0])
    return GivenSamples(replace(stored, fs=fs, start_s=start_s), positions, times.timezone)
