"""Measure what burst warnings cost on one core: `python -m benchmarks.burst_speed`. It needs the `train` extra."""

import functools
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.burst_skill import FS, channel_of
from betabus.agents.signal.bursts import BurstStage
from betabus.agents.signal.source import ChannelSource
from betabus.methods.bursts.detector import beta_filter
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import RecordingStart
from betabus.streams.model_store import ModelStore
from betabus.studies.bursts.splits import labelled_spans
from betabus.studies.bursts.training import TrainingData, TrainingOptions, train_network

CHUNK = 12  # 48 ms
ROUNDS = 15
CALLS = 400  # in a round


def interleaved_us(calls: dict[str, Callable[[], object]]) -> dict[str, float]:
    """Time the calls in turns. Return the median over the rounds of each one's mean time, in microseconds."""
    rounds: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(ROUNDS):
        for name, call in calls.items():
            start_s = time.process_time()
            for _ in range(CALLS):
                call()
            rounds[name].append(1e6 * (time.process_time() - start_s) / CALLS)
    return {name: float(np.median(times_us)) for name, times_us in rounds.items()}


def main(store: ModelStore) -> None:
    samples = simulate_lfp(0, 600).samples_uv
    channel = channel_of(samples)
    parts = TrainingData.from_spans(channel, labelled_spans(channel.stretches))
    compact = train_network(channel, parts, TrainingOptions("compact", 4, epochs=1))
    paper = train_network(channel, parts, TrainingOptions("paper", 4, epochs=1, fixed_lead_s=0.06))

    def next_chunk(digest: str | None) -> Callable[[], object]:
        """Calibrate a stage that uses this model, and return a function that gives it one more chunk."""
        stage = BurstStage(ChannelSource(RecordingStart(patient="p", recording="r"), "0", 0.0, FS))
        stage.request(digest)
        list(stage.push(0, samples[: 60 * FS], store))
        chunks = iter([(first, samples[first : first + CHUNK]) for first in range(60 * FS, len(samples), CHUNK)])
        return lambda: list(stage.push(*next(chunks), store))

    window = compact.predictor.grid.cut(parts.test[0].traces, np.array([1000]))
    sos = beta_filter(channel.beta_hz, FS)
    filter_chunk = functools.partial(signal.sosfilt, sos, samples[:CHUNK], zi=np.zeros((6, 2)))
    times_us = interleaved_us(
        {
            "scipy's sosfilt alone, a chunk": filter_chunk,
            "envelope, bursts and ring-down, a chunk": next_chunk(None),
            "the same with the compact network, a chunk": next_chunk(store.save(compact.onnx, compact.card)),
            "compact network, one window": functools.partial(compact.predictor.scorer, window),
            "the paper's network, one window": functools.partial(paper.predictor.scorer, window),
        }
    )
    reference_us = next(iter(times_us.values()))
    for name, time_us in times_us.items():
        print(f"{name:45}{time_us:8.1f} µs{time_us / reference_us:8.2f} × sosfilt")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(ModelStore(Path(folder)))
