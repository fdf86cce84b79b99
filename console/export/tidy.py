"""Turn a message into rows with one value in each cell. This goes by the fields, so a new type needs nothing here."""

import base64
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import zip_longest
from typing import Any

import msgspec
import numpy as np

from betabus.schemas import Envelope, LfpChunk, Message

Row = dict[str, object]

# Each group names lists that run side by side, and the column that each becomes. A message that has a group's first
# list gets a row for each item without being asked.
SERIES = (
    {"times": "time", "values": "value", "stim_ma": "stim_ma"},
    {"frequencies": "frequency", "psd": "psd", "raw_psd": "raw_psd", "magnitudes_uv": "magnitude_uv"},
)
SHORT_LIST = 20  # a longer list is not joined into one cell
QUANTILE_STEP_PERCENT = 5


@dataclass
class MessageFlattener:
    """A `MessageFlattener` turns messages into rows, and notes in `left_out` the lists that fit no cell."""

    each: str | None = None  # the list whose items get a row each
    left_out: set[str] = field(default_factory=set)

    def rows(self, message: Message) -> Iterator[Row]:
        """Yield the message's rows. One with a time or an onset also gets that as text, in the column `utc`."""
        fields = msgspec.to_builtins(message, builtin_types=[bytes])
        rows = _samples(message, fields) if isinstance(message, Envelope | LfpChunk) else self._unrolled(fields)
        for row in rows:
            time_s = row.get("time", row.get("onset"))
            if isinstance(time_s, float):
                row["utc"] = datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds")
            yield row

    def _unrolled(self, fields: dict[str, Any], prefix: str = "") -> Iterator[Row]:
        """Yield a row for each item of the lists to unroll, with the other fields repeated; or one row if none is.

        `prefix` is set for the fields of an item inside the chosen list, to which `self.each` does not apply again.
        """
        chosen = None if prefix else self.each
        series = _series_to_unroll(fields, chosen)
        shared = self._flat({name: value for name, value in fields.items() if name not in series}, prefix)
        if not series:
            yield shared
            return
        lists = {column: fields[name] or [] for name, column in series.items() if name in fields}
        edges = lists.pop("edges", None)
        if edges:
            lists = {"edges.low": edges[:-1], "edges.high": edges[1:], **lists}
        for number, values in enumerate(zip_longest(*lists.values())):
            item = dict(zip(lists, values, strict=True))
            leading_cells = dict(shared)
            if chosen in lists:
                leading_cells[f"{chosen}.index"] = number
            if chosen and isinstance(item.get(chosen), dict):
                for row in self._unrolled(item[chosen], f"{chosen}."):
                    yield leading_cells | row
            else:
                yield leading_cells | self._flat(item, prefix)

    def _flat(self, fields: dict[str, Any], prefix: str) -> Row:
        """Return the fields as one row. Nested fields get dotted names, and known lists get a column an item."""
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
                for number, quantile in enumerate(value, 1):
                    row[f"{prefix}q{QUANTILE_STEP_PERCENT * number:02}"] = quantile
            elif key == "newest_shares":
                row[f"{name}.below"], row[f"{name}.above"] = value
            elif key.endswith("interval") and len(value) == 2:
                row[f"{name}.low"], row[f"{name}.high"] = value
            elif len(value) > SHORT_LIST or any(isinstance(item, dict | list) for item in value):
                self.left_out.add(name)
            else:
                row[name] = " | ".join(map(str, value))
        return row


def _series_to_unroll(fields: dict[str, Any], chosen: str | None) -> dict[str, str]:
    """Return the lists that get a row an item, with their columns: the chosen list, or else a group of `SERIES`."""
    series: dict[str, str] = {}
    for group in SERIES:
        first_name = next(iter(group))
        if isinstance(fields.get(first_name), list | tuple):
            series = group
            break
    if not chosen or chosen in series:
        return series
    if chosen == "counts":  # a histogram's counts mean nothing without their bins
        return {"counts": "counts", "edges": "edges"}
    return {chosen: chosen}


def list_fields(kind: type[Message]) -> list[str]:
    """Return the names of a message type's list fields, which are what `--each` can name."""

    def is_list(info: msgspec.inspect.Type) -> bool:
        if isinstance(info, msgspec.inspect.Metadata):
            return is_list(info.type)
        if isinstance(info, msgspec.inspect.UnionType):
            return any(map(is_list, info.types))
        return isinstance(info, msgspec.inspect.CollectionType)

    if kind is LfpChunk:
        return []
    return [info.name for info in msgspec.structs.fields(kind) if is_list(msgspec.inspect.type_info(info.type))]


def _samples(message: Envelope | LfpChunk, fields: dict[str, Any]) -> Iterator[Row]:
    """Yield a row for each sample of each channel. A sample that is not finite has no value."""
    shared = {name: value for name, value in fields.items() if name not in ("samples", "channels")}
    channels = message.channels if isinstance(message, LfpChunk) else [message.channel]
    for channel, values in zip(channels, np.atleast_2d(message.array()), strict=True):
        for number, value in enumerate(values):
            shortest = float(str(value)) if math.isfinite(value) else None  # the digits that a float32 has
            yield shared | {"time": message.time + number / message.fs, "channel": channel, "value": shortest}
