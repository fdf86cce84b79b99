"""Keep the operator's copy of a patient's searches in step with the agent, and wait for its suggestions."""

import time
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy

from betabus.agents.search.agent import SearchAgent
from betabus.agents.search.record import SearchRecord
from betabus.agents.search.search import Search
from betabus.console.search.transports import Transport
from betabus.console.text.terminal import note
from betabus.schemas import Message, SearchOpen, SearchPlan, Suggestion, Trial, UnusableMessage
from betabus.schemas.errors import InputError
from betabus.schemas.search import SearchInput

NOTE_AFTER_S = 15.0
PATIENCE_S = 180.0  # a new worker compiles its kernels first


class SearchSession:
    """A `SearchSession` sends one search's entries, and follows what comes back.

    `copy` is a local `SearchAgent` that takes the same messages as the real one. It checks an entry before it is sent,
    and tells whether a suggestion answers the entries so far.
    """

    def __init__(self, transport: Transport, patient: str, name: str) -> None:
        self.transport = transport
        self.patient = patient
        self.name = name
        self.copy = SearchAgent(patient)
        self._suggestion: Suggestion | None = None
        # A worker may know side effects that have expired from the topic, so its revisions can run ahead of the copy's.
        self._outdated_revision = 0
        self._take(transport.receive(PATIENCE_S))

    @property
    def is_open(self) -> bool:
        return self.name in self.copy.searches

    @property
    def record(self) -> SearchRecord:
        return self.copy.searches[self.name]

    @property
    def search(self) -> Search:
        return self.copy.search(self.name)

    def open(self, plan: SearchPlan) -> None:
        """Open the search or resume it. An open one is amended if its plan differs or its suggestion is outdated."""
        amendment = 0
        if self.is_open:
            is_outdated = self._suggestion is None or not self.search.is_answered_by(self._suggestion)
            if plan == self.record.plan and not is_outdated:
                return
            amendment = self.record.amendment + 1
        self.submit(SearchOpen(patient=self.patient, search=self.name, plan=plan, amendment=amendment))

    def submit(self, message: SearchInput) -> None:
        """Send the message and wait until it is stored. It is refused here if the agent would refuse it."""
        expected = deepcopy(self.copy)
        try:
            is_new = expected.add(message)
        except UnusableMessage as error:
            raise InputError(str(error)) from None
        if not is_new:
            return

        def has_arrived() -> bool:
            record = self.copy.searches.get(message.search)
            return record is not None and record.messages_taken >= expected.searches[message.search].messages_taken

        self._outdated_revision = self._suggestion.revision if self._suggestion else 0
        self.transport.send([message])
        if not self._wait(has_arrived, PATIENCE_S):
            raise InputError(f"{self.transport.place} does not answer; run the same command again to go on")

    def suggestion(self) -> Suggestion:
        """Wait for the suggestion that answers every entry so far, and return it."""

        def is_current() -> bool:
            if self._suggestion is None or self._suggestion.revision <= self._outdated_revision:
                return False
            return self.search.is_answered_by(self._suggestion)

        while news := self.transport.receive(0):  # such as a side effect from another terminal
            self._take(news)
        if not self._wait(is_current, NOTE_AFTER_S):
            note(f"waiting for a worker at {self.transport.place}")
        if not self._wait(is_current, PATIENCE_S) or self._suggestion is None:
            raise InputError(
                f"no worker answers at {self.transport.place}; start `betabus worker` of this version, "
                "and run the same command again"
            )
        return self._suggestion

    def measured(self, entry: int, timeout_s: float) -> Trial | None:
        """Wait for the trial with this entry number, and return None if it does not come in time."""

        def find() -> Trial | None:
            return next((trial for trial in self.record.trials if trial.entry == entry), None)

        self._wait(lambda: find() is not None, timeout_s)
        return find()

    def _wait(self, condition: Callable[[], bool], timeout_s: float) -> bool:
        """Take messages until the condition holds, and return whether it did in time."""
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            news = self.transport.receive(max(deadline_s - time.monotonic(), 0))
            if not news:
                return False
            self._take(news)
        return True

    def _take(self, messages: list[Message]) -> None:
        """Add the patient's entries to the copy, and keep this search's suggestion of the highest revision."""
        for message in messages:
            if message.patient != self.patient:
                continue
            if isinstance(message, SearchInput):
                with suppress(UnusableMessage):  # the agent makes a dead letter of it
                    self.copy.add(message)
            elif isinstance(message, Suggestion) and message.search == self.name:
                is_newest = self._suggestion is None or message.revision >= self._suggestion.revision
                if is_newest:
                    self._suggestion = message
