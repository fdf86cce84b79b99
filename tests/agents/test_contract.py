"""What every agent in the topology must do. A new one is tested here as soon as it is listed."""

from pathlib import Path

import pytest

from betabus.schemas import DeadLetter, decode, encode
from betabus.streams.dispatch import Dispatcher
from betabus.streams.model_store import ModelStore
from betabus.streams.storage.snapshots import restore, snapshot
from betabus.streams.topology import STAGES
from tests.agents.scenarios import inputs_by_topic

STORED = sorted(Path(__file__).with_name("checkpoints").glob("*.snapshot"))
# These hold no digests, so their days are published again. tests/streams/storage/test_checkpoint_upgrade.py has them.
UPGRADED = ("histogram.v1", "histogram.v2", "forecast.v1", "forecast.v2")
each_stage = pytest.mark.parametrize("stage", STAGES, ids=lambda stage: stage.name)


def outputs_of(stage, messages, between=lambda dispatcher: None, agents=None):
    dispatcher = Dispatcher(stage, ModelStore(), agents or {})
    outputs = []
    for message in messages:
        outputs += dispatcher.dispatch("p", encode(message))
        between(dispatcher)
    return outputs


@each_stage
def test_outputs_are_valid_and_have_distinct_ids(stage):
    outputs = outputs_of(stage, inputs_by_topic()[stage.source])
    assert len({output.id for output in outputs}) == len(outputs) > 0
    assert not any(isinstance(output, DeadLetter) for output in outputs)
    assert all(encode(decode(output.topic, encode(output))) == encode(output) for output in outputs)


@each_stage
def test_a_checkpoint_after_every_message_changes_nothing(stage):
    def round_trip(dispatcher):
        dispatcher.agents["p"] = restore(stage.agent, snapshot(dispatcher.agents["p"]))

    inputs = inputs_by_topic()[stage.source]
    assert outputs_of(stage, inputs, round_trip) == outputs_of(stage, inputs)


@each_stage
def test_repeats_change_nothing(stage):
    """As after a crash upstream: every so often, the last few messages come again."""
    inputs = inputs_by_topic()[stage.source]
    stuttering = []
    for count, message in enumerate(inputs, start=1):
        stuttering += [message, *(inputs[max(count - 20, 0) : count] if count % 7 == 0 else [])]
    data = [
        [each for each in outputs_of(stage, given) if not each.is_control] for given in (stuttering + inputs, inputs)
    ]
    assert data[0] == data[1]


@each_stage
def test_every_agent_has_a_stored_checkpoint(stage):
    assert any(path.name.startswith(f"{stage.name}.") for path in STORED)


@pytest.mark.parametrize("path", [each for each in STORED if each.stem not in UPGRADED], ids=lambda path: path.stem)
def test_a_stored_checkpoint_goes_on(path):
    """Each holds the state after two thirds of its scenario. Add files here, and never change one."""
    stage = next(stage for stage in STAGES if path.name.startswith(f"{stage.name}."))
    inputs = inputs_by_topic()[stage.source]
    cut = 2 * len(inputs) // 3
    continued = outputs_of(stage, inputs[cut:], agents={"p": restore(stage.agent, path.read_bytes())})
    undisturbed = outputs_of(stage, inputs)[len(outputs_of(stage, inputs[:cut])) :]
    assert [output.id for output in continued] == [output.id for output in undisturbed] != []
