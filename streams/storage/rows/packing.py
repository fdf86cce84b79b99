"""Split the bulky kinds of home message into three parts, and put them together again without loss.

- The fields that differ from one message to the next are a JSON array, in the order of `Layout.own`.
- The long lists are packed into bytes.
- All other fields seldom change. They are a JSON object that is stored once for all messages that share it.

SQL can read the first and the last. Every other message is stored whole, as JSON.
"""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

import msgspec
from msgspec import json

from betabus.schemas import Forecast, Histogram, Message, PowerValues, Status, TherapyHistory, UploadManifest
from betabus.schemas.monitoring import Relayed
from betabus.streams.storage.rows import bulky_fields as bulky
from betabus.streams.storage.rows.bulky_fields import Fields

MessageT = TypeVar("MessageT", bound=Message)


class Layout(NamedTuple):
    """A `Layout` says how one type of message is split."""

    own: tuple[str, ...]  # the fields that differ from one message to the next
    pack: Callable[[Fields], bytes] = lambda _: b""
    unpack: Callable[[Fields, bytes], None] = lambda _, __: None


LAYOUTS: dict[type[Message], Layout] = {
    Histogram: Layout(
        (
            "day",
            "period",
            "revision",
            "samples",
            "coverage",
            "low_coverage",
            "day_ended",
            "below_window",
            "above_window",
        ),
        bulky.pack_histogram,
        bulky.unpack_histogram,
    ),
    Forecast: Layout(("issued_day", "horizon"), bulky.pack_forecast, bulky.unpack_forecast),
    Status: Layout(
        ("day", "measured", "newest_shares", "proposed_beta_min", "proposed_beta_max", "headline", "text"),
        bulky.pack_status,
        bulky.unpack_status,
    ),
    Relayed: Layout(("sequence",), bulky.pack_relayed, bulky.unpack_relayed),
    UploadManifest: Layout(("upload", "readout")),
    TherapyHistory: Layout(("upload", "read_at", "last_value_time"), bulky.pack_therapy, bulky.unpack_therapy),
    PowerValues: Layout(("upload",), bulky.pack_power, bulky.unpack_power),
}


class Parts(NamedTuple):
    """The `Parts` are a message as it is stored. One that is not packed is all in `own`."""

    own: str
    shared: str | None = None
    packed: bytes | None = None


def pack(message: Message) -> Parts:
    """Split a message into its parts."""
    kind = type(message)
    if kind in LAYOUTS:
        with suppress(OverflowError, ValueError):  # a value that the layout does not fit, so the message stays whole
            fields = msgspec.structs.asdict(message)
            del fields["id"]
            packed = LAYOUTS[kind].pack(fields)
            own = [fields.pop(name) for name in LAYOUTS[kind].own]
            return Parts(json.encode(own).decode(), json.encode(fields).decode(), packed)
    return keep_whole(message)


def keep_whole(message: Message) -> Parts:
    """Store a message as plain JSON, all of which SQL can read."""
    return Parts(json.encode(message).decode())


def unpack(kind: type[MessageT], message_id: str, parts: Parts) -> MessageT:
    """Put a message together from its parts."""
    if parts.shared is None or parts.packed is None:
        return json.decode(parts.own, type=kind)
    fields = dict(_parse_shared(parts.shared), id=message_id)
    fields.update(zip(LAYOUTS[kind].own, json.decode(parts.own), strict=True))
    LAYOUTS[kind].unpack(fields, parts.packed)
    return msgspec.convert(fields, kind, str_keys=True)


@functools.lru_cache(maxsize=64)
def _parse_shared(text: str) -> Fields:
    return json.decode(text, type=Fields)
