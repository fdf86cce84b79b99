"""Follow a Summit RC+S's settings through its logs, whose records hold only what has changed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from betabus.replay.folders import find_sibling
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.json_items import JsonItems
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.text import open_text
from betabus.schemas.base import LATEST_TIME_S
from betabus.schemas.errors import InputError

GROUPS = "ABCD"
PROGRAMS = 4
KEYS = 4
PORT_CONTACTS = 8  # keys 0 and 1 sense contacts 0 to 7, and keys 2 and 3 contacts 8 to 15
THERAPY_ON = 1  # 0 is off, 2 a lead test and 3 the ramp to off
PROGRAM_ENABLED = 0
UNUSED_PROGRAM = 0x55  # the amplitude and pulse width of a program that was never set
ADAPTIVE_GROUP = "D"
ADAPTIVE_MODES = (1, 2)  # run by the computer, or by the device
ADAPTIVE_STATES = range(9)  # 15 is none

Section = dict[str, object]


@dataclass
class DeviceState:
    """A `DeviceState` is what the logs have said so far. They capitalise differently, so names are in lower case."""

    status: Section = field(default_factory=dict)
    groups: dict[str, Section] = field(default_factory=dict)
    programs: dict[tuple[str, int], Section] = field(default_factory=dict)
    adaptive_config: Section = field(default_factory=dict)
    detector: Section = field(default_factory=dict)
    sensing: list[JsonNode] = field(default_factory=list)
    adaptation_on: bool = False

    def update(self, record: JsonNode) -> None:
        """Apply one record's changes."""
        self.status |= _section(record["therapyStatusData"] or record["GeneralData"]["therapyStatusData"])
        for index, letter in enumerate(GROUPS):
            group = record[f"TherapyConfigGroup{index}"]
            self.groups.setdefault(letter, {}).update(_section(group))
            programs = group["programs"].each() or [group[f"program{number}"] for number in range(PROGRAMS)]
            for number, program in enumerate(programs):
                self.programs.setdefault((letter, number), {}).update(_section(program))
        self.adaptive_config |= _section(record["AdaptiveConfig"])
        self.detector |= _section(record["DetectionConfig"]["Ld0"])
        self.sensing = record["SensingConfig"]["timeDomainChannels"].each() or self.sensing
        adaptation_on = _adaptation_on(record)
        if adaptation_on is not None:
            self.adaptation_on = adaptation_on

    @property
    def group(self) -> str | None:
        """Return the active group's letter, if it is known."""
        index = JsonNode(self.status)["activegroup"].number
        if index is None or not 0 <= index < len(GROUPS):
            return None
        return GROUPS[int(index)]

    @property
    def is_on(self) -> bool:
        """Tell whether therapy is on, in a group that is not known to have only disabled programs."""
        has_programs = any(self.programs.get((self.group or "", number)) for number in range(PROGRAMS))
        if has_programs and not self.enabled_programs:
            return False
        return JsonNode(self.status)["therapystatus"].number == THERAPY_ON

    @property
    def is_adaptive(self) -> bool:
        return self.adaptation_on and self.group == ADAPTIVE_GROUP

    @property
    def rate_hz(self) -> float | None:
        rate_hz = JsonNode(self.groups.get(self.group or ""))["rateinhz"].positive
        if rate_hz and rate_hz < 10_000:
            return rate_hz
        return None

    @property
    def enabled_programs(self) -> list[JsonNode]:
        """Return the programs of the active group that deliver pulses."""
        programs = [JsonNode(self.programs.get((self.group or "", number))) for number in range(PROGRAMS)]
        return [program for program in programs if program and _is_enabled(program)]

    def sensing_pair(self, key: int) -> str | None:
        """Name the two contacts whose bits are set in a channel's inputs."""
        if key >= len(self.sensing):
            return None
        masks = {self.sensing[key][name].number for name in ("minusInput", "plusInput")}
        first_contact = PORT_CONTACTS * (key // 2)
        contacts = [first_contact + bit for bit in range(PORT_CONTACTS) if 1 << bit in masks]
        if len(contacts) != 2:
            return None
        return f"{contacts[0]}-{contacts[1]}"


def read_changes(samples_path: Path, notes: list[str], left_out: LeftOut) -> list[tuple[float, JsonNode]]:
    """Return the logs' records, oldest first, each with its time."""
    records = [*log_records(samples_path, "DeviceSettings", notes), *log_records(samples_path, "StimLog", notes)]
    was_on = None
    for record in log_records(samples_path, "AdaptiveLog", notes):  # several a second, so only changes are kept
        is_on = _adaptation_on(record)
        if is_on not in (None, was_on) and _time_s(record) is not None:
            records.append(record)
            was_on = is_on
    timed = [(_time_s(record), record) for record in records]
    left_out.add("settings record", "have no time", sum(time_s is None for time_s, _ in timed))
    changes = [(time_s, record) for time_s, record in timed if time_s is not None]
    return sorted(changes, key=lambda change: change[0])


def follow(changes: list[tuple[float, JsonNode]]) -> Iterator[tuple[float, DeviceState]]:
    """Yield the state after each moment's records. It is one object, which the next step changes."""
    state = DeviceState()
    for at, (time_s, record) in enumerate(changes):
        state.update(record)
        if at + 1 == len(changes) or changes[at + 1][0] > time_s:
            yield time_s, state


def log_records(samples_path: Path, name: str, notes: list[str]) -> Iterator[JsonNode]:
    """Yield the records of a log beside the samples, as far as it can be read. A missing log has none."""
    path = find_sibling(samples_path, f"{name}.json")
    if path.is_file():
        try:
            with open_text(path) as file:
                yield from JsonItems(file, r"\[")
        except InputError as error:
            notes.append(f"{path.name} is read only up to {error}")


def _section(node: JsonNode) -> Section:
    return {name.casefold(): child.value for name, child in node.fields()}


def _time_s(record: JsonNode) -> float | None:
    time_ms = record["AdaptiveUpdate"]["PacketGenTime"].positive or record["RecordInfo"]["HostUnixTime"].positive
    if not time_ms or time_ms >= 1000 * LATEST_TIME_S:
        return None
    return time_ms / 1000


def _adaptation_on(record: JsonNode) -> bool | None:
    """Tell whether a record shows adaptation to be on, or return None if it does not say."""
    state = record["AdaptiveUpdate"]["CurrentAdaptiveState"].number
    if state is not None:
        return state in ADAPTIVE_STATES
    mode = record["AdaptiveConfig"]["adaptiveMode"].number
    if mode is None:
        return None
    return mode in ADAPTIVE_MODES


def _is_enabled(program: JsonNode) -> bool:
    if program["isenabled"].number is not None:
        return program["isenabled"].number == PROGRAM_ENABLED
    return program["pulsewidth"].number != UNUSED_PROGRAM  # 850 µs is more than the device can deliver
