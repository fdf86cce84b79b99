"""Make `Contents` of files, arrays, data frames and MNE objects."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from betabus.api.arguments import as_names, as_number, keywords_in_errors
from betabus.api.mne_objects import ACQUISITION_SKIP, ANY_BAD_SPAN, check_raw, raw_recording
from betabus.api.power import take_power
from betabus.api.samples import as_plain_array, take_samples
from betabus.api.times import parse_start
from betabus.replay.channels import distinct_names
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.folders import expand_folder
from betabus.replay.history import merge_contents
from betabus.replay.options import validate_options
from betabus.replay.readers.files import prepare_contents, read_patients
from betabus.schemas.errors import InputError


@keywords_in_errors()
def read(
    path: str | Path,
    *,
    patient: str | None = None,
    fs: float | None = None,
    channels: Sequence[str] = (),
    timezone: str | None = None,
    stim_hz: float | None = None,
    day_first: bool | None = None,
    variable: str | None = None,
    time_columns: Sequence[str] = (),
    amplitude_column: str | None = None,
) -> Contents:
    """Read a file, or a folder of one patient's files as one history.

    Parameters
    ----------
    path : str or Path
        Any file or folder that `betabus analyze` reads, such as a Percept report.
    patient : str, optional
        A pseudonym. By default, one is derived from the data.
    fs : float, optional
        The sampling rate in Hz, for a file that states none.
    channels : sequence of str, optional
        The channels to read. `"A-B"` is A minus B. By default, the brain channels are read.
    timezone : str, optional
        The IANA name of the patient's time zone, which decides where days begin.
    stim_hz : float, optional
        The nominal stimulation rate in Hz, for a file that states none.
    day_first : bool, optional
        Whether a table's date 01/02 is the first of February.
    variable : str, optional
        The MATLAB variable, NWB series or worksheet to read.
    time_columns : sequence of str, optional
        A table's column of times, or its two columns of date and time of day.
    amplitude_column : str, optional
        A table's column of stimulation amplitudes in mA.

    Returns
    -------
    Contents
        What the file holds. Its `notes` are the reader's doubts.

    Raises
    ------
    InputError
        If a file cannot be read, or if the files are of several patients.

    Examples
    --------
    >>> import numpy as np
    >>> from betabus import api
    >>> np.save("lfp.npy", api.simulate_signal(10))
    >>> api.read("lfp.npy", fs=250).recordings[0].duration_s
    10.0
    """
    options = ReadOptions(
        patient=patient,
        fs=as_number(fs, "fs"),
        channels=as_names(channels),
        timezone=timezone,
        stim_hz=as_number(stim_hz, "stim_hz"),
        day_first=day_first,
        variable=variable,
        time_columns=as_names(time_columns),
        amplitude_column=amplitude_column,
    )
    validate_options(options)
    path = Path(path).expanduser()
    files = []
    for file in expand_folder(path) if path.is_dir() else [path]:
        files += read_patients(file, options)
    patients = {contents.patient for contents in files}
    if len(patients) > 1:
        raise InputError(f"{path}: the files are of {len(patients)} patients; read them one by one, or give `patient`")
    return merge_contents(files)


@keywords_in_errors()
def from_samples(
    samples: ArrayLike,
    fs: float | pd.DatetimeIndex | None = None,
    *,
    times: ArrayLike | None = None,
    patient: str | None = None,
    channels: Sequence[str] = (),
    start_s: float | datetime | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    stim_hz: float | None = None,
) -> Contents:
    """Make `Contents` of raw signal.

    Parameters
    ----------
    samples : array, Series or DataFrame
        The signal, with NaN for a missing sample. An array's longer axis is time. A frame has a column for each
        channel, and may have its times in its index or in a column named `time`. With `fs`, samples that carry no
        datetimes are read as a plain array: labels and masks are ignored, and every column is a channel.
    fs : float, optional
        The sampling rate, from 200 to 48,000 Hz. Samples that have times need none, and a `DatetimeIndex` in its place
        is taken as `times`.
    times : DatetimeIndex or array, optional
        The time of each sample, as datetimes or as seconds. A step of over one and a half samples is a gap, unless
        the times jitter as much. A pause of over ten minutes begins a new recording.
    patient : str, optional
        A pseudonym. By default, one is derived from the data.
    channels : sequence of str, optional
        A name for each channel. By default, they are `"0"`, `"1"` and so on, or the columns' names if the
        samples' times are used.
    start_s : float or datetime, optional
        The time of the first sample, as seconds since the Unix epoch or as a datetime. By default, it is the first
        of the times, or else 0.
    unit : str, optional
        The samples' unit, such as `"µV"`.
    timezone : str, optional
        The IANA name of the patient's time zone. Times without a zone are read in it, or else in UTC.
    stim_hz : float, optional
        The nominal stimulation rate in Hz.

    Returns
    -------
    Contents
        The signal as its `recordings`. An array is not copied, so do not change it afterwards.

    Examples
    --------
    >>> import pandas as pd
    >>> from betabus import api
    >>> times = pd.date_range("2025-03-01 10:00", periods=2500, freq="4ms")
    >>> signal = pd.Series(api.simulate_signal(10), times, name="left")
    >>> (recording,) = api.from_samples(signal).recordings
    >>> recording.channels, recording.fs
    (('left',), 250.0)
    """
    if isinstance(fs, pd.DatetimeIndex) and times is None:
        times = fs
        fs = None
    if fs is not None and times is None:
        samples = as_plain_array(samples)
    options = ReadOptions(patient, as_number(fs, "fs"), timezone=timezone, stim_hz=as_number(stim_hz, "stim_hz"))
    return from_labelled_samples(samples, options, times=times, channels=channels, start_s=start_s, unit=unit)


def from_labelled_samples(
    samples: Any,
    options: ReadOptions,
    *,
    times: ArrayLike | None = None,
    channels: Sequence[str] = (),
    start_s: float | datetime | None = None,
    unit: str | None = None,
) -> Contents:
    """Make `Contents` of raw signal, and use whatever column names, times and mask it has."""
    validate_options(options)
    timezone = options.timezone
    given = take_samples(samples, options.fs, times, timezone)
    names = distinct_names(as_names(channels)) or given.stored.channels
    if len(names) != len(given.stored.channels):
        raise InputError(f"{len(names)} names for {len(given.stored.channels)} channels; give one for each")
    stored = replace(given.stored, channels=names, unit=unit)
    timezone = given.timezone
    if start_s is not None:
        start = parse_start(start_s, timezone)
        stored = replace(stored, start_s=start.start_s)
        timezone = start.timezone
    recordings = replace(given, stored=stored).recordings()
    return prepare_contents(Contents(timezone=timezone, recordings=recordings, format="array"), options)


@keywords_in_errors()
def from_power(
    times_s: ArrayLike,
    values: ArrayLike | None = None,
    *,
    patient: str | None = None,
    channel: str | None = None,
    timezone: str | None = None,
    stim_ma: ArrayLike | None = None,
) -> Contents:
    """Make `Contents` of timed band power, such as a device's ten-minute values.

    Parameters
    ----------
    times_s : DatetimeIndex, array, Series or DataFrame
        The times, as datetimes or as seconds since the Unix epoch, in any order and with any gaps. Without `values`,
        it is a series or frame of power with its times in its index or in a column named `time`. A frame has a column
        of power for each channel, or else one beside a column `channel`. A column `stim_ma` is the amplitude.
    values : array, optional
        The linear power at each time, in any unit, with NaN for a missing value.
    patient : str, optional
        A pseudonym. By default, one is derived from the data.
    channel : str, optional
        The name of a single channel. By default, it is the series' or column's name, or else `"power"`.
    timezone : str, optional
        The IANA name of the patient's time zone, which decides where days begin. By default, it is that of the times.
        Times without a zone are read in it, or else in UTC.
    stim_ma : array, optional
        The stimulation amplitude at each time, in mA.

    Returns
    -------
    Contents
        The power as its `timelines`.

    Examples
    --------
    >>> import pandas as pd
    >>> from betabus import api
    >>> times = pd.date_range("2025-03-01", periods=3, freq="10min", tz="Europe/Berlin")
    >>> contents = api.from_power(times, [410, 395, 502])
    >>> contents.timezone, contents.timelines[0].interval_s
    ('Europe/Berlin', 600.0)
    """
    options = validate_options(ReadOptions(patient, timezone=timezone))
    if values is None:
        if not isinstance(times_s, pd.Series | pd.DataFrame):
            raise InputError(
                "give band power as a Series or DataFrame with a DatetimeIndex, or give `from_power` times and values"
            )
        data = times_s
    else:
        if np.ndim(times_s) != 1 or np.shape(times_s) != np.shape(values):
            raise InputError("give one time for each value, as datetimes or as seconds since the Unix epoch")
        try:
            powers = np.asarray(values, np.float64)
        except (TypeError, ValueError):
            powers = np.asarray(values)  # `take_power` names what is wrong with them
        data = pd.Series(powers, pd.Index(times_s, name="time"))  # type: ignore[arg-type]
    return prepare_contents(take_power(data, channel=channel, timezone=timezone, stim_ma=stim_ma), options)


@keywords_in_errors()
def from_mne(
    raw: Any,
    *,
    patient: str | None = None,
    channels: Sequence[str] = (),
    timezone: str | None = None,
    stim_hz: float | None = None,
    reject_by_annotation: bool = True,
) -> Contents:
    """Make `Contents` of an MNE `Raw`.

    Volts become µV. The recording starts at the measurement date plus `raw.first_time`, or at 0 without a date.
    Neither the subject's details nor the annotations' words are taken over.

    Parameters
    ----------
    raw : mne.io.Raw
        Continuous data, loaded or not. It is copied, so later changes to it have no effect.
    patient : str, optional
        A pseudonym. By default, one is derived from the data.
    channels : sequence of str, optional
        The channels to take, even if they are marked as bad. `"A-B"` is A minus B. By default, they are the good
        channels of the first of these types that it has: DBS, sEEG, ECoG, EEG.
    timezone : str, optional
        The IANA name of the patient's time zone.
    stim_hz : float, optional
        The nominal stimulation rate in Hz.
    reject_by_annotation : bool, default True
        Whether the spans of annotations that begin with `BAD` become gaps. `BAD_ACQ_SKIP` always does.

    Returns
    -------
    Contents
        The signal as its one recording. The other channels are named in `unused_channels`.

    Raises
    ------
    InputError
        For `Epochs` and `Evoked`, because the methods follow a continuous signal.

    Examples
    --------
    >>> import mne
    >>> from betabus import api
    >>> info = mne.create_info(["STN_L"], 250, "dbs")
    >>> raw = mne.io.RawArray([1e-6 * api.simulate_signal(10)], info, verbose=False)
    >>> (recording,) = api.from_mne(raw).recordings
    >>> recording.channels, recording.unit
    (('STN_L',), 'µV')
    """
    check_raw(raw)
    options = ReadOptions(patient, None, as_names(channels), timezone, as_number(stim_hz, "stim_hz"))
    validate_options(options)
    recording = raw_recording(raw.copy(), ANY_BAD_SPAN if reject_by_annotation else ACQUISITION_SKIP)
    if not recording.default_channels and not options.channels:
        raise InputError("every channel is marked as bad or is a trigger; name those to use with `channels`")
    return prepare_contents(Contents(recordings=[recording], format="MNE"), options)
