"""Take the bulky fields out of each packed type of message as bytes, and put them back.

Each `pack_` function removes its fields from the given dictionary, and each `unpack_` function restores them.
"""

import struct
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

from msgspec import json, msgpack

from betabus.streams.storage.rows.columns import Column, deflate, inflate, pack_column, pack_integers, unpack_column

ROUNDED_SCALE = 10_000  # a forecast's weights, error ratios and interval are published with at most four decimals

# Deflate is primed with what most therapy histories and alerts repeat. Stored rows depend on these: never edit them.
_THERAPY_TEXT = (
    b'{"type":"therapy-history","id":"","version":1,"patient":"","channel":"right","upload":"","read_at":.0,'
    b'"periods":[{"since":.0,"mode":"dual","delivery":"running","group":"A","beta_min":.0,"beta_max":.0,'
    b'"amplitude_min_ma":.0,"amplitude_max_ma":,"amplitude_ma":,"contacts":"","rate_hz":130.0,"pulse_width_us":60.0,'
    b'"sensing_pair":"","sensing_hz":}],"last_value_time":.0,"impedances":[],"left_out":{}}'
    b'{"type":"days-published","channel":"left","more_follows":false}'
)
_ALERT_TEXT = (
    b'[{"type":"alert","id":"","version":1,"patient":"","channel":"left","period":"all","episode":"",'
    b'"status":"updated","rule":"lasting","day":"20","raised_day":"20","basis":"observed","expected_day":null,'
    b'"direction":"above","change":"more","probability":0.99,"share":0.,"hours_a_day":,"reference_hours_a_day":,'
    b'"proposed_beta_min":.0,"proposed_beta_max":.0,"thresholds":{"since":"20","provisional":false,"beta_min":.0,'
    b'"beta_max":.0,"share_below":0.,"share_above":0.,"reference_days":7,"amplitude_min_ma":.0,"amplitude_max_ma":,'
    b'"assumed":false},"text":"","mode":"dual","hours_at_limit":,"proposal_effect":"lower","no_proposal_reason":null}]'
)

Fields = dict[str, Any]
_POWER_LISTS = ("times", "values", "stim_ma", "missing_times")


def pack_power(fields: Fields) -> bytes:
    lists = [fields.pop(name) for name in _POWER_LISTS]
    return msgpack.encode([_pack_unless_empty(values) for values in lists])


def unpack_power(fields: Fields, packed: bytes) -> None:
    columns = msgpack.decode(packed)
    fields.update(zip(_POWER_LISTS, map(_unpack_unless_empty, columns), strict=True))


def pack_histogram(fields: Fields) -> bytes:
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


def unpack_histogram(fields: Fields, packed: bytes) -> None:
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


def pack_forecast(fields: Fields) -> bytes:
    if fields.pop("day") != fields["issued_day"] + timedelta(fields["horizon"]):
        raise ValueError("the day does not follow from the horizon")
    quantiles = fields.pop("quantiles")
    weights = fields.pop("weights")
    error_ratios = fields.pop("error_ratios")
    interval = fields.pop("share_outside_interval")
    fields["weighted_models"] = list(weights)
    fields["scored_models"] = list(error_ratios)
    return msgpack.encode(
        [
            _pack_similar_floats(quantiles),
            _scaled(weights.values()),
            _scaled(error_ratios.values()),
            _scaled(interval or ()),
            fields.pop("share_below"),
            fields.pop("share_above"),
        ]
    )


def unpack_forecast(fields: Fields, packed: bytes) -> None:
    quantiles, weights, error_ratios, interval, share_below, share_above = msgpack.decode(packed)
    fields["share_below"] = share_below
    fields["share_above"] = share_above
    fields["quantiles"] = _unpack_similar_floats(*quantiles)
    fields["day"] = date.fromisoformat(fields["issued_day"]) + timedelta(fields["horizon"])
    fields["weights"] = dict(zip(fields.pop("weighted_models"), _unscaled(weights), strict=True))
    fields["error_ratios"] = dict(zip(fields.pop("scored_models"), _unscaled(error_ratios), strict=True))
    fields["share_outside_interval"] = _unscaled(interval) or None


def pack_status(fields: Fields) -> bytes:
    repeats_of_text = [fields.pop("details"), fields.pop("open_alerts")]
    return deflate(json.encode(repeats_of_text), known=_ALERT_TEXT + fields["text"].encode())


def unpack_status(fields: Fields, packed: bytes) -> None:
    repeats_of_text = inflate(packed, known=_ALERT_TEXT + fields["text"].encode())
    fields["details"], fields["open_alerts"] = json.decode(repeats_of_text)


def pack_therapy(fields: Fields) -> bytes:
    return deflate(json.encode([fields.pop("periods"), fields.pop("impedances")]), known=_THERAPY_TEXT)


def unpack_therapy(fields: Fields, packed: bytes) -> None:
    fields["periods"], fields["impedances"] = json.decode(inflate(packed, known=_THERAPY_TEXT))


def pack_relayed(fields: Fields) -> bytes:
    return deflate(json.encode(fields.pop("control")), known=_THERAPY_TEXT)


def unpack_relayed(fields: Fields, packed: bytes) -> None:
    fields["control"] = json.decode(inflate(packed, known=_THERAPY_TEXT))


def _pack_unless_empty(values: list[float | None] | None) -> Column | list[float | None] | None:
    return pack_column(values) if values else values


def _unpack_unless_empty(column: list[Any] | None) -> list[float | None] | None:
    return unpack_column(Column(*column)) if column else column


def _pack_similar_floats(values: list[float]) -> tuple[bytes, bytearray]:
    """Return the floats' highest bytes and the other seven of each. The highest is given once if all share it."""
    lower = bytearray(struct.pack(f"<{len(values)}d", *values))
    highest = bytes(lower[7::8])
    del lower[7::8]
    if len(set(highest)) == 1:
        highest = highest[:1]
    return highest, lower


def _unpack_similar_floats(highest: bytes, lower: bytes) -> tuple[float, ...]:
    count = len(lower) // 7
    whole = bytearray(8 * count)
    for place in range(7):
        whole[place::8] = lower[place::7]
    whole[7::8] = highest * count if len(highest) == 1 else highest
    return struct.unpack(f"<{count}d", whole)


def _scaled(values: Iterable[float]) -> list[int | float]:
    """Return each rounded value as a small integer, which takes a third of the bytes, and any other as it is."""
    numbers: list[int | float] = []
    for value in values:
        digits = round(value * ROUNDED_SCALE)
        numbers.append(digits if digits / ROUNDED_SCALE == value else float(value))
    return numbers


def _unscaled(numbers: list[int | float]) -> list[float]:
    return [number / ROUNDED_SCALE if isinstance(number, int) else number for number in numbers]
