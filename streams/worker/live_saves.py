"""Decide in which checkpoint rounds a live patient is saved.

The signal agent's state is mostly the last minutes of signal, so a delta would be hardly smaller than the whole. It is
saved less often instead. A patient waits for as many rounds as their signal has been coming, up to a limit, so the
waits are 1, 1, 2, 4, 8, ... rounds. When the signal stops, they are saved without waiting further.
"""

import time
from collections.abc import Iterable
from dataclasses import dataclass

# At the default of 5 s between rounds, these give 480 checkpoints a day, which is under 30 MB for two channels.
MAX_WAIT_ROUNDS = 36
MAX_WAIT_S = 180.0
STOPPED_AFTER_GAPS = 2  # a signal has stopped when it has been away for this many times its longest gap


def longest_wait_rounds(checkpoint_s: float) -> int:
    """Return the most rounds from one checkpoint of a live patient to the next."""
    return max(min(MAX_WAIT_ROUNDS, int(MAX_WAIT_S / checkpoint_s)), 1)


@dataclass
class LiveSignal:
    """A `LiveSignal` holds the rounds in which one patient's signal has come."""

    first_round: int
    last_round: int
    longest_gap_rounds: int = 1
    first_unsaved_round: int | None = None  # None if all is saved
    unsaved_since_s: float = 0.0  # by the monotonic clock


class LiveSaves:
    """`LiveSaves` counts one partition's rounds, and knows only the patients who have been live in the last ones."""

    def __init__(self) -> None:
        self._round = 0
        self._signals: dict[str, LiveSignal] = {}

    def next_round(self, changed: Iterable[str], longest_wait: int) -> list[str]:
        """Note whose state has changed since the last round, and return the patients to save in this one."""
        self._round += 1
        for patient in changed:
            signal = self._signals.setdefault(patient, LiveSignal(self._round, self._round))
            signal.longest_gap_rounds = max(signal.longest_gap_rounds, self._round - signal.last_round)
            signal.last_round = self._round
            if signal.first_unsaved_round is None:
                signal.first_unsaved_round = self._round
                signal.unsaved_since_s = time.monotonic()
        due = [patient for patient, signal in self._signals.items() if self._is_due(signal, longest_wait)]
        for patient in due:
            self._signals[patient].first_unsaved_round = None
        return due

    def pop_ended(self) -> list[str]:
        """Return the patients who are no longer live. They have all been due since their last input."""
        ended = [name for name, signal in self._signals.items() if self._round - signal.last_round > MAX_WAIT_ROUNDS]
        for patient in ended:
            del self._signals[patient]
        return ended

    def waiting_since_s(self) -> float | None:
        """Return when the longest wait began, or None if nobody waits."""
        waiting = [signal for signal in self._signals.values() if signal.first_unsaved_round is not None]
        return min((signal.unsaved_since_s for signal in waiting), default=None)

    def _is_due(self, signal: LiveSignal, longest_wait: int) -> bool:
        if signal.first_unsaved_round is None:
            return False
        has_stopped = self._round - signal.last_round >= STOPPED_AFTER_GAPS * signal.longest_gap_rounds
        wait = min(signal.first_unsaved_round - signal.first_round, longest_wait)
        waited = self._round - signal.first_unsaved_round + 1
        return has_stopped or waited >= wait
