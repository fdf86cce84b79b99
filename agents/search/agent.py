"""Keep a patient's searches, and answer every change to one with a suggestion."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from betabus.agents.base import Models
from betabus.agents.search.record import SearchRecord
from betabus.agents.search.search import Search
from betabus.agents.search.suggestions import suggest
from betabus.schemas import Message, SearchOpen, SideEffect, UnusableMessage
from betabus.schemas.search import SearchInput

MAX_SEARCHES = 100


@dataclass
class SearchAgent:
    patient: str
    searches: dict[str, SearchRecord] = field(default_factory=dict)

    def handle(self, message: Message, models: Models) -> Iterator[Message]:
        """Yield the search's next suggestion. If the side effects changed, yield one for every other search first."""
        if not isinstance(message, SearchInput):
            return
        changes_before = self._side_effect_changes()
        if not self.add(message):
            return
        if self._side_effect_changes() != changes_before:
            yield from (suggest(self.search(name)) for name in self.searches if name != message.search)
        yield suggest(self.search(message.search))

    def add(self, message: SearchInput) -> bool:
        """Add the message to its search, and return False if it is a duplicate."""
        if message.search in self.searches:
            return self.searches[message.search].add(message)
        if not isinstance(message, SearchOpen):
            raise UnusableMessage(f"search {message.search} has not been opened")
        if len(self.searches) == MAX_SEARCHES:
            raise UnusableMessage(f"the patient already has {MAX_SEARCHES} searches, which is the limit")
        self.searches[message.search] = SearchRecord(
            self.patient, message.search, message.plan, amendment=message.amendment
        )
        return True

    def search(self, name: str) -> Search:
        others = tuple(record for other, record in self.searches.items() if other != name)
        return Search(self.searches[name], others)

    @property
    def side_effects(self) -> list[SideEffect]:
        """Return the patient's side effects that have not been withdrawn."""
        side_effects = []
        for record in self.searches.values():
            side_effects += record.side_effects
        return side_effects

    def _side_effect_changes(self) -> int:
        return sum(record.side_effect_changes for record in self.searches.values())
