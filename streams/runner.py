"""Run the whole topology in one process, as a loop with no broker."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator

from betabus.agents.base import Models
from betabus.schemas import Message, encode
from betabus.streams.config_sources import load_config
from betabus.streams.dispatch import Dispatcher
from betabus.streams.future_dates import times_s
from betabus.streams.model_store import ModelStore
from betabus.streams.topology import STAGES, Stage


class InProcessHost:
    """An `InProcessHost` passes each input through every stage before it takes the next."""

    def __init__(self, models: Models | None = None, stages: Iterable[Stage] = STAGES) -> None:
        models = models or ModelStore()
        self.dispatchers = {stage.source: Dispatcher(stage, models) for stage in stages}
        self._max_future_s = 3600 * load_config().worker.max_future_h
        self._with_real_dates: set[str] = set()

    def run(self, inputs: Iterable[Message]) -> Iterator[Message]:
        """Yield every message that would be on a topic, the inputs too, in order within each patient and topic."""
        for first in inputs:
            latest_s = self._latest_s(first)
            waiting = deque([first])
            while waiting:
                message = waiting.popleft()
                yield message
                dispatcher = self.dispatchers.get(message.topic)
                if dispatcher:
                    # Through bytes, so that an agent gets exactly what it would get from Kafka.
                    waiting.extend(dispatcher.dispatch(message.patient, encode(message), latest_s))

    def _latest_s(self, message: Message) -> float:
        """Return the time after which a message's dates are put down to a wrong clock.

        Files play oldest first. So a patient whose data begin in the future has shifted dates, and gets no limit.
        """
        latest_s = time.time() + self._max_future_s
        if message.patient not in self._with_real_dates:
            if min(times_s(message), default=math.inf) > latest_s:
                return math.inf
            self._with_real_dates.add(message.patient)
        return latest_s


def run_in_process(
    inputs: Iterable[Message], models: Models | None = None, stages: Iterable[Stage] = STAGES
) -> Iterator[Message]:
    """Run inputs through new agents, and yield every message that would be on a topic."""
    return InProcessHost(models, stages).run(inputs)
