"""Compare the agents' work with that of other libraries, in processor time on one core."""

import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.peers.daily_pandas import daily_histograms
from benchmarks.support.inputs import BETA_HZ, CALIBRATED, FS, LIVE_CHUNK, chunks, lfp, write_minutes, write_samples
from benchmarks.support.ratios import Comparison
from betabus.agents.signal.agent import SignalAgent
from betabus.agents.signal.bursts import ENVELOPE_HZ, BurstStage
from betabus.agents.signal.source import ChannelSource
from betabus.methods.bursts.detector import HALF_WIDTH_HZ
from betabus.methods.forecasting.daily_distribution import BINS, LEVELS
from betabus.replay.cleaning import clean_recording
from betabus.replay.contents import ReadOptions
from betabus.replay.feed import Feed
from betabus.replay.readers.files import read_file
from betabus.schemas import Envelope, Histogram, Message, RecordingStart, SignalSettings, Spectrum, Topic
from betabus.schemas.settings import Settings, parse_settings
from betabus.streams.model_store import ModelStore
from betabus.streams.runner import run_in_process
from betabus.streams.topology import STAGES
from betabus.studies.cleaning.scores import beta_power

DURATION_S = 300  # 239 s are timed, which hold every review of the cleaner and every kind of output
FILTER_DELAY_S = 0.25
CSV_ROWS = 1_000_000
BAND_HZ = (BETA_HZ - HALF_WIDTH_HZ, BETA_HZ + HALF_WIDTH_HZ)
START = RecordingStart(patient="sim-0", recording="r", settings=parse_settings([f"bursts.beta_hz={BETA_HZ}"]).signal)
LIVE = {"fs": FS, "chunk": LIVE_CHUNK, "first": CALIBRATED, "band_hz": BAND_HZ}
TIMED_CHUNKS = (DURATION_S * FS - CALIBRATED) / LIVE_CHUNK


@dataclass
class Peers:
    """`Peers` is the process that runs the other libraries in their own environment: `benchmarks.peers.libraries`."""

    process: subprocess.Popen[str]
    folder: Path
    results: dict[str, Any] = field(default_factory=dict)  # of the last job

    def time_s(self, job: str, **inputs: Any) -> float:
        """Run one of the peers' jobs on these inputs, keep its results, and return its processor time."""
        assert self.process.stdout
        np.savez(self.folder / "input.npz", **inputs)
        print(job, self.folder, file=self.process.stdin, flush=True)
        taken_s = float(self.process.stdout.readline())
        self.results = dict(np.load(self.folder / "output.npz"))
        return taken_s


