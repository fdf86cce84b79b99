"""Remove stimulation, mains and ECG artifacts from a whole recording, with the stream's cleaner."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from betabus.api.arguments import as_names, as_number, keywords_in_errors, settings_from_mapping, warn
from betabus.api.contents import from_mne
from betabus.api.mne_objects import brain_channels, check_raw, is_mne_object, raw_with_samples
from betabus.api.samples import like_given, take_samples
from betabus.api.sources import Source, check_rate, is_stored, signal_contents
from betabus.methods.arrays import Floats
from betabus.replay.cleaning import clean_recording
from betabus.replay.contents import Contents, Recording
from betabus.schemas import Removed, SignalSettings
from betabus.schemas.errors import InputError

STIMULATION_METHODS = {"periodic", "box", "dbscan"}


@keywords_in_errors()
def clean(
    samples: Source,
    fs: float | None = None,
    *,
    stim_hz: float | None = None,
    channels: Sequence[str] = (),
    settings: Mapping[str, object] | None = None,
    return_removed: bool = False,
) -> Any:
    """Remove stimulation, mains and ECG artifacts, as the stream and `betabus clean` do.

    The result has the input's shape, rate, unit and timing, so the input minus the result is the artifact. The cleaner
    is causal: it leaves the signal alone until it has found an artifact, so the first seconds still hold theirs.
    It works on 32-bit samples, as they travel on the bus.

    Parameters
    ----------
    samples : array, Series, DataFrame, mne.io.Raw, Contents or path
        The raw signal, with NaN for a missing sample. An array's longer axis is time. It is never changed.
    fs : float, optional
        The sampling rate in Hz. Data that states its rate or has a `DatetimeIndex` needs none.
    stim_hz : float, optional
        The nominal stimulation rate in Hz. Give it if it is known. The exact rate is found from the signal.
    channels : sequence of str, optional
        The channels to clean. By default, all are; of a `Raw`, the DBS, sEEG, ECoG and EEG channels that are not marked
        as bad. The others pass unchanged, except that `Contents` and a path keep only these.
    settings : mapping, optional
        The names of `--set` and their values, such as `{"cleaning.heartbeat": False}`.
    return_removed : bool, default False
        Whether to return what was removed too.

    Returns
    -------
    cleaned : array, Series, DataFrame, mne.io.Raw or Contents
        The same kind of object as was given, and `Contents` for a path. A series or frame has the same index. A `Raw`
        is a copy in volts, with its annotations.
    removed : DataFrame
        Only with `return_removed`. It has a row for each `recording` and `channel`. `stimulation`, `mains` and `ecg`
        say whether that artifact was removed. The other columns are the fields of `betabus.schemas.Removed`, such as
        the rates that were found: `stim_hz`, `mains_hz` and `heart_bpm`.

    Raises
    ------
    InputError
        If there is no raw signal, or its rate is unknown or outside 200 to 48,000 Hz.

    Examples
    --------
    >>> from betabus import api
    >>> samples = api.simulate_signal(20, fs=250, stim_hz=130)
    >>> cleaned, removed = api.clean(samples, fs=250, stim_hz=130, return_removed=True)
    >>> cleaned.shape == samples.shape
    True
    >>> removed[["channel", "stimulation", "mains", "ecg"]]
      channel  stimulation  mains    ecg
    0       0         True  False  False
    """
    signal_settings = settings_from_mapping(settings).signal
    fs = as_number(fs, "fs")
    wanted = as_names(channels)
    cleaned: Any
    if is_mne_object(samples):
        check_raw(samples)
        wanted = wanted or tuple(brain_channels(samples))
        contents = from_mne(samples, channels=wanted, stim_hz=stim_hz, reject_by_annotation=False)
        check_rate(contents, fs)
        warn(contents.notes)
        names = contents.recordings[0].channels
        _refuse_pairs(names, samples.ch_names)
        blocks, removed = _clean_contents(contents, signal_settings)
        cleaned = raw_with_samples(samples, names, blocks[0])
    else:
        contents = signal_contents(samples, fs, channels=wanted, stim_hz=stim_hz)
        blocks, removed = _clean_contents(contents, signal_settings)
        if is_stored(samples):
            cleaned = _contents_with_samples(contents, blocks)
        else:
            cleaned = _data_with_samples(samples, fs, contents.recordings[0].channels, blocks)
    return (cleaned, removed) if return_removed else cleaned


def _clean_contents(contents: Contents, settings: SignalSettings) -> tuple[list[Floats], pd.DataFrame]:
    """Return each recording's cleaned channels × samples, and the table of what was removed."""
    blocks = []
    rows = []
    for number, recording in enumerate(contents.recordings):
        problem = settings.cleaning.unfit_for(recording.fs)
        if problem:
            raise InputError(f"{problem}; use auto or periodic")
        block = np.empty((len(recording.channels), recording.length))
        removals = clean_recording(recording, settings, block)
        blocks.append(block)
        for channel, removed in zip(recording.channels, removals, strict=True):
            rows.append({"recording": number, "channel": channel} | _removed_columns(removed or Removed(methods=[])))
    return blocks, pd.DataFrame(rows).astype({"mains_hz": float, "heart_bpm": float})


def _removed_columns(removed: Removed) -> dict[str, Any]:
    kinds = {
        "stimulation": not STIMULATION_METHODS.isdisjoint(removed.methods),
        "mains": "mains" in removed.methods,
        "ecg": "heartbeat" in removed.methods,
    }
    return kinds | msgspec.structs.asdict(removed)


def _contents_with_samples(contents: Contents, blocks: list[Floats]) -> Contents:
    recordings = []
    for recording, block in zip(contents.recordings, blocks, strict=True):
        recordings.append(replace(recording, read=Recording.of_array(block, recording.fs).read))
    return replace(contents, recordings=recordings, notes=list(contents.notes), former_readings=[])


def _data_with_samples(samples: Any, fs: float | None, channels: tuple[str, ...], blocks: list[Floats]) -> Any:
    """Return a copy of an array, series or frame in which these channels hold the cleaned samples."""
    given = take_samples(samples, fs)
    names = given.stored.channels
    _refuse_pairs(channels, names)
    whole = np.array(given.stored.read(0, given.stored.length))
    whole[[names.index(channel) for channel in channels]] = given.without_gaps(blocks)
    return like_given(samples, whole)


def _refuse_pairs(channels: Sequence[str], names: Sequence[str]) -> None:
    """Refuse a bipolar pair, for which the result has no place."""
    for channel in channels:
        if channel not in names:
            raise InputError(
                f"{channel!r} is a pair, and the result has the input's own channels; subtract them first, "
                "or clean what `from_mne` or `from_samples` returns"
            )
