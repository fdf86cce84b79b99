"""The simulated patient's recording in the clinic."""

from dataclasses import replace

import numpy as np

from betabus.replay.contents import Recording
from betabus.replay.simulation.lfp import simulate_lfp

FS = 250.0


def clinic_recording(number: int, seed: int, duration_s: float, start_s: float) -> Recording:
    lfp = simulate_lfp(seed, duration_s, FS)
    return replace(Recording.of_array(lfp.samples_uv[np.newaxis], FS, ("left-clinic",), start_s), unit="µV")
