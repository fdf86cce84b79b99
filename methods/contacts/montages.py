"""Derive a survey's bipolar pairs as weighted sums of a recording's channels."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from betabus.methods.contacts.leads import SEGMENTS, is_segment, surveyed_pairs

# This maps a single contact, or a pair whose signal is its first contact minus its second, to its row in a recording.
Rows = Mapping[tuple[str, ...], int]
Weights = dict[int, float]  # by row


@dataclass(frozen=True)
class PairMontage:
    """A `PairMontage` gives a pair's signal as a weighted sum of a recording's rows."""

    pair: tuple[str, ...]
    weights: Weights
    is_derived: bool = False  # from other pairs, so it has the amplifier noise of each of them


def pair_montages(rows: Rows) -> Iterator[PairMontage]:
    """Yield the recorded pairs, those of the single contacts, and the missing pairs that the recorded ones imply."""
    recorded: Rows = {key: row for key, row in rows.items() if len(key) == 2}
    for pair, row in recorded.items():
        yield PairMontage(tuple(sorted(pair)), {row: 1.0})
    singles = _single_contacts(rows)
    for one, other in surveyed_pairs(singles):
        yield PairMontage((one, other), _sum(singles[one], singles[other], -1.0))
    contacts = set().union(*recorded)
    for one, other in surveyed_pairs(contacts):
        is_recorded = (one, other) in recorded or (other, one) in recorded
        weights = _differences_from(one, recorded).get(other)
        if weights and not is_recorded:
            yield PairMontage((one, other), weights, is_derived=True)


def _single_contacts(rows: Rows) -> dict[str, Weights]:
    """Return each single contact, with a segmented level as the mean of its segments."""
    singles = {key[0]: {row: 1.0} for key, row in rows.items() if len(key) == 1}
    for level in {contact.rstrip(SEGMENTS) for contact in singles if is_segment(contact)}:
        segments = [level + segment for segment in SEGMENTS]
        if level not in singles and all(segment in singles for segment in segments):
            singles[level] = {rows[segment,]: 1 / len(segments) for segment in segments}
    return singles


def _differences_from(start: str, recorded: Rows) -> dict[str, Weights]:
    """Express `start` minus each other contact by the shortest chain of recorded pairs, in a breadth-first search."""
    steps = defaultdict(list)
    for (first, second), row in recorded.items():
        steps[first].append((second, {row: 1.0}))
        steps[second].append((first, {row: -1.0}))
    differences: dict[str, Weights] = {start: {}}
    queue = [start]
    while queue:
        contact = queue.pop(0)
        for neighbour, step in steps[contact]:
            if neighbour not in differences:
                differences[neighbour] = _sum(differences[contact], step, 1.0)
                queue.append(neighbour)
    return differences


def _sum(one: Weights, other: Weights, factor: float) -> Weights:
    """Return the weights of `one + factor * other`."""
    return {row: one.get(row, 0.0) + factor * other.get(row, 0.0) for row in one | other}
