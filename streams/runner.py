"""The in-process host: the whole topology as a loop, with no broker."""

from collections import deque
from collections.abc import Iterable, Iterator

from betabus.agents.base import Models
from betabus.schemas import Message, encode
from betabus.streams.dispatch import Dispatcher
from betabus.streams.model_store import ModelStore
from betabus.streams.topology import STAGES, Stage


class InProcessHost:
    def __init__(self, models: Models | None = None, stages: Iterable[Stage] = STAGES) -> None:
        models = models or ModelStore()
        self.dispatchers = {stage.source: Dispatcher(stage, models) for stage in stages}

    def run(self, inputs: Iterable[Message]) -> Iterator[Message]:
        """Every message that would be on a topic, the inputs too, in order within each patient and topic."""
        for first in inputs:
            waiting = deque([first])
            while waiting:
                message = waiting.popleft()
                yield message
                if dispatcher := self.dispatchers.get(message.topic):
                    # Through bytes, so that an agent gets exactly what it would get from Kafka.
                    waiting.extend(dispatcher.dispatch(message.patient, encode(message)))


def run_in_process(
    inputs: Iterable[Message], models: Models | None = None, stages: Iterable[Stage] = STAGES
) -> Iterator[Message]:
    return InProcessHost(models, stages).run(inputs)
