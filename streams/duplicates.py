"""Tell a duplicate message from a new one, for readers that show a topic as a list."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

from betabus.schemas import Configure, ForecastModelActivation, Message, PowerValues, Retraction, Topic, Visit

REMEMBERED_IDS = 1_000_000
REMEMBERED_FACTS = 1000  # of each patient


class _Scope(NamedTuple):
    """A `_Scope` is what a message of `power` is about. A later one about the same thing may have overridden it."""

    id: str
    subject: tuple[str | None, ...]
    span_s: tuple[float, float]
    upload: str | None
    is_retraction: bool

    def meets(self, other: "_Scope") -> bool:
        """Tell whether one message retracts the other's upload, or both are about one subject at overlapping times."""
        if self.upload and self.upload == other.upload and self.is_retraction != other.is_retraction:
            return True
        overlaps = self.span_s[0] <= other.span_s[1] and other.span_s[0] <= self.span_s[1]
        return overlaps and self.subject == other.subject


class DuplicateFilter:
    """A `DuplicateFilter` recognises a duplicate among at least the last million messages.

    A fact that comes again after it was corrected or retracted is no duplicate, because it takes effect again.
    """

    def __init__(self) -> None:
        self._recent: set[str] = set()
        self._older: set[str] = set()
        self._facts: dict[str, deque[_Scope]] = defaultdict(lambda: deque(maxlen=REMEMBERED_FACTS))
        self._fresh_starts = Counter[str]()

    def is_new(self, message: Message) -> bool:
        """Tell whether a message is new, and remember it."""
        key = f"{message.patient} {self._fresh_starts[message.patient]} {message.id}"
        is_known = key in self._recent or key in self._older
        if is_known and not self._is_overridden(message):
            return False
        if len(self._recent) == REMEMBERED_IDS:
            self._older = self._recent
            self._recent = set()
        self._recent.add(key)
        if message.topic is Topic.POWER:
            self._facts[message.patient].append(_scope_of(message))
        return True

    def start_afresh(self, patients: Iterable[str]) -> None:
        """Take all that follows of these patients as new, because agents that start afresh use their ids again."""
        self._fresh_starts.update(patients)

    def _is_overridden(self, message: Message) -> bool:
        """Tell whether a later message has corrected or retracted this one since it was last seen."""
        if message.topic is not Topic.POWER:
            return False
        facts = self._facts[message.patient]
        later = list(takewhile(lambda fact: fact.id != message.id, reversed(facts)))
        is_remembered = len(later) < len(facts)
        return is_remembered and any(map(_scope_of(message).meets, later))


def _scope_of(message: Message) -> _Scope:
    subject: tuple[str | None, ...] = (message.id,)
    span_s = (0.0, math.inf)
    match message:
        case PowerValues(times=[_, *_]):
            subject = ("values", message.channel)
            span_s = (min(message.times), max(message.times))
        case Visit(time=time_s) | Retraction(visit_time=float() as time_s):
            subject = ("visit", message.channel)
            span_s = (time_s, time_s)
        case Configure():
            subject = ("settings",)
        case ForecastModelActivation():
            subject = ("model", message.channel, message.period, message.architecture)
    return _Scope(message.id, subject, span_s, getattr(message, "upload", None), isinstance(message, Retraction))
