"""Hold the readings of one local day, kept apart by upload so that any upload can be withdrawn."""

from dataclasses import dataclass, field

from msgspec import Struct

from betabus.agents.histogram.readings import Readings
from betabus.agents.packing import pack, unpack
from betabus.methods.arrays import Ints
from betabus.schemas.power import Period

LAYER_OVERHEAD_VALUES = 30  # a layer takes about as much memory as this many values
WHOLE_DAY_COVERAGE = 0.9  # a day with values for this share of its time is unlikely to get more
ENDED_WITHIN_S = 1800  # readings that come this close to midnight count as reaching it

Published = dict[Period, tuple[int, str]]  # each histogram's revision, and a hash of its content


@dataclass
class Day:
    """A `Day` holds a layer of readings for each upload that has values on it."""

    layers: list[Readings] = field(default_factory=list)  # uploads that say the same share one
    uploads: dict[str, int] = field(default_factory=dict)  # each one's layer, with the latest upload last
    published: Published = field(default_factory=dict)

    def readings(self) -> Readings:
        """Merge the layers. Where uploads differ on a second, the latest holds."""
        if len(self.layers) == 1:
            return self.layers[0]
        latest_first = dict.fromkeys(reversed(self.uploads.values()))
        return Readings.merged([self.layers[layer] for layer in reversed(latest_first)])

    @property
    def size(self) -> int:
        """The memory that the day takes, counted in values."""
        if len(self.layers) == 1:
            return len(self.layers[0].times_s)
        values = sum(len(layer.times_s) for layer in self.layers)
        return values + LAYER_OVERHEAD_VALUES * max(len(self.layers) - 1, 0)

    def packed(self, hour_starts_s: Ints) -> "PackedDay":
        return PackedDay(self.size, self.is_whole(hour_starts_s), pack(self))

    def is_whole(self, hour_starts_s: Ints) -> bool:
        """Tell whether the readings reach both ends of the day, and cover nearly all of it."""
        if not self.layers:
            return False
        readings = self.readings()
        start_s, *_, stop_s = hour_starts_s.tolist()
        empty_before_s = int(readings.times_s[0]) - start_s
        empty_after_s = stop_s - int(readings.times_s[-1]) - readings.interval_s
        coverage = readings.covered_s().sum() / (stop_s - start_s)
        return bool(max(empty_before_s, empty_after_s) < ENDED_WITHIN_S and coverage >= WHOLE_DAY_COVERAGE)

    def add(self, upload: str, readings: Readings) -> bool:
        """Add readings to an upload's own, and return whether the day has changed."""
        if not self.layers:
            self.layers.append(readings)
            self.uploads[upload] = 0
            return True
        before = self.readings()
        if upload in self.uploads:
            readings = Readings.merged([self.layers[self.uploads[upload]], readings])
            self._remove(upload)
        self.uploads[upload] = self._layer_for(readings)
        return not self.readings().equals(before)

    def withdraw(self, upload: str) -> bool:
        """Remove an upload's readings, and return whether the day has changed."""
        before = self.readings()
        self._remove(upload)
        return not self.readings().equals(before)

    def _layer_for(self, readings: Readings) -> int:
        """Return the number of the layer that holds just these readings. It is added if there is none."""
        for number, layer in enumerate(self.layers):
            if layer.equals(readings):
                return number
        self.layers.append(readings)
        return len(self.layers) - 1

    def _remove(self, upload: str) -> None:
        """Forget an upload, and its layer too unless another upload shares it."""
        removed = self.uploads.pop(upload)
        if removed in self.uploads.values():
            return
        del self.layers[removed]
        for name, layer in self.uploads.items():
            if layer > removed:
                self.uploads[name] = layer - 1


class PackedDay(Struct, frozen=True, array_like=True, gc=False):
    """A `PackedDay` is a compressed `Day`, with the two facts that decide when it closes."""

    size: int
    is_whole: bool
    content: bytes


def unpacked(held: Day | PackedDay) -> Day:
    """Return a day to read. If it was packed, this is a copy."""
    return held if isinstance(held, Day) else unpack(Day, held.content)
