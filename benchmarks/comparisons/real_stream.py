"""Time the signal agent on real Percept streams from which it removes both stimulation and ECG."""

import os
import time
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from benchmarks.comparisons.against_libraries import BAND_HZ, LIVE, START, Peers
from benchmarks.support.inputs import CALIBRATED, FS, LIVE_CHUNK, chunks
from benchmarks.support.ratios import Comparison
from betabus.agents.signal.agent import SignalAgent
from betabus.methods.arrays import Floats32
from betabus.replay.contents import ReadOptions
from betabus.replay.readers.files import read_file
from betabus.schemas import BurstWarning, Message, Spectrum
from betabus.streams.model_store import ModelStore

STIM_HZ = 130.0


class RealStream(NamedTuple):
    """A `RealStream` names the start of one stream in `percept-real/b-left-stream.json`."""

    work: str
    number: int  # from 1, as docs/evidence.md counts them
    duration_s: int
    least_speed_up: float


# The second stream has one steady artifact, until a transient at 95 s. In the third, reviews keep fitting it anew.
STEADY = RealStream("The agent on real stimulation and ECG", 2, 95, 9)
REFITTED = RealStream("The same, with repeated fits", 3, 93, 3)


def signal_agent(stream: RealStream, peers: Peers, rounds: int) -> Comparison:
    """Time the stream from 61 s on in 48 ms chunks, as for the clean signal, and check that both removers work."""
    samples = _read(stream)
    start = msgspec.structs.replace(START, stim_hz=STIM_HZ, duration_s=stream.duration_s)
    early = chunks(samples[:, :CALIBRATED], FS)
    live = chunks(samples[:, CALIBRATED:], LIVE_CHUNK, first=CALIBRATED)
    models = ModelStore()
    outputs: list[Message] = []

    def ours_us() -> float:
        agent = SignalAgent(start.patient)
        for message in (start, *early):
            list(agent.handle(message, models))
        outputs.clear()
        began_s = time.process_time()
        for chunk in live:
            outputs.extend(agent.handle(chunk, models))
        return 1e6 * (time.process_time() - began_s) / len(live)

    def theirs_us() -> float:
        return 1e6 * peers.time_s("neuromodulation_features", samples=samples.astype(float), **LIVE) / len(live)

    comparison = Comparison(stream.work, "py_neuromodulation", "µs", stream.least_speed_up)
    ours_us()  # loads the kernels
    comparison.measure(ours_us, theirs_us, rounds)
    _check_work(comparison, outputs, peers.results["density"][0])
    return comparison


def _read(stream: RealStream) -> Floats32:
    path = Path(os.environ.get("BETABUS_TEST_DATA", "../shared/data"), "percept-real", "b-left-stream.json")
    recordings = read_file(path, ReadOptions()).recordings
    streamed = [recording for recording in recordings if recording.section == "BrainSenseTimeDomain"]
    return streamed[stream.number - 1].read(0, stream.duration_s * FS).astype("<f4")


def _check_work(comparison: Comparison, outputs: list[Message], their_density: float) -> None:
    """Check that both removers were active throughout, that warnings came, and that the two saw the same signal."""
    spectra = [output for output in outputs if isinstance(output, Spectrum)]
    methods = [set(spectrum.removed.methods) for spectrum in spectra if spectrum.removed]
    cleaned = sum(used >= {"periodic", "heartbeat"} for used in methods)
    comparison.agree(0 < cleaned == len(spectra), f"{cleaned} of {len(spectra)} spectra had both removed")
    warnings = sum(isinstance(output, BurstWarning) for output in outputs)
    comparison.agree(warnings, f"there were {warnings} warnings")
    band = slice(round(BAND_HZ[0]), round(BAND_HZ[1]))
    ratio = np.mean([(spectrum.raw_psd or [])[band] for spectrum in spectra]) / their_density
    # Our windows are ten seconds long and so cover other seconds than theirs, of only half a minute.
    comparison.agree(abs(ratio - 1) < 0.2, f"the ratio of beta power before cleaning is {ratio:.2f}")
