"""One search as the operator's side sees it: a copy of its record, and the suggestion that answers it."""

import time
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy

from betabus.agents.search.agent import SearchAgent
from betabus.agents.search.record import SearchRecord
from betabus.console.search.transports import Transport
from betabus.console.text.terminal import note
from betabus.schemas import Message, SearchOpen, SearchPlan, Suggestion, Trial, UnusableMessage
from betabus.schemas.errors import InputError
from betabus.schemas.search import SearchInput

NOTE_AFTER_S = 15.0
PATIENCE_S = 180.0  # a new worker compiles its kernels first


class SearchSession:
    def __init__(self, transport: Transport, patient: str, name: str) -> None:
        self.transport, self.patient, self.name = transport, patient, name
        self._copy = SearchAgent(patient)
        self._suggestion: Suggestion | None = None
        self._take(transport.receive(PATIENCE_S))

    @property
    def is_open(self) -> bool:
        return self.name in self._copy.searches

    @property
    def record(self) -> SearchRecord:
        return self._copy.searches[self.name]

    def open(self, plan: SearchPlan) -> None:
        self.submit(SearchOpen(patient=self.patient, search=self.name, plan=plan))

    def submit(self, message: SearchInput) -> None:
        """Refused here if the agent would refuse it."""
        expected = deepcopy(self._copy)
        try:
            is_new = expected.add(message)
        except UnusableMessage as error:
            raise InputError(str(error)) from None
        if is_new:
            self.transport.send([message])
            revision = expected.searches[self.name].revision
            if not self._wait(lambda: self.is_open and self.record.revision >= revision, PATIENCE_S):
                raise InputError(f"{self.transport.place} does not answer; run the same command again to go on")

    def suggestion(self) -> Suggestion:
        def is_current() -> bool:
            return self._suggestion is not None and self._suggestion.revision >= self.record.revision

        if not self._wait(is_current, NOTE_AFTER_S):
            note(f"waiting for a worker at {self.transport.place}")
        if not self._wait(is_current, PATIENCE_S) or self._suggestion is None:
            raise InputError(
                f"no worker answers at {self.transport.place}; start `betabus worker`, and run the same command again"
            )
        return self._suggestion

    def measured(self, entry: int, timeout_s: float) -> Trial | None:
        def find() -> Trial | None:
            return next((each for each in self.record.trials if each.entry == entry), None)

        self._wait(lambda: find() is not None, timeout_s)
        return find()

    def _wait(self, condition: Callable[[], bool], timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            if not (news := self.transport.receive(max(deadline_s - time.monotonic(), 0))):
                return False
            self._take(news)
        return True

    def _take(self, messages: list[Message]) -> None:
        for message in messages:
            if message.patient != self.patient or getattr(message, "search", None) != self.name:
                continue
            if isinstance(message, SearchInput):
                with suppress(UnusableMessage):  # the agent makes a dead letter of it
                    self._copy.add(message)
            elif isinstance(message, Suggestion):
                self._suggestion = max(message, self._suggestion or message, key=lambda each: each.revision)
