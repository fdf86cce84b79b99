"""The short cut for live chunks with an ECG changes neither the outputs nor when they come."""

import numpy as np

from betabus.agents.signal.agent import SignalAgent
from betabus.agents.signal.steady import SteadyStretch
from betabus.replay.simulation.artifacts import heartbeat_artifact, stimulation_artifact
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import encode
from betabus.streams.model_store import ModelStore
from betabus.streams.storage.snapshots import restore, snapshot
from tests.support import lfp_messages

FS = 250


def eventful_stream():
    """An ECG under stimulation that sets in at 12 s and steps up at 36 s, with a gap at 42 s."""
    times_s = np.arange(46 * FS) / FS
    samples = simulate_lfp(6, 46, FS).samples_uv + heartbeat_artifact(len(times_s), FS, 50)
    samples += stimulation_artifact(len(times_s), FS, 130) * np.select([times_s > 36, times_s > 12], [1.5, 1.0])
    samples[42 * FS : 42 * FS + 5] = np.nan
    return samples


def outputs_by_chunk(messages, restore_every):
    agent = SignalAgent(messages[0].patient)
    models = ModelStore()
    outputs = []
    for number, message in enumerate(messages, start=1):
        outputs.append([encode(output) for output in agent.handle(message, models)])
        if number % restore_every == 0:
            agent = restore(SignalAgent, snapshot(agent))
    return outputs


def test_the_outputs_are_those_of_the_full_path_even_after_a_restore(monkeypatch):
    messages = lfp_messages(eventful_stream(), FS, 12, settings=["bursts.calibration_s=6"])
    steady_chunks = []
    close = SteadyStretch.close

    def count_and_close(stretch, cleaner):
        steady_chunks.append(len(stretch.raw))
        return close(stretch, cleaner)

    monkeypatch.setattr(SteadyStretch, "close", count_and_close)
    by_short_cut = outputs_by_chunk(messages, restore_every=41)
    assert sum(steady_chunks) > len(messages) / 2

    monkeypatch.setattr(SteadyStretch, "open", lambda *_: None)
    assert by_short_cut == outputs_by_chunk(messages, restore_every=len(messages))
