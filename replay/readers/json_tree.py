"""Reads decoded JSON whose shape varies: a part that is missing or of another type is empty."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from betabus.methods.arrays import Floats
from betabus.schemas.base import LATEST_TIME_S


@dataclass(frozen=True)
class JsonNode:
    value: object = None

    def __bool__(self) -> bool:
        return self.value not in (None, "", [], {})

    def __getitem__(self, name: str) -> "JsonNode":
        return JsonNode(self.value.get(name) if isinstance(self.value, dict) else None)

    def first(self, *names: str) -> "JsonNode":
        """For a field that has had several names."""
        return next((self[name] for name in names if self[name]), JsonNode())

    def each(self) -> list["JsonNode"]:
        """MATLAB writes a list of one as that element."""
        return list(map(JsonNode, self.value)) if isinstance(self.value, list) else [self] if self else []

    def fields(self) -> list[tuple[str, "JsonNode"]]:
        return [(name, JsonNode(each)) for name, each in self.value.items()] if isinstance(self.value, dict) else []

    @property
    def text(self) -> str:
        return self.value.strip() if isinstance(self.value, str) else ""

    @property
    def constant(self) -> str:
        """`GroupIdDef.GROUP_A` is `GROUP_A`. Anything that is not a constant's name is empty."""
        name = self.text.rpartition(".")[2]
        return name.upper() if re.fullmatch(r"\w{1,64}", name, re.ASCII) else ""

    @property
    def number(self) -> float | None:
        if isinstance(self.value, bool) or not isinstance(self.value, int | float | str):
            return None
        try:
            number = float(self.value)
        except (ValueError, OverflowError):
            return None
        return number if math.isfinite(number) else None

    @property
    def positive(self) -> float | None:
        """The number, if it is above 0."""
        number = self.number
        return number if number is not None and number > 0 else None

    @property
    def numbers(self) -> Floats:
        """A list, or a string of numbers and commas, with NaN for whatever is no number."""
        listed = re.findall(r"[^\s,\[\]]+", self.value) if isinstance(self.value, str) else self.value
        try:
            if (numbers := np.array(listed, np.float64)).ndim == 1:
                return numbers
        except (ValueError, TypeError, OverflowError):
            pass
        return np.array([each.number for each in JsonNode(listed).each()], np.float64)

    @property
    def time_s(self) -> float | None:
        try:
            time = datetime.fromisoformat(self.text)
        except ValueError:
            return None
        time_s = (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
        return time_s if 0 <= time_s < LATEST_TIME_S else None
