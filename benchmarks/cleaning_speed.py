"""Measure what cleaning costs on one core: `python -m benchmarks.cleaning_speed`. The signals are simulated."""

import time
from collections.abc import Sequence

import numpy as np
from scipy import signal

from betabus.agents.signal.cleaner import Cleaner
from betabus.agents.signal.source import ChannelSource
from betabus.methods.arrays import Floats
from betabus.replay.simulation.artifacts import heartbeat_artifact, mains_artifact, stimulation_artifact
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import RecordingStart
from betabus.schemas.settings import parse_settings
from betabus.studies.cleaning.cases import METHODS, resampled_lfp

HIGH_FS = 44_000
HIGH_S = 60
HIGH_CHUNK = 4400  # 100 ms
LOW_FS = 250
LOW_S = 600
LOW_CHUNK = 12  # 48 ms
WARM_UP_S = 5  # of signal, which loads the kernels


def cleaning_s(samples: Floats, fs: float, chunk: int, stim_hz: float | None, settings: Sequence[str] = ()) -> float:
    """Return the processor time for cleaning the samples in chunks, from the first on and with all searches."""
    start = RecordingStart(patient="p", recording="r", stim_hz=stim_hz, settings=parse_settings(settings).signal)

    def time_first_s(length: int) -> float:
        cleaner = Cleaner.open(ChannelSource(start, "0", 0.0, fs))
        began_s = time.process_time()
        for first in range(0, length, chunk):
            list(cleaner.push(first, samples[first : first + chunk]))
        return time.process_time() - began_s

    time_first_s(round(WARM_UP_S * fs))
    return time_first_s(len(samples))


def high_rate() -> None:
    """Print how many times faster than real time each method cleans a signal that resolves the pulses."""
    lfp = resampled_lfp(simulate_lfp(0, HIGH_S, 1000).samples_uv, 1000, HIGH_FS)
    print(f"One channel at {HIGH_FS} Hz, {HIGH_S} s, in chunks of {HIGH_CHUNK}")
    print(f"  {'no artifact':32}{HIGH_S / cleaning_s(lfp, HIGH_FS, HIGH_CHUNK, None):8.0f} × real time")
    stimulated = lfp + stimulation_artifact(len(lfp), HIGH_FS, 130, 90)
    for method in list(METHODS)[1:]:
        taken_s = cleaning_s(stimulated, HIGH_FS, HIGH_CHUNK, 130, METHODS[method])
        print(f"  {'130 Hz, ' + method:32}{HIGH_S / taken_s:8.0f} × real time")


def low_rate() -> None:
    """Print the time for a live chunk at a Percept's rate, beside that of one call of SciPy's `sosfilt`."""
    lfp = simulate_lfp(0, LOW_S, LOW_FS).samples_uv
    length = len(lfp)
    chunks = length / LOW_CHUNK
    sos = signal.butter(6, (17, 23), "bandpass", fs=LOW_FS, output="sos")
    began_s = time.process_time()
    for first in range(0, length, LOW_CHUNK):
        signal.sosfilt(sos, lfp[first : first + LOW_CHUNK], zi=np.zeros((6, 2)))
    reference_s = time.process_time() - began_s
    print(f"One channel at {LOW_FS} Hz, {LOW_S} s, a chunk of {LOW_CHUNK}")
    for name, artifact, stim_hz in (
        ("no artifact", np.zeros(length), None),
        ("130 Hz and mains", stimulation_artifact(length, LOW_FS, 130) + mains_artifact(length, LOW_FS, 10), 130),
        ("heartbeat", heartbeat_artifact(length, LOW_FS, 50), None),
    ):
        taken_s = cleaning_s(lfp + artifact, LOW_FS, LOW_CHUNK, stim_hz)
        print(f"  {name:32}{1e6 * taken_s / chunks:8.1f} µs{taken_s / reference_s:8.2f} × one sosfilt call")


if __name__ == "__main__":
    low_rate()
    high_rate()
