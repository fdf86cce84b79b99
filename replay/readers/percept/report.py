"""Open a Percept report, and find its entries."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.text import TOO_DEEP, read_utf8
from betabus.schemas.errors import InputError

HEMISPHERES = ("left", "right")
FIRST_PERCEPT_YEAR = 2019  # the year before its approval
_KNOWN_SECTIONS = {"DeviceInformation", "DiagnosticData", "BrainSenseTimeDomain", "IndefiniteStreaming", "LFPMontage"}
_KNOWN_SECTIONS |= {"LfpMontageTimeDomain", "BrainSenseLfp", "BrainSenseSurveys", "SenseChannelTests", "Groups"}
_NOT_A_NUMBER = re.compile(rb"(?<=[\s:,\[])(NaN|-?Infinity)(?=\s*[,\]}])")  # not JSON, but Python writes it


class Report:
    """A `Report` decodes each section of the JSON only when it is needed, and a long one entry by entry."""

    def __init__(self, path: Path) -> None:
        self._sections = _sections(read_utf8(path))
        self._decoded: dict[str, JsonNode] = {}
        if not _KNOWN_SECTIONS & self._sections.keys():
            raise InputError("not a Percept session report or a Summit RC+S recording; export the report again")

    def __getitem__(self, section: str) -> JsonNode:
        if section not in self._sections:
            return JsonNode()
        if section not in self._decoded:
            self._decoded[section] = _node(section, self._sections[section])
        return self._decoded[section]

    def entries(self, section: str) -> Iterator[JsonNode]:
        """Yield a section's entries, decoding one at a time and keeping none."""
        if section not in self._sections:
            return
        raw = self._sections[section]
        if memoryview(raw)[0] == ord("["):
            for part in msgspec.json.decode(raw, type=list[msgspec.Raw]):
                yield _node(section, part)
        else:
            yield from _node(section, raw).each()

    def section_names(self) -> set[str]:
        return set(self._sections)

    def session_s(self, name: str) -> float | None:
        """Return `SessionDate` or `SessionEndDate`, unless it is masked, or an anonymiser's stand-in."""
        time_s = self[name].time_s
        if time_s is None:
            return None
        date = datetime.fromtimestamp(time_s, UTC)
        is_stand_in = date.year < FIRST_PERCEPT_YEAR and (date.month, date.day) == (1, 1)
        return None if is_stand_in else time_s

    def device(self) -> JsonNode:
        """Return the session's last reading of the stimulator."""
        return self["DeviceInformation"].first("Final", "Initial")


def hemisphere(text: str) -> str | None:
    """Return the side in a name such as `HemisphereLocationDef.Left`, `Left` or `ZERO_TWO_LEFT`."""
    return next((side for side in HEMISPHERES if side in text.casefold()), None)


def trend_entries(report: Report) -> dict[str, list[JsonNode]]:
    """Return the timeline's entries by side."""
    entries: dict[str, list[JsonNode]] = {}
    for name, days in report["DiagnosticData"]["LFPTrendLogs"].fields():
        for _, day in days.fields():
            entries.setdefault(hemisphere(name) or "unnamed", []).extend(day.each())
    return entries


def event_entries(report: Report) -> list[JsonNode]:
    """Return the events that the patient marked."""
    return report["DiagnosticData"]["LfpFrequencySnapshotEvents"].each()


def log_entries(report: Report) -> list[JsonNode]:
    """Return the device's log of sessions and switches."""
    return report["DiagnosticData"]["EventLogs"].each()


def _sections(content: bytes) -> dict[str, msgspec.Raw]:
    """Split the report into its top-level sections, without decoding them."""
    try:
        return msgspec.json.decode(content, type=dict[str, msgspec.Raw])
    except msgspec.ValidationError:
        return {}
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        if "truncated" in str(error):
            raise InputError("the JSON breaks off before its end; copy or export the report again") from None
        mended, count = _NOT_A_NUMBER.subn(b"null", content)
        if count:
            return _sections(mended)
        raise InputError(f"{error}; export the report again") from None


def _node(section: str, raw: msgspec.Raw) -> JsonNode:
    try:
        return JsonNode(msgspec.json.decode(raw))
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{section}: {error}; export the report again") from None
