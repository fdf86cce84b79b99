"""Measure a real worker beside programs that only pass records on. The broker and the load share their machine."""

import numpy as np

from benchmarks.support.inputs import CALIBRATED, FS, LIVE_CHUNK, chunks, lfp
from benchmarks.support.ratios import Comparison
from benchmarks.support.relay import LiveOutput, Relay, running
from benchmarks.support.signal_load import CALIBRATION_SPREAD_S, PATIENTS, SignalLoad, patient_name
from betabus.schemas import Topic, encode
from betabus.streams.runner import run_in_process

BACKLOG_S = 128  # of each patient, a round
LIVE_S = 15  # a round; three rounds of checkpoints fall in it
ENVELOPES_PER_CHUNK = 2  # a worker sends one for each channel and second


class Backlogs:
    """`Backlogs` gives a relay one backlog of 1 s chunks in each round."""

    def __init__(self, relay: Relay, rounds: int) -> None:
        self._relay = relay
        self._load = SignalLoad(CALIBRATED / FS + CALIBRATION_SPREAD_S + BACKLOG_S * (rounds + 1))
        relay.calibrate(self._load.calibration(FS))
        self.time_per_chunk_us()  # the broker and the kernels warm up, and every worker has joined

    def time_per_chunk_us(self) -> float:
        """Publish the next backlog, and return the wall time until it is answered, for each of its chunks."""
        sends = self._load.next([BACKLOG_S * FS] * PATIENTS, FS)
        outputs = len(sends)
        if self._relay.is_worker:
            outputs *= ENVELOPES_PER_CHUNK
        with self._relay.turn():
            return 1e6 * self._relay.drain_backlog(sends, outputs) / len(sends)


class LiveRounds:
    """`LiveRounds` plays every patient to a relay in real time, and keeps the outputs and the cores that it used."""

    def __init__(self, relay: Relay, rounds: int) -> None:
        self.outputs: list[LiveOutput] = []
        self.cores: list[float] = []
        self.load = SignalLoad(CALIBRATED / FS + CALIBRATION_SPREAD_S + LIVE_S * (rounds + 1))
        self._relay = relay
        relay.calibrate(self.load.calibration(LIVE_CHUNK))
        self.delay_ms()
        self.cores.clear()

    def delay_ms(self) -> float:
        """Play one round, and return the 99th percentile of the delay from a chunk to its output."""
        sends = self.load.live(LIVE_S)
        before_s = self._relay.processor_s()
        with self._relay.turn():
            outputs = self._relay.play_live(sends)
        self.cores.append((self._relay.processor_s() - before_s) / LIVE_S)
        self.outputs += outputs
        return 1e3 * float(np.quantile([output.delay_s for output in outputs], 0.99))


def throughput(address: str, rounds: int) -> Comparison:
    """Compare a worker's time for a chunk of a backlog with that of Faust, which only forwards it."""
    comparison = Comparison("A worker's time for a 1 s chunk", "Faust, forwarding", "µs", 1)
    with running(address, "worker", Topic.ENVELOPES) as ours, running(address, "faust", Topic.ENVELOPES) as theirs:
        _compare_backlogs(comparison, ours, theirs, rounds)
    return comparison


def two_workers(address: str, rounds: int) -> Comparison:
    """Compare two workers' time for a chunk of a backlog with that of one."""
    comparison = Comparison("Two workers' time for a 1 s chunk", "one worker", "µs", 0)
    with running(address, "worker", Topic.ENVELOPES, 2) as two, running(address, "worker", Topic.ENVELOPES) as one:
        _compare_backlogs(comparison, two, one, rounds)
    return comparison


def _compare_backlogs(comparison: Comparison, ours: Relay, theirs: Relay, rounds: int) -> None:
    comparison.measure(Backlogs(ours, rounds).time_per_chunk_us, Backlogs(theirs, rounds).time_per_chunk_us, rounds)
    comparison.agree(ours.sent == theirs.sent, f"each answered all {ours.sent:,} chunks")


def delay(address: str, rounds: int) -> Comparison:
    """Compare the delay of a worker's burst warnings with that of an echo, and check them against `analyze`."""
    comparison = Comparison("99th-percentile delay, 50 patients", "aiokafka, echoing", "ms", 1 / 2)
    topic = Topic.BURST_WARNINGS
    with running(address, "worker", topic) as worker, running(address, "aiokafka", topic) as echo:
        ours = LiveRounds(worker, rounds)
        theirs = LiveRounds(echo, rounds)
        comparison.measure(ours.delay_ms, theirs.delay_ms, rounds)

    patient = patient_name(0)
    warnings = {output.record for output in ours.outputs if output.patient == patient}
    signal = chunks(lfp(0, ours.load.total_s), FS, patient)
    expected = {encode(message) for message in run_in_process(signal) if message.topic is topic}
    evidence = f"of {len(ours.outputs):,} warnings, one patient's match `analyze`"
    comparison.agree(warnings and warnings <= expected, evidence)
    comparison.agreement += (
        f"; the worker used {np.median(ours.cores):.2f} cores and the echo {np.median(theirs.cores):.2f}"
    )
    return comparison
