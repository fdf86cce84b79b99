"""Slow down wrong guesses of a password or token, without locking anyone out.

Guesses are counted for a name from one address, for an address, and for a name from anywhere. Each count allows a few,
and then a wait that doubles up to a limit. A browser in which the user has signed in before has a count of its own, so
nobody else's guesses hold it up.
"""

import hmac
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from betabus.streams.clinic.keys import key_hash

FORGOTTEN_AFTER_S = 3600
MAX_COUNTS = 50_000  # about 15 MB
MAX_DOUBLINGS = 16  # far past every longest wait; it only keeps the power from overflowing


class Limit(NamedTuple):
    free_guesses: int
    longest_wait_s: float


# The more people share a count, the more it allows.
ONE_PERSON = Limit(5, 300)
ONE_ADDRESS = Limit(30, 30)
ONE_NAME = Limit(30, 30)

Counts = dict[str, Limit]  # the counts that a guess adds to


def counts_for(name: str, address: str) -> Counts:
    """Return the counts of a guess from an unknown browser."""
    return {f"pair {address} {name}": ONE_PERSON, f"address {address}": ONE_ADDRESS, f"name {name}": ONE_NAME}


def new_browser_mark(password_hash: str) -> str:
    """Make a cookie's value that shows that a browser has signed in with the present password."""
    return _signed(secrets.token_hex(8), password_hash)


def is_browser_mark(mark: str, password_hash: str) -> bool:
    expected = _signed(mark.partition(".")[0], password_hash)
    return hmac.compare_digest(key_hash(mark), key_hash(expected))


@dataclass
class Throttle:
    """A `Throttle` keeps the counts of wrong guesses in memory. When it is full, the least recent ones go."""

    clock: Callable[[], float] = time.monotonic
    _wrong: dict[str, tuple[int, float]] = field(default_factory=dict)  # how many, and when the last one was

    def begin_guess(self, counts: Counts) -> float:
        """Return the seconds that are left to wait. If none are, count the guess as wrong until it proves right.

        Counting first keeps guesses that are sent together from all being tried.
        """
        wait_s = max(self._wait_s(key, limit) for key, limit in counts.items())
        if wait_s > 0:
            return wait_s
        for key in counts:
            wrong, _ = self._read(key)
            self._wrong.pop(key_hash(key), None)  # moves the count to the end, so the first is the least recent
            self._wrong[key_hash(key)] = (wrong + 1, self.clock())
        while len(self._wrong) > MAX_COUNTS:
            del self._wrong[next(iter(self._wrong))]
        return 0.0

    def note_right(self, counts: Counts) -> None:
        """Clear the person's own count, and take this guess off those that others share."""
        for key, limit in counts.items():
            wrong, last_s = self._read(key)
            left = 0 if limit is ONE_PERSON else max(wrong - 1, 0)
            self._wrong[key_hash(key)] = (left, last_s)

    def _read(self, key: str) -> tuple[int, float]:
        """Return a count's number of wrong guesses, which is 0 once they are forgotten, and the last one's time."""
        wrong, last_s = self._wrong.get(key_hash(key), (0, 0.0))
        if self.clock() - last_s > FORGOTTEN_AFTER_S:
            return 0, last_s
        return wrong, last_s

    def _wait_s(self, key: str, limit: Limit) -> float:
        wrong, last_s = self._read(key)
        if wrong < limit.free_guesses:
            return 0.0
        doublings = min(wrong - limit.free_guesses + 1, MAX_DOUBLINGS)
        return last_s + min(2.0**doublings, limit.longest_wait_s) - self.clock()


def _signed(nonce: str, password_hash: str) -> str:
    signature = hmac.new(password_hash.encode(), nonce.encode(errors="replace"), "sha256")
    return f"{nonce}.{signature.hexdigest()}"