@contextmanager
def started_peers(python: Path, folder: Path) -> Iterator[Peers]:
    command = [str(python), "-m", "benchmarks.peers.libraries"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield Peers(process, folder)


def envelope(peers: Peers, rounds: int) -> Comparison:
    """Time the burst stage on live chunks, beside ezmsg-sigproc's envelope of the same band."""
    samples = lfp(0, DURATION_S).astype(np.float64)
    models = ModelStore()
    outputs: list[Message] = []
    live = [(at, samples[:, at : at + LIVE_CHUNK].copy()) for at in range(CALIBRATED, samples.shape[1], LIVE_CHUNK)]

    def ours_us() -> float:
        stages = [BurstStage(ChannelSource(START, str(row), 0.0, FS)) for row in range(len(samples))]
        outputs.clear()
        for row, stage in enumerate(stages):
            outputs.extend(stage.push(0, samples[row, :CALIBRATED], models))
        began_s = time.process_time()
        for index, chunk in live:
            for row, stage in enumerate(stages):
                outputs.extend(stage.push(index, chunk[row], models))
        return 1e6 * (time.process_time() - began_s) / TIMED_CHUNKS

    def theirs_us() -> float:
        return 1e6 * peers.time_s("ezmsg_envelope", samples=samples, **LIVE) / TIMED_CHUNKS

    comparison = Comparison("Envelope, bursts and warnings", "ezmsg-sigproc", "µs", 10)
    ours_us()  # loads the kernels
    comparison.measure(ours_us, theirs_us, rounds)
    blocks = _first_channels_envelope(outputs)[1:]
    ours = np.concatenate([block.array() for block in blocks])[:-50]
    positions = round(blocks[0].time * FS) + np.arange(len(ours)) * round(FS / blocks[0].fs)
    theirs = peers.results["envelope"][0]
    r = max(np.corrcoef(ours, theirs[positions + lag])[0, 1] for lag in range(20))  # its smoothing delays it
    ratio = ours.mean() / theirs[positions].mean()
    evidence = f"the envelopes correlate at {r:.3f}, and their ratio is {ratio:.2f}"
    comparison.agree(r > 0.98 and abs(ratio - 1) < 0.05, evidence)
    return comparison


def _first_channels_envelope(outputs: list[Message]) -> list[Envelope]:
    return [message for message in outputs if isinstance(message, Envelope) and message.channel == "0"]


def signal_agent(peers: Peers, rounds: int) -> Comparison:
    """Time the whole signal agent on live chunks of clean signal, beside py_neuromodulation's bursts and spectra."""
    samples = lfp(0, DURATION_S)
    models = ModelStore()
    outputs: list[Message] = []
    early = chunks(samples[:, :CALIBRATED], FS)
    live = chunks(samples[:, CALIBRATED:], LIVE_CHUNK, first=CALIBRATED)

    def ours_us() -> float:
        agent = SignalAgent(START.patient)
        outputs.clear()
        for message in (START, *early):
            outputs.extend(agent.handle(message, models))
        began_s = time.process_time()
        for chunk in live:
            outputs.extend(agent.handle(chunk, models))
        return 1e6 * (time.process_time() - began_s) / TIMED_CHUNKS

    def theirs_us() -> float:
        return 1e6 * peers.time_s("neuromodulation_features", samples=samples.astype(float), **LIVE) / TIMED_CHUNKS

    comparison = Comparison("The whole signal agent", "py_neuromodulation", "µs", 25)
    ours_us()  # loads the kernels
    comparison.measure(ours_us, theirs_us, rounds)

    band = slice(round(BAND_HZ[0]), round(BAND_HZ[1]))
    spectra = [message for message in outputs if isinstance(message, Spectrum)]
    densities = [spectrum.psd[band] for spectrum in spectra if spectrum.channel == "0" and spectrum.time > 70]
    ratio = np.mean(densities) / peers.results["density"][0]
    comparison.agree(abs(ratio - 1) < 0.1, f"the ratio of beta power is {ratio:.2f}")

    # It gives the highest burst of the last second, and our causal filter is later than its centred one.
    blocks = _first_channels_envelope(outputs)
    ours = np.concatenate([block.array() for block in blocks])
    ends = [round((chunk.time + FILTER_DELAY_S - blocks[0].time) * ENVELOPE_HZ) for chunk in live[25:-50]]
    peaks = np.array([ours[end - ENVELOPE_HZ : end].max() for end in ends])
    theirs = peers.results["peaks"][0, 25:-50]
    r = np.corrcoef(peaks[theirs > 0], theirs[theirs > 0])[0, 1]
    comparison.agree(r > 0.8, f"the bursts' peaks correlate at {r:.2f}")
    return comparison


def cleaning(peers: Peers, rounds: int) -> Comparison:
    """Time the removal of stimulation from a real recording, beside PyPARRM."""
    path = Path(os.environ.get("BETABUS_TEST_DATA", "../shared/data"), "stim-on", "ecog_lfp_data.npy")
    (recording,) = read_file(path, ReadOptions(fs=1000, stim_hz=130)).recordings
    samples = recording.read(0, recording.length)
    cleaned = np.empty_like(samples)
    rates_hz: list[float] = []

    def ours_s() -> float:
        began_s = time.process_time()
        by_channel = clean_recording(recording, SignalSettings(), cleaned)
        rates_hz[:] = [removed.stim_hz[0] for removed in by_channel if removed]
        return time.process_time() - began_s

    def theirs_s() -> float:
        return peers.time_s("parrm_cleaning", samples=samples, fs=1000, stim_hz=130)

    comparison = Comparison("Finding the period and cleaning", "PyPARRM", "s", 10)
    ours_s()  # loads the kernels
    peers.time_s("parrm_cleaning", samples=samples[:, :5000], fs=1000, stim_hz=130)
    comparison.measure(ours_s, theirs_s, rounds)
    apart_hz = abs(rates_hz[1] - peers.results["rate_hz"])
    comparison.agree(apart_hz < 0.01, f"the rates are {apart_hz:.4f} Hz apart")
    ratio = beta_power(cleaned[1, 5000:], 1000) / beta_power(peers.results["cleaned"][1, 5000:], 1000)
    comparison.agree(abs(ratio - 1) < 0.1, f"the ratio of the LFP's beta power is {ratio:.2f}")
    return comparison


def samples_from_csv(peers: Peers, rounds: int) -> Comparison:
    """Time all of reading a file, with its checks, the temporary copy of its samples and the hash that names them."""
    path = peers.folder / "samples.csv"
    write_samples(path, CSV_ROWS)

    def ours_s() -> float:
        began_s = time.process_time()
        read_file(path, ReadOptions())
        return time.process_time() - began_s

    def theirs_s() -> float:
        began_s = time.process_time()
        pd.read_csv(path)
        return time.process_time() - began_s

    comparison = Comparison("Raw samples from CSV", "pandas.read_csv", "s", 1 / 2.5)
    (recording,) = read_file(path, ReadOptions()).recordings
    theirs = pd.read_csv(path)[["left", "right"]].to_numpy().T
    is_same = recording.fs == FS and np.array_equal(recording.read(0, recording.length), theirs)
    comparison.agree(is_same, f"{recording.length:,} rows {'are equal' if is_same else 'differ'}")
    comparison.measure(ours_s, theirs_s, rounds)
    return comparison


def year_of_minutes(peers: Peers, rounds: int) -> Comparison:
    """Time the way from a CSV file of one-minute values to daily histograms, and check that pandas gets the same."""
    path = peers.folder / "year.csv"
    write_minutes(path, 365)
    stages = [stage for stage in STAGES if stage.source is Topic.POWER]
    ours: list[Histogram] = []
    theirs: dict[str, dict[str, Any]] = {}

    def ours_s() -> float:
        began_s = time.process_time()
        messages = run_in_process(Feed([read_file(path, ReadOptions())], Settings()).messages(), stages=stages)
        ours[:] = [message for message in messages if isinstance(message, Histogram)]
        return time.process_time() - began_s

    def theirs_s() -> float:
        began_s = time.process_time()
        theirs.update(daily_histograms(path, np.array(ours[-1].edges), LEVELS))
        return time.process_time() - began_s

    comparison = Comparison("A year of minutes, CSV to histograms", "pandas", "s", 1)
    # Both sides warm up first.
    ours_s()
    theirs_s()
    comparison.measure(ours_s, theirs_s, rounds)
    for period, tables in theirs.items():
        last_by_day = {histogram.day: histogram for histogram in ours if histogram.period == period}
        histograms = list(last_by_day.values())
        counts = tables["counts"].reindex(columns=range(BINS), fill_value=0)
        is_same = np.array_equal([histogram.counts for histogram in histograms], counts)
        is_same &= np.allclose([histogram.quantiles for histogram in histograms], tables["quantiles"], rtol=1e-12)
        comparison.agree(is_same, f"{len(histograms)} days {'are equal' if is_same else 'differ'} in {period}")
    return comparison
