"""Hold back a patient's notice until their statuses have stopped changing.

An upload gives a status for each of its days, one channel after the other, and only the last ones are worth a notice.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from betabus.streams.config import Notify

EXEMPT_S = 60.0  # for the couriers to get to a patient who is let through while still sending


class Wait(NamedTuple):
    first_news_s: float
    last_news_s: float


class Settling:
    """`Settling` keeps the patients whose notices wait. All its times are those of a monotonic clock."""

    def __init__(self, settings: Notify) -> None:
        self.drained_s = -math.inf  # all that the broker had at this time has been judged and archived
        self.waits: dict[str, Wait] = {}
        self._settings = settings
        self._exempt_until_s: dict[str, float] = {}

    def note_news(self, patients: Iterable[str], now_s: float) -> None:
        """Start these patients' wait, or prolong it."""
        for patient in patients:
            first_news_s = self.waits[patient].first_news_s if patient in self.waits else now_s
            self.waits[patient] = Wait(first_news_s, now_s)

    def is_unsettled(self, patient: str, now_s: float) -> bool:
        """Tell whether the patient's notice has to wait."""
        return patient in self.waits and now_s > self._exempt_until_s.get(patient, -math.inf)

    def pop_settled(self, now_s: float, is_mid_upload: Callable[[str], bool]) -> list[str]:
        """Return the patients whose wait is over."""
        self._exempt_until_s = {patient: end_s for patient, end_s in self._exempt_until_s.items() if end_s >= now_s}
        settled = []
        for patient, wait in self.waits.items():
            is_drained = self.drained_s >= wait.last_news_s + self._settings.quiet_s
            has_stalled = now_s - wait.last_news_s >= self._settings.max_wait_s
            never_pauses = self.drained_s - wait.first_news_s >= self._settings.max_wait_s
            if never_pauses:
                self._exempt_until_s[patient] = now_s + EXEMPT_S
            if has_stalled or never_pauses or (is_drained and not is_mid_upload(patient)):
                settled.append(patient)
        for patient in settled:
            del self.waits[patient]
        return settled
