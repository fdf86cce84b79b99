"""Simulate data to try the methods on. It shows how to call them, and is no evidence that they work."""

import numbers

from betabus.api.arguments import check_choice
from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_FS_HZ, MIN_FS_HZ

# These keep a slip, such as milliseconds for seconds, from filling the memory.
MAX_DURATION_S = 3600
MAX_DAYS = 3650


def simulate_signal(
    duration_s: float = 120.0,
    fs: float = 250.0,
    *,
    beta_hz: float = 20.0,
    stim_hz: float | None = None,
    mains_hz: float | None = None,
    ecg: bool = False,
    seed: int = 0,
) -> Floats:
    """Simulate a subthalamic LFP: beta bursts on a 1/f background, with the artifacts that are asked for.

    The same seed gives the same LFP under any artifacts, so a call without them is the truth.

    Parameters
    ----------
    duration_s : float, default 120
        The length, from 1 to 3600 s.
    fs : float, default 250
        The sampling rate, from 200 to 48,000 Hz.
    beta_hz : float, default 20
        The bursts' frequency, from 8 to 35 Hz.
    stim_hz : float, optional
        The nominal rate of stimulation at 2 mA. The recorder's clock sees it 0.2 % higher.
    mains_hz : float, optional
        The frequency of mains interference.
    ecg : bool, default False
        Whether to add an ECG artifact.
    seed : int, default 0
        The seed of every random draw.

    Returns
    -------
    ndarray
        The samples of one channel, in µV.

    Examples
    --------
    >>> from betabus import api
    >>> api.simulate_signal(10, fs=250, stim_hz=130, ecg=True).shape
    (2500,)
    """
    from betabus.replay.simulation.artifacts import heartbeat_artifact, mains_artifact, stimulation_artifact
    from betabus.replay.simulation.clinic import MAINS_UV, R_PEAK_UV
    from betabus.replay.simulation.lfp import simulate_lfp

    _check_range(duration_s, "duration_s", 1, MAX_DURATION_S)
    _check_range(fs, "fs", MIN_FS_HZ, MAX_FS_HZ)
    _check_range(beta_hz, "beta_hz", 8, 35)
    _check_seed(seed)
    samples_uv = simulate_lfp(seed, duration_s, fs, beta_hz).samples_uv
    length = len(samples_uv)
    if stim_hz is not None:
        _check_range(stim_hz, "stim_hz", 1, 10_000)
        samples_uv += stimulation_artifact(length, fs, stim_hz, seed=seed)
    if mains_hz is not None:
        _check_range(mains_hz, "mains_hz", 1, fs / 2)
        samples_uv += mains_artifact(length, fs, MAINS_UV, mains_hz, seed)
    if ecg:
        samples_uv += heartbeat_artifact(length, fs, R_PEAK_UV, seed=seed)
    return samples_uv


def simulate_patient(story: str = "drift", *, days: int = 60, recording_s: float = 120.0, seed: int = 0) -> Contents:
    """Simulate one of the demo's patients: band power at home, and a recording and a survey in the clinic.

    Stimulation is continuous until a visit on the 15th day, and adaptive from then on.

    Parameters
    ----------
    story : {"drift", "stimulator-off", "ecg-artifact", "well"}, default "drift"
        What happens at home. In the clinic, the recording of `"stimulator-off"` has stimulation and mains artifacts,
        and that of `"ecg-artifact"` has an ECG.
    days : int, default 60
        The days at home. With 0, there is no timeline.
    recording_s : float, default 120
        The length of the recording. With 0, there is neither a recording nor a survey.
    seed : int, default 0
        The seed of every random draw.

    Returns
    -------
    Contents
        The patient, as `read` would return a real one. The pseudonym begins with `sim-`.

    Examples
    --------
    >>> from betabus import api
    >>> patient = api.simulate_patient("well", days=3, recording_s=10)
    >>> patient.patient, len(patient.timelines), len(patient.recordings), len(patient.surveys)
    ('sim-0-4-well', 1, 1, 1)
    """
    from betabus.replay.simulation.patients import STORIES, simulated_patient

    names = [each.name for each in STORIES]
    check_choice(story, "story", names)
    _check_range(days, "days", 0, MAX_DAYS)
    if recording_s != 0:
        _check_range(recording_s, "recording_s", 1, MAX_DURATION_S)
    _check_seed(seed)
    return simulated_patient(names.index(story), seed, int(days), recording_s)


def _check_range(value: object, keyword: str, least: float, most: float) -> None:
    if not isinstance(value, numbers.Real) or not least <= float(value) <= most:
        raise InputError(f"`{keyword}` must be a number from {least:g} to {most:g}")


def _check_seed(seed: object) -> None:
    if not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise InputError("`seed` must be a whole number of 0 or more")
