"""Answer each survey of a lead with its rankings."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from betabus.agents.base import Models
from betabus.agents.contacts.rankings import rank_survey
from betabus.agents.contacts.therapeutic_window import TherapeuticWindowRanker
from betabus.schemas import LeadSurvey, Message

REMEMBERED_SURVEYS = 256  # an older one that comes again is ranked again, with the same ids


@dataclass
class ContactsAgent:
    patient: str
    recent: list[str] = field(default_factory=list)  # the ids of the last surveys, so that duplicates are skipped
    window: TherapeuticWindowRanker = field(default_factory=TherapeuticWindowRanker)

    def handle(self, message: Message, models: Models) -> Iterator[Message]:
        if isinstance(message, LeadSurvey) and message.id not in self.recent:
            yield from rank_survey(message)
            self.recent = [*self.recent, message.id][-REMEMBERED_SURVEYS:]
        yield from self.window.handle(message, models)
