"""A message as rows with one value in each cell. It goes by the fields, so a new message needs nothing here."""

import base64
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import msgspec
import numpy as np

from betabus.schemas import Envelope, LfpChunk, Message

Row = dict[str, object]

# Lists that run side by side, and the column that each becomes. The first ones are unrolled without being asked for.
SERIES = (
    {"times": "time", "values": "value", "stim_ma": "stim_ma"},
    {"frequencies": "frequency", "psd": "psd", "raw_psd": "raw_psd", "magnitudes_uv": "magnitude_uv"},
)
SHORT_LIST = 20  # a longer list of numbers is no cell


@dataclass
class MessageFlattener:
    each: str | None = None  # the list whose items get a row each
    left_out: set[str] = field(default_factory=set)

    def rows(self, message: Message) -> Iterator[Row]:
        fields = msgspec.to_builtins(message, builtin_types=[bytes])
        for row in _samples(message, fields) if isinstance(message, Envelope | LfpChunk) else self._unrolled(fields):
            if isinstance(time_s := row.get("time", row.get("onset")), float):
                row["utc"] = datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds")
            yield row

    def _unrolled(self, fields: dict[str, Any], prefix: str = "") -> Iterator[Row]:
        each = None if prefix else self.each
        series = next((names for names in SERIES if isinstance(fields.get(next(iter(names))), list | tuple)), {})
        if each and each not in series:
            series = {each: each, **({"edges": "edges"} if each == "counts" else {})}
        shared = self._flat({name: value for name, value in fields.items() if name not in series}, prefix)
        if not series:
            yield shared
            return
        lists = {column: fields[name] or [] for name, column in series.items() if name in fields}
        if edges := lists.pop("edges", None):
            lists = {"edges.low": edges[:-1], "edges.high": edges[1:], **lists}
        for number in range(max(map(len, lists.values()), default=0)):
            item = {column: values[number] if number < len(values) else None for column, values in lists.items()}
            place = {f"{each}.index": number} if each in lists else {}
            if each and isinstance(inner := item.get(each), dict):
                yield from (shared | place | row for row in self._unrolled(inner, f"{each}."))
            else:
                yield shared | place | self._flat(item, prefix)

    def _flat(self, fields: dict[str, Any], prefix: str) -> Row:
        row: Row = {}
        for key, value in fields.items():
            name = prefix + key
            if isinstance(value, dict):
                row |= self._flat(value, f"{name}.")
            elif isinstance(value, bytes):
                row[name] = base64.b64encode(value).decode()
            elif not isinstance(value, list | tuple):
                row[name] = str(value).lower() if isinstance(value, bool) else value
            elif key == "quantiles":
                row |= {f"{prefix}q{5 * number:02}": each for number, each in enumerate(value, 1)}
            elif key == "newest_shares":
                row[f"{name}.below"], row[f"{name}.above"] = value
            elif key.endswith("interval") and len(value) == 2:
                row[f"{name}.low"], row[f"{name}.high"] = value
            elif len(value) > SHORT_LIST or any(isinstance(each, dict | list) for each in value):
                self.left_out.add(name)
            else:
                row[name] = " | ".join(map(str, value))
        return row


def list_fields(kind: type[Message]) -> list[str]:
    """Those that `each` can name."""

    def is_list(info: msgspec.inspect.Type) -> bool:
        if isinstance(info, msgspec.inspect.Metadata):
            return is_list(info.type)
        if isinstance(info, msgspec.inspect.UnionType):
            return any(map(is_list, info.types))
        return isinstance(info, msgspec.inspect.CollectionType)

    fields = [] if kind is LfpChunk else msgspec.structs.fields(kind)
    return [each.name for each in fields if is_list(msgspec.inspect.type_info(each.type))]


def _samples(message: Envelope | LfpChunk, fields: dict[str, Any]) -> Iterator[Row]:
    shared = {name: value for name, value in fields.items() if name not in ("samples", "channels")}
    channels = message.channels if isinstance(message, LfpChunk) else [message.channel]
    for channel, values in zip(channels, np.atleast_2d(message.array()), strict=True):
        for number, value in enumerate(values):
            shortest = float(str(value)) if math.isfinite(value) else None  # the digits that a float32 has
            yield shared | {"time": message.time + number / message.fs, "channel": channel, "value": shortest}
