"""Read decoded JSON whose shape varies."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from betabus.methods.arrays import Floats
from betabus.schemas.base import LATEST_TIME_S


@dataclass(frozen=True)
class JsonNode:
    """A `JsonNode` wraps a decoded value. A part that is missing or of another type reads as empty, not as an error."""

    value: object = None

    def __bool__(self) -> bool:
        return self.value not in (None, "", [], {})

    def __getitem__(self, name: str) -> "JsonNode":
        return JsonNode(self.value.get(name) if isinstance(self.value, dict) else None)

    def first(self, *names: str) -> "JsonNode":
        """Return the first of these fields that is not empty, for a field that has had several names."""
        return next((self[name] for name in names if self[name]), JsonNode())

    def each(self) -> list["JsonNode"]:
        """Return a list's elements. Any other value counts as a list of one, which is how MATLAB writes such a list."""
        if isinstance(self.value, list):
            return list(map(JsonNode, self.value))
        return [self] if self else []

    def fields(self) -> list[tuple[str, "JsonNode"]]:
        if not isinstance(self.value, dict):
            return []
        return [(name, JsonNode(value)) for name, value in self.value.items()]

    @property
    def text(self) -> str:
        return self.value.strip() if isinstance(self.value, str) else ""

    @property
    def constant(self) -> str:
        """Return a constant's name, such as `GROUP_A` for `GroupIdDef.GROUP_A`. Any other text gives ""."""
        name = self.text.rpartition(".")[2]
        if re.fullmatch(r"\w{1,64}", name, re.ASCII):
            return name.upper()
        return ""

    @property
    def number(self) -> float | None:
        """Return the value as a finite number, even if it is written as text, or else None."""
        if isinstance(self.value, bool) or not isinstance(self.value, int | float | str):
            return None
        try:
            number = float(self.value)
        except (ValueError, OverflowError):
            return None
        return number if math.isfinite(number) else None

    @property
    def positive(self) -> float | None:
        """Return the number if it is above 0."""
        number = self.number
        if number is not None and number > 0:
            return number
        return None

    @property
    def numbers(self) -> Floats:
        """Read a list, or a string of numbers and commas, with NaN for whatever is no number."""
        listed = re.findall(r"[^\s,\[\]]+", self.value) if isinstance(self.value, str) else self.value
        try:
            numbers = np.array(listed, np.float64)
            if numbers.ndim == 1:
                return numbers
        except (ValueError, TypeError, OverflowError):
            pass
        return np.array([node.number for node in JsonNode(listed).each()], np.float64)

    @property
    def time_s(self) -> float | None:
        """Read an ISO 8601 time as Unix seconds, in UTC if it states no zone. An implausible one gives None."""
        try:
            time = datetime.fromisoformat(self.text)
        except ValueError:
            return None
        time_s = time.replace(tzinfo=time.tzinfo or UTC).timestamp()
        return time_s if 0 <= time_s < LATEST_TIME_S else None
