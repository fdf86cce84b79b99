"""Decide which warnings were right. The live scores and the offline evaluation share this rule."""

from collections.abc import Iterable, Sequence

HIT_WITHIN_S = 0.25


def match_warnings(warnings: Sequence[int], onsets: Iterable[int], fs: float) -> dict[int, int]:
    """Return the hits, each from its warning to its onset. Both inputs are ascending sample indices.

    An onset goes to the earliest warning in the 250 ms before it that has none yet.

    >>> match_warnings([0, 100, 130, 300], [150, 300], fs=250)
    {100: 150}
    """
    hits = {}
    position = 0
    for onset in onsets:
        while position < len(warnings) and onset - warnings[position] > HIT_WITHIN_S * fs:
            position += 1
        if position < len(warnings) and warnings[position] < onset:
            hits[warnings[position]] = onset
            position += 1
    return hits
