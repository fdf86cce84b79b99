from dataclasses import dataclass

from betabus.schemas import Topic, encode
from betabus.streams.dispatch import Dispatcher
from betabus.streams.topology import Stage
from tests.support import power_values


@dataclass
class FailsOnZero:
    patient: str

    def handle(self, message, models):
        yield message
        yield power_values([0], [1 / message.values[0]])


def test_a_bug_in_an_agent_costs_one_message_and_keeps_its_outputs():
    dispatcher = Dispatcher(Stage("test", Topic.POWER, FailsOnZero), None)
    zero, two = power_values([0], [0]), power_values([0], [2])
    echoed, letter = dispatcher.dispatch("p", encode(zero))
    assert (echoed, letter.reason, letter.payload) == (zero, "agent-error", encode(zero))
    assert dispatcher.dispatch("p", encode(two))[1].values == [0.5]
