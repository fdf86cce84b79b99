"""Count what a reader leaves out of a file, so that everything in it is either read or mentioned."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

_SINGULAR_VERBS = {"are": "is", "were": "was", "have": "has", "do": "does"}


class Omission(NamedTuple):
    """An `Omission` counts things of one kind that were left out for one reason."""

    what: str  # in the singular, such as "patient event"
    why: str  # in the plural and with its verb first, such as "have no readable date"
    number: int
    is_routine: bool  # sound files have these too, so they raise no doubt

    def sentence(self) -> str:
        """Word the omission, as in "2 patient events have no readable date and are left out"."""
        if self.number != 1:
            return f"{self.number} {_plural(self.what)} {self.why} and are left out"
        verb, _, rest = self.why.partition(" ")
        return f"1 {self.what} {_SINGULAR_VERBS.get(verb, verb + 's')} {rest} and is left out"


class LeftOut:
    """`LeftOut` tallies omissions. Its words reach logs and reports, so none may come from the file."""

    def __init__(self) -> None:
        self._numbers: Counter[tuple[str, str, bool]] = Counter()

    def __iter__(self) -> Iterator[Omission]:
        for (what, why, is_routine), number in self._numbers.items():
            yield Omission(what, why, number, is_routine)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LeftOut) and self._numbers == other._numbers

    def __repr__(self) -> str:
        return f"LeftOut({[omission.sentence() for omission in self]})"

    def add(self, what: str, why: str, number: int = 1, *, is_routine: bool = False) -> None:
        """Count `number` more of `what`. Adding none is no omission."""
        if number > 0:
            self._numbers[what, why, is_routine] += int(number)

    def update(self, other: "LeftOut") -> None:
        """Add another file's counts."""
        self._numbers.update(other._numbers)

    def total(self, what: str) -> int:
        """Return how many of one thing were left out, for whatever reason."""
        return sum(omission.number for omission in self if omission.what == what)

    def notes(self) -> list[str]:
        """Word the omissions that are not routine. `inspect` shows the others too."""
        return [omission.sentence() for omission in self if not omission.is_routine]


def _plural(noun: str) -> str:
    if noun.endswith("spectrum"):
        return noun.removesuffix("um") + "a"
    if noun.endswith("ry"):
        return noun.removesuffix("y") + "ies"
    return noun + "s"
