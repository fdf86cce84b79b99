"""Keeps a patient's searches, and answers every change to one with a suggestion."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from betabus.agents.base import Models
from betabus.agents.search.record import SearchRecord
from betabus.agents.search.suggestions import suggest
from betabus.schemas import Message, SearchOpen, UnusableMessage
from betabus.schemas.search import SearchInput

MAX_SEARCHES = 100


@dataclass
class SearchAgent:
    patient: str
    searches: dict[str, SearchRecord] = field(default_factory=dict)

    def handle(self, message: Message, models: Models) -> Iterator[Message]:
        if isinstance(message, SearchInput) and self.add(message):
            yield suggest(self.searches[message.search])

    def add(self, message: SearchInput) -> bool:
        """Add the message to its search, and return False if it is a duplicate."""
        if message.search in self.searches:
            return self.searches[message.search].add(message)
        if not isinstance(message, SearchOpen):
            raise UnusableMessage(f"search {message.search} has not been opened")
        if len(self.searches) == MAX_SEARCHES:
            raise UnusableMessage(f"the patient already has {MAX_SEARCHES} searches, which is the limit")
        self.searches[message.search] = SearchRecord(self.patient, message.search, message.plan)
        return True
