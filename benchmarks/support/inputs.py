"""Make the simulated input that the speed benchmarks share."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd

from betabus.methods.arrays import Floats32
from betabus.replay.simulation.home import simulate_home
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import LfpChunk

FS = 250
LIVE_CHUNK = 12  # 48 ms
BETA_HZ = 20.0
CALIBRATED = 61 * FS // LIVE_CHUNK * LIVE_CHUNK  # samples, after which there are bursts and warnings


@functools.lru_cache(maxsize=16)
def lfp(seed: int, duration_s: float, channels: int = 2) -> Floats32:
    """Simulate an LFP at `FS` with a beta peak at `BETA_HZ`. It has a row for each channel."""
    rows = [simulate_lfp(100 * seed + row, duration_s, FS, beta_hz=BETA_HZ).samples_uv for row in range(channels)]
    return np.array(rows, "<f4")


def chunks(samples: Floats32, length: int, patient: str = "sim-0", first: int = 0) -> list[LfpChunk]:
    """Cut the samples into messages of `length` samples. `first` is the index of the first sample."""
    names = tuple(str(row) for row in range(len(samples)))
    return [
        LfpChunk(
            patient=patient,
            recording="r",
            time=(first + at) / FS,
            fs=FS,
            channels=names,
            samples=samples[:, at : at + length].tobytes(),
        )
        for at in range(0, samples.shape[1], length)
    ]


def write_samples(path: Path, rows: int) -> None:
    """Write two channels of noise, to four decimals, beside their times in seconds."""
    left, right = np.random.default_rng(0).normal(0, 20, (2, rows)).round(4)
    pd.DataFrame({"time": np.arange(rows) / FS, "left": left, "right": right}).to_csv(path, index=False)


def write_minutes(path: Path, days: int) -> None:
    """Write a simulated patient's one-minute power values as a CSV file."""
    home = simulate_home(0, days)
    times = np.datetime_as_string(home.times_s.astype("datetime64[s]"), timezone="UTC")
    rows = (f"{time},{value:.6g}\n" for time, value in zip(times.tolist(), home.values.tolist(), strict=True))
    path.write_text("time,power\n" + "".join(rows))
