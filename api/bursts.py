"""Detect the beta bursts of a whole recording, with the stream's signal agent."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from betabus.api.analysis import run_agents
from betabus.api.arguments import keywords_in_errors, settings_from_mapping, warn
from betabus.api.sources import Source, signal_contents
from betabus.api.times import as_datetimes
from betabus.replay.contents import Contents
from betabus.schemas import Burst, Calibration
from betabus.schemas.errors import InputError

BURST_COLUMNS = {
    "recording": int,
    "channel": str,
    "onset": float,
    "duration": float,
    "peak_amplitude": float,
    "beta_hz": float,
    "truncated": bool,
    "time": float,
}


@keywords_in_errors()
def detect_bursts(
    samples: Source,
    fs: float | None = None,
    *,
    stim_hz: float | None = None,
    channels: Sequence[str] = (),
    beta_hz: float | None = None,
    calibration_s: float | None = None,
    percentile: float | None = None,
    min_duration_s: float | None = None,
    settings: Mapping[str, object] | None = None,
    return_calibration: bool = False,
) -> Any:
    """Find the beta bursts, as the stream and `betabus analyze` do.

    The signal is cleaned first, so give it as it was recorded. Its first stretch, the calibration, sets each channel's
    beta frequency and threshold. Bursts are reported only from the end of the calibration on.

    Parameters
    ----------
    samples : array, Series, DataFrame, mne.io.Raw, Contents or path
        The raw signal, with NaN for a missing sample. An array's longer axis is time. The spans of a `Raw` that are
        annotated as `BAD` are gaps.
    fs : float, optional
        The sampling rate in Hz. Data that states its rate or has a `DatetimeIndex` needs none.
    stim_hz : float, optional
        The nominal stimulation rate in Hz.
    channels : sequence of str, optional
        The channels to analyse. `"A-B"` is A minus B.
    beta_hz : float, optional
        The middle of the band, from 8 to 35 Hz. By default, it is each channel's beta peak.
    calibration_s : float, optional
        The length of the calibration, by default 60 s. It takes at most half of a recording, and at least 2 s.
    percentile : float, optional
        The percentile of the calibration's envelope that is the threshold, by default 75.
    min_duration_s : float, optional
        The length of the shortest burst to report, by default 0.
    settings : mapping, optional
        The names of `--set` and their values. The keywords above go before them.
    return_calibration : bool, default False
        Whether to return the calibrations too.

    Returns
    -------
    bursts : DataFrame
        A row for each burst: its `recording` (the place in `Contents.recordings`) and `channel`, its `onset` in seconds
        from the recording's first sample, its `duration` in seconds, the envelope's `peak_amplitude` (in µV for a
        `Raw`), `beta_hz`, whether a gap or the end `truncated` it, and the onset's `time` as a datetime.
    calibration : DataFrame
        Only with `return_calibration`. It has a row for each calibration: its `recording` and `channel`, its `end` in
        seconds from the first sample, `beta_hz`, `threshold`, `clear_peak`, `peak_db` and the verdict's `text`.

    Raises
    ------
    InputError
        If no channel can be calibrated, because the signal is too short, flat or broken by gaps.

    Warns
    -----
    UserWarning
        If a recording is shorter than the calibration, or a channel has no clear beta peak or cannot be calibrated.

    Examples
    --------
    >>> from betabus import api
    >>> bursts = api.detect_bursts(api.simulate_signal(40), 250, calibration_s=20)
    >>> list(bursts.columns)
    ['recording', 'channel', 'onset', 'duration', 'peak_amplitude', 'beta_hz', 'truncated', 'time']
    >>> bool(bursts["onset"].min() >= 20)
    True
    """
    settings_from_mapping(settings)
    keywords = {
        "bursts.beta_hz": beta_hz,
        "bursts.calibration_s": calibration_s,
        "bursts.percentile": percentile,
        "bursts.min_duration_s": min_duration_s,
    }
    settings = {**(settings or {}), **{name: value for name, value in keywords.items() if value is not None}}
    contents = signal_contents(samples, fs, channels=channels, stim_hz=stim_hz)
    signal = Contents(contents.patient, contents.timezone, contents.recordings)
    bursts, calibration = _tabulate(signal, settings)
    _check_calibration(signal, calibration, settings_from_mapping(settings).signal.bursts.calibration_s)
    return (bursts, calibration) if return_calibration else bursts


def _tabulate(signal: Contents, settings: Mapping[str, object]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tables of bursts and of calibrations."""
    burst_rows = []
    calibration_rows = []
    for number, recording in enumerate(signal.recordings):
        for message in run_agents(replace(signal, recordings=[recording]), settings, (Burst, Calibration)):
            if isinstance(message, Burst):
                row = {name: getattr(message, name, None) for name in BURST_COLUMNS}
                row |= {"recording": number, "onset": message.onset - recording.start_s, "time": message.onset}
                burst_rows.append(row)
            elif isinstance(message, Calibration):
                row = {"recording": number, "channel": message.channel, "end": message.time - recording.start_s}
                for name in ("beta_hz", "threshold", "clear_peak", "peak_db", "text"):
                    row[name] = getattr(message, name)
                calibration_rows.append(row)
    bursts = pd.DataFrame(burst_rows, columns=list(BURST_COLUMNS)).astype(BURST_COLUMNS)
    bursts["time"] = as_datetimes(bursts["time"], signal.timezone)
    return bursts.sort_values(["recording", "channel", "onset"], ignore_index=True), pd.DataFrame(calibration_rows)


def _check_calibration(signal: Contents, calibration: pd.DataFrame, wanted_s: float) -> None:
    """Say what makes the bursts fewer or less certain than the caller may think."""
    durations_s = [recording.duration_s for recording in signal.recordings]
    if calibration.empty or calibration["threshold"].isna().all():
        verdict = "Not calibrated, so no bursts." if calibration.empty else calibration["text"].iloc[-1]
        raise InputError(
            f"{verdict} The signal lasts {max(durations_s):.3g} s; the calibration takes {wanted_s:g} s, or else half "
            "of the signal and at least 2 s"
        )
    notes = []
    short_s = [duration_s for duration_s in durations_s if duration_s < wanted_s]
    if short_s:
        subject = f"the recording lasts {short_s[0]:.3g} s, and is"
        if len(durations_s) > 1:
            subject = f"{len(short_s)} of the {len(durations_s)} recordings are"
        notes.append(
            f"{subject} shorter than the calibration of {wanted_s:g} s; the first half sets the threshold, and only "
            "the second half has bursts"
        )
    latest = calibration.groupby(["recording", "channel"], sort=False).tail(1)
    for channel, text in latest.loc[~latest["clear_peak"], ["channel", "text"]].drop_duplicates("channel").to_numpy():
        notes.append(f"channel {channel}: {text}")
    warn(notes)
