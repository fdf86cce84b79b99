"""One record in, messages out: the step that both hosts share."""

import logging
from dataclasses import dataclass, field

from betabus.agents.base import Agent, Models
from betabus.schemas import DeadLetter, Message, UnusableMessage, decode
from betabus.schemas.base import is_patient_id
from betabus.schemas.dead_letters import MAX_PAYLOAD_BYTES, UNKNOWN_PATIENT
from betabus.streams.topology import Stage

log = logging.getLogger(__name__)


@dataclass
class Dispatcher:
    """Holds one stage's agents, a patient each. No record makes it raise."""

    stage: Stage
    models: Models
    agents: dict[str, Agent] = field(default_factory=dict)

    def dispatch(self, key: str, payload: bytes) -> list[Message]:
        outputs: list[Message] = []
        try:
            message = decode(self.stage.source, payload)
            if message.patient != key:
                raise UnusableMessage("the record's key must be its patient, or order is lost", "wrong-key")
            if key not in self.agents:
                self.agents[key] = self.stage.agent(key)
            for output in self.agents[key].handle(message, self.models):
                outputs.append(output)  # one by one: those before an error count
        except UnusableMessage as error:
            outputs.append(self._dead_letter(key, payload, error))
        except Exception as error:
            log.exception("The %s agent failed on a message of %s", self.stage.name, key)
            outputs.append(self._dead_letter(key, payload, UnusableMessage(repr(error), "agent-error")))
        return outputs

    def _dead_letter(self, key: str, payload: bytes, error: UnusableMessage) -> DeadLetter:
        return DeadLetter(
            patient=key if is_patient_id(key) else UNKNOWN_PATIENT,
            source=self.stage.source,
            reason=error.reason,
            detail=str(error)[:1000],
            size=len(payload),
            payload=payload[:MAX_PAYLOAD_BYTES],
        )
