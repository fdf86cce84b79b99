"""Name a checkpoint's records, and find each patient's newest chain among the records of a partition.

A chain is a base, which is a whole snapshot, and the deltas that follow it. Each of them is a checkpoint, cut into
records keyed `patient/offset/checksum/part/parts`, so that it can exceed Kafka's limit on a message. No key is ever
written with other bytes. So a crash in mid-write, or a worker that has lost its partition, overwrites nothing.
"""

import re
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from betabus.streams.storage.scratch_store import ScratchStore
from betabus.streams.storage.snapshots import FORMAT, body_of

PART_BYTES = 512 << 10
PART_KEY = re.compile(r"(?P<patient>[^/]+)/(?P<offset>\d{1,19})/(?P<checksum>[^/]+)/\d+/(?P<count>\d{1,5})")


class Checkpoint(NamedTuple):
    """A `Checkpoint` is one patient's snapshot, whole or as a delta."""

    next_offset: int  # the state includes every input before this offset
    state: bytes

    @property
    def name(self) -> str:
        return f"{self.next_offset}/{_checksum(self.state)}"

    def records(self, patient: str) -> dict[str, bytes]:
        """Cut the checkpoint into the values of its records, by their keys."""
        parts = [self.state[first : first + PART_BYTES] for first in range(0, len(self.state), PART_BYTES)]
        return dict(zip(_part_keys(patient, self.name, len(parts)), parts, strict=True))


class Link(NamedTuple):
    """A `Link` describes a stored checkpoint, whose bytes are in the scratch store."""

    name: str
    next_offset: int
    keys: list[str]  # of its parts, whether they are there or not
    has_all_parts: bool = True
    is_damaged: bool = False  # its checksum does not match
    is_newer_format: bool = False  # so its parent, if it has one, is unknown
    size: int = 0
    parent: str = ""  # empty for a base
    gauges: bytes | None = None


class Chain(NamedTuple):
    """A `Chain` is what a patient goes on from."""

    next_offset: int
    links: list[Link]  # the base first; none if the checkpoint is damaged
    is_behind: bool = False  # a newer chain has lost a record, so the inputs from `next_offset` must be read again

    @property
    def is_understood(self) -> bool:
        """Tell whether it is certain that the patient needs no other checkpoint than these links."""
        return bool(self.links) and not self.links[-1].is_newer_format

    def keys(self) -> list[str]:
        keys = []
        for link in self.links:
            keys += link.keys
        return keys


def keys_by_patient(keys: Iterable[str]) -> dict[str, list[str]]:
    """Group the keys of checkpoints by patient, and leave out any other."""
    grouped = defaultdict(list)
    for key in keys:
        fields = PART_KEY.fullmatch(key)
        if fields:
            grouped[fields["patient"]].append(key)
    return grouped


def newest_chain(keys: Collection[str], scratch: ScratchStore, position: int) -> Chain | None:
    """Choose the chain to go on from, among one patient's keys. Return None if no checkpoint was ever finished."""
    # A write that a crash cut short lies beyond the position. Any other that lacks a part has lost it since.
    links = [link for link in _read_links(keys, scratch) if link.has_all_parts or link.next_offset <= position]
    if not links:
        return None
    links.sort(key=lambda link: link.next_offset)
    usable: dict[str, Link] = {}
    for link in links:
        if link.has_all_parts and not link.is_damaged and (not link.parent or link.parent in usable):
            usable[link.name] = link

    newest_offset = links[-1].next_offset
    if not usable:
        return Chain(newest_offset, [])
    last = list(usable.values())[-1]
    if any(link.is_damaged and link.next_offset > last.next_offset for link in links):
        return Chain(newest_offset, [])
    newest_first = [last]
    while newest_first[-1].parent:
        newest_first.append(usable[newest_first[-1].parent]._replace(gauges=None))
    return Chain(last.next_offset, newest_first[::-1], is_behind=last.next_offset < newest_offset)


def _read_links(keys: Collection[str], scratch: ScratchStore) -> list[Link]:
    """Put each of a patient's checkpoints together, check it, and keep only its description."""
    present = set(keys)
    links: dict[str, Link] = {}
    for key in keys:
        patient, offset, checksum, _, count = key.split("/")
        name = f"{offset}/{checksum}"
        if name in links:
            continue
        link = Link(name, int(offset), _part_keys(patient, name, int(count)))
        if not present.issuperset(link.keys):
            links[name] = link._replace(has_all_parts=False)
            continue
        state = scratch.read(link.keys)
        link = link._replace(size=len(state), is_damaged=_checksum(state) != checksum)
        body = body_of(state)
        if body:
            link = link._replace(parent=body.parent, gauges=body.gauges)
        elif state and state[0] > FORMAT:
            link = link._replace(is_newer_format=True)
        links[name] = link
    return list(links.values())


def _part_keys(patient: str, name: str, count: int) -> list[str]:
    return [f"{patient}/{name}/{number}/{count}" for number in range(count)]


def _checksum(state: bytes) -> str:
    return f"{zlib.crc32(state):08x}"
