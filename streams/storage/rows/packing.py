"""Split the bulky kinds of home message into three parts, and put them together again without loss.

- The fields that differ from one message to the next are a JSON array, in the order of `OWN_FIELDS`.
- The long lists of numbers are packed into bytes.
- All other fields seldom change. They are a JSON object that is stored once for all messages that share it.

SQL can read the first and the last. Every other message is stored whole, as JSON.
"""

import functools
import struct
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import msgspec
from msgspec import json, msgpack

from betabus.schemas import Forecast, Histogram, Message, PowerValues, Status
from betabus.schemas.monitoring import Relayed
from betabus.streams.storage.rows.columns import Column, deflate, inflate, pack_column, pack_integers, unpack_column

OWN_FIELDS: dict[type[Message], tuple[str, ...]] = {
    PowerValues: ("upload",),
    Histogram: (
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
    Forecast: ("issued_day", "day", "horizon"),
    Status: ("day", "measured", "newest_shares", "proposed_beta_min", "proposed_beta_max", "headline", "text"),
    Relayed: ("sequence",),
}
ROUNDED_SCALE = 10_000  # a forecast's weights, error ratios and interval are published with at most four decimals
# What most relayed messages repeat. Stored rows depend on it, so it must never change.
_RELAYED_TEXT = (
    b'{"type":"therapy-history","id":"","version":1,"patient":"","channel":"right","upload":"","read_at":.0,'
    b'"periods":[{"since":.0,"mode":"dual","group":"A","beta_min":.0,"beta_max":.0,"amplitude_min_ma":.0,'
    b'"amplitude_max_ma":,"amplitude_ma":,"contacts":"","rate_hz":130.0,"pulse_width_us":60.0,"sensing_pair":"",'
    b'"sensing_hz":}],"last_value_time":.0,"impedances":[],"left_out":{}}'
    b'{"type":"days-published","channel":"left","more_follows":false}'
)

Fields = dict[str, Any]
MessageT = TypeVar("MessageT", bound=Message)


class Parts(NamedTuple):
    """The `Parts` are a message as it is stored. One that is not packed is all in `own`."""

    own: str
    shared: str | None = None
    packed: bytes | None = None


def pack(message: Message) -> Parts:
    """Split a message into its parts."""
    kind = type(message)
    if kind in OWN_FIELDS:
        with suppress(OverflowError, ValueError):  # a number that does not fit, so the message stays whole
            fields = msgspec.structs.asdict(message)
            del fields["id"]
            packed = _PACKERS[kind](fields)
            own = [fields.pop(name) for name in OWN_FIELDS[kind]]
            return Parts(json.encode(own).decode(), json.encode(fields).decode(), packed)
    return Parts(json.encode(message).decode())


def unpack(kind: type[MessageT], message_id: str, parts: Parts) -> MessageT:
    """Put a message together from its parts."""
    if parts.shared is None or parts.packed is None:
        return json.decode(parts.own, type=kind)
    fields = dict(_parse_shared(parts.shared), id=message_id)
    fields.update(zip(OWN_FIELDS[kind], json.decode(parts.own), strict=True))
    _UNPACKERS[kind](fields, parts.packed)
    return msgspec.convert(fields, kind, str_keys=True)


@functools.lru_cache(maxsize=64)
def _parse_shared(text: str) -> Fields:
    return json.decode(text, type=Fields)


# Each packer takes its lists out of the fields, and each unpacker puts them back.

_POWER_LISTS = ("times", "values", "stim_ma", "missing_times")


def _pack_power(fields: Fields) -> bytes:
    lists = [fields.pop(name) for name in _POWER_LISTS]
    return msgpack.encode([_pack_unless_empty(values) for values in lists])


def _unpack_power(fields: Fields, packed: bytes) -> None:
    columns = msgpack.decode(packed)
    fields.update(zip(_POWER_LISTS, map(_unpack_unless_empty, columns), strict=True))


def _pack_histogram(fields: Fields) -> bytes:
    short_lists = [fields.pop("counts"), fields.pop("quantiles"), fields.pop("hourly_medians")]
    digest = fields.pop("digest")
    digest_fields = None
    if digest is not None:
        digest_fields = [
            pack_integers(digest.times),
            _pack_unless_empty(digest.values),
            _pack_unless_empty(digest.stim_ma),
            digest.reported,
            digest.complete,
        ]
    return msgpack.encode([deflate(msgpack.encode(short_lists)), digest_fields])


def _unpack_histogram(fields: Fields, packed: bytes) -> None:
    short_lists, digest_fields = msgpack.decode(packed)
    fields["counts"], fields["quantiles"], fields["hourly_medians"] = msgpack.decode(inflate(short_lists))
    if digest_fields is not None:
        times, values, stim_ma, reported, complete = digest_fields
        fields["digest"] = {
            "times": _unpack_unless_empty(times),
            "values": _unpack_unless_empty(values),
            "stim_ma": _unpack_unless_empty(stim_ma),
            "reported": reported,
            "complete": complete,
        }


def _pack_forecast(fields: Fields) -> bytes:
    quantiles = fields.pop("quantiles")
    weights = fields.pop("weights")
    error_ratios = fields.pop("error_ratios")
    interval = fields.pop("share_outside_interval")
    fields["weighted_models"] = list(weights)
    fields["scored_models"] = list(error_ratios)
    return msgpack.encode(
        [
            struct.pack(f"<{len(quantiles)}d", *quantiles),
            _scaled(weights.values()),
            _scaled(error_ratios.values()),
            _scaled(interval or ()),
            fields.pop("share_below"),
            fields.pop("share_above"),
        ]
    )


def _unpack_forecast(fields: Fields, packed: bytes) -> None:
    quantiles, weights, error_ratios, interval, fields["share_below"], fields["share_above"] = msgpack.decode(packed)
    fields["quantiles"] = struct.unpack(f"<{len(quantiles) // 8}d", quantiles)
    fields["weights"] = dict(zip(fields.pop("weighted_models"), _unscaled(weights), strict=True))
    fields["error_ratios"] = dict(zip(fields.pop("scored_models"), _unscaled(error_ratios), strict=True))
    fields["share_outside_interval"] = _unscaled(interval) or None


def _pack_status(fields: Fields) -> bytes:
    return deflate(msgpack.encode(fields.pop("details")), known=fields["text"].encode())


def _unpack_status(fields: Fields, packed: bytes) -> None:
    fields["details"] = msgpack.decode(inflate(packed, known=fields["text"].encode()))


def _pack_relayed(fields: Fields) -> bytes:
    return deflate(json.encode(fields.pop("control")), known=_RELAYED_TEXT)


def _unpack_relayed(fields: Fields, packed: bytes) -> None:
    fields["control"] = json.decode(inflate(packed, known=_RELAYED_TEXT))


def _pack_unless_empty(values: list[float | None] | None) -> Column | list[float | None] | None:
    return pack_column(values) if values else values


def _unpack_unless_empty(column: list[Any] | None) -> list[float | None] | None:
    return unpack_column(Column(*column)) if column else column


def _scaled(values: Iterable[float]) -> list[int | float]:
    """Return each rounded value as a small integer, which takes a third of the bytes, and any other as it is."""
    numbers: list[int | float] = []
    for value in values:
        digits = round(value * ROUNDED_SCALE)
        numbers.append(digits if digits / ROUNDED_SCALE == value else float(value))
    return numbers


def _unscaled(numbers: list[int | float]) -> list[float]:
    return [number / ROUNDED_SCALE if isinstance(number, int) else number for number in numbers]


_PACKERS: dict[type[Message], Callable[[Fields], bytes]] = {
    PowerValues: _pack_power,
    Histogram: _pack_histogram,
    Forecast: _pack_forecast,
    Status: _pack_status,
    Relayed: _pack_relayed,
}
_UNPACKERS: dict[type[Message], Callable[[Fields, bytes], None]] = {
    PowerValues: _unpack_power,
    Histogram: _unpack_histogram,
    Forecast: _unpack_forecast,
    Status: _unpack_status,
    Relayed: _unpack_relayed,
}
