"""`python -m tests.agents.write_checkpoints`: stores a checkpoint for each agent and format that has none."""

from pathlib import Path

from betabus.streams.model_store import ModelStore
from betabus.streams.storage.snapshots import FORMAT, snapshot
from betabus.streams.topology import STAGES
from tests.agents.scenarios import inputs_by_topic

if __name__ == "__main__":
    for stage in STAGES:
        path = Path(__file__).with_name("checkpoints") / f"{stage.name}.v{FORMAT}.snapshot"
        if not path.exists():
            agent, inputs = stage.agent("p"), inputs_by_topic()[stage.source]
            for message in inputs[: 2 * len(inputs) // 3]:
                list(agent.handle(message, ModelStore()))
            path.write_bytes(snapshot(agent))
