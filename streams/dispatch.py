"""Hand one record to its patient's agent, and return the messages that result. Both hosts share this step."""

import logging
import math
from dataclasses import dataclass, field

from betabus.agents.base import Agent, Models
from betabus.schemas import DeadLetter, Message, UnusableMessage, decode
from betabus.schemas.base import is_patient_id
from betabus.schemas.dead_letters import MAX_PAYLOAD_BYTES, UNKNOWN_PATIENT
from betabus.streams import future_dates
from betabus.streams.topology import Stage

log = logging.getLogger(__name__)

MAX_DETAIL_CHARACTERS = 1000


@dataclass
class Dispatcher:
    """A `Dispatcher` holds one stage's agents, one for each patient. A bad record becomes a dead letter."""

    stage: Stage
    models: Models
    agents: dict[str, Agent] = field(default_factory=dict)

    def dispatch(self, key: str, payload: bytes, latest_s: float = math.inf) -> list[Message]:
        """Decode a record and return its agent's output. No record makes this raise an error.

        Whatever is dated after `latest_s` is taken to come from a wrong clock, and becomes a dead letter.
        """
        outputs: list[Message] = []
        try:
            message, too_new = future_dates.until(self._decode(key, payload), latest_s)
            if too_new:
                outputs.append(self.dead_letter(key, payload, too_new))
            if message:
                if key not in self.agents:
                    self.agents[key] = self.stage.agent(key)
                for output in self.agents[key].handle(message, self.models):
                    outputs.append(output)  # one by one, so that those before an error are kept
        except UnusableMessage as error:
            outputs.append(self.dead_letter(key, payload, error))
        except Exception as error:
            log.exception("The %s agent failed on a message of %s", self.stage.name, key)
            outputs.append(self.dead_letter(key, payload, UnusableMessage(repr(error), "agent-error")))
        return outputs

    def dead_letter(self, key: str, payload: bytes, error: UnusableMessage) -> DeadLetter:
        return DeadLetter(
            patient=key if is_patient_id(key) else UNKNOWN_PATIENT,
            source=self.stage.source,
            reason=error.reason,
            detail=str(error)[:MAX_DETAIL_CHARACTERS],
            size=len(payload),
            payload=payload[:MAX_PAYLOAD_BYTES],
        )

    def _decode(self, key: str, payload: bytes) -> Message:
        if len(payload) > MAX_PAYLOAD_BYTES:  # compressed, it can pass the broker's limit
            raise UnusableMessage(f"the record has {len(payload)} bytes, and the limit is {MAX_PAYLOAD_BYTES}")
        message = decode(self.stage.source, payload)
        if message.patient != key:
            raise UnusableMessage("the record's key must be its patient, or order is lost", "wrong-key")
        return message
