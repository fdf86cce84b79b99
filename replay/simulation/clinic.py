"""Simulate a patient's recording in the clinic."""

from dataclasses import replace

import numpy as np

from betabus.replay.contents import Recording
from betabus.replay.simulation.artifacts import heartbeat_artifact, mains_artifact, stimulation_artifact
from betabus.replay.simulation.lfp import simulate_lfp

FS = 250.0
STIM_HZ = 130.0
MAINS_UV = 10.0
R_PEAK_UV = 45.0


def clinic_recording(number: int, seed: int, duration_s: float, start_s: float) -> Recording:
    """Simulate one channel. By `number`, patients have in turn no artifact, stimulation with mains, or ECG."""
    samples = simulate_lfp(seed, duration_s, FS).samples_uv
    stim_hz = None
    length = len(samples)
    if number % 3 == 1:
        stim_hz = STIM_HZ
        stimulation = stimulation_artifact(length, FS, stim_hz, seed=seed)
        mains = mains_artifact(length, FS, MAINS_UV, seed=seed)
        samples += stimulation + mains
    elif number % 3 == 2:
        samples += heartbeat_artifact(length, FS, R_PEAK_UV, (65.0, 85.0), seed)
    recording = Recording.of_array(samples[np.newaxis], FS, ("left-clinic",), start_s)
    return replace(recording, unit="µV", stim_hz=stim_hz)
