"""What the other files of a Summit RC+S folder say about a recording. A missing one says nothing."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from betabus.replay.contents import Recording, StimulationSetting
from betabus.replay.folders import find_sibling
from betabus.replay.readers.json_items import JsonItems
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.text import open_text
from betabus.schemas.base import LATEST_TIME_S, fingerprint
from betabus.schemas.errors import InputError

UNUSED_PROGRAM = 0x55  # the amplitude and pulse width of a program that was never set
THERAPY_OFF = 0


def pseudonym(samples_path: Path) -> str | None:
    with open_text(samples_path) as file:
        device = re.search(r'"DeviceId"\s*:\s*"\s*(\w*[1-9]\w*)\s*"', file.read(4096))
    return "p-" + fingerprint("rc+s", device[1])[:10] if device and "XX" not in device[1].upper() else None


def utc_offset_h(samples_path: Path, notes: list[str]) -> float | None:
    offsets_h = (record["UtcOffset"].number for record in _records(samples_path, "DeviceSettings", notes))
    return next((each for each in offsets_h if each is not None and -12 <= each <= 14), None)


def stimulation(samples_path: Path, notes: list[str]) -> list[StimulationSetting]:
    """The active group's setting after each change. A record holds only what has changed."""
    state: dict[str, JsonNode] = {}
    settings: list[StimulationSetting] = []
    for record in _records(samples_path, "StimLog", notes):
        for section, fields in record.fields():
            state |= {f"{section}.{name}": value for name, value in fields.fields()}
        active = state.get("therapyStatusData.activeGroup", JsonNode()).number
        group = f"TherapyConfigGroup{active or 0:g}"
        rate_hz = state.get(f"{group}.RateInHz", JsonNode()).number
        time_s = (record["RecordInfo"]["HostUnixTime"].number or -1) / 1000
        if active is None or rate_hz is None or not (0 < rate_hz < 10_000 and 0 <= time_s < LATEST_TIME_S):
            continue
        programs = [state[name] for number in range(4) if (name := f"{group}.program{number}") in state]
        programs = [p for p in programs if not p["amplitude"].number == p["pulseWidth"].number == UNUSED_PROGRAM]
        setting = StimulationSetting(
            time_s,
            state.get("therapyStatusData.therapyStatus", JsonNode()).number not in (THERAPY_OFF, None),
            rate_hz,
            tuple(program["AmplitudeInMilliamps"].number or 0.0 for program in programs),
            tuple(program["PulseWidthInMicroseconds"].number or 0.0 for program in programs),
        )
        if not settings or replace(settings[-1], time_s=time_s) != setting:
            settings.append(setting)
    return settings


def rate_during(recording: Recording, settings: list[StimulationSetting], notes: list[str]) -> float | None:
    """The rate that was delivered for longest."""
    delivered_s: Counter[float] = Counter()
    ends_s = [*(each.time_s for each in settings[1:]), LATEST_TIME_S]
    for setting, until_s in zip(settings, ends_s, strict=False):
        overlap_s = min(until_s, recording.start_s + recording.duration_s) - max(setting.time_s, recording.start_s)
        if setting.on and overlap_s > 0 and (any(setting.amplitudes_ma) or not setting.amplitudes_ma):
            delivered_s[setting.rate_hz] += round(overlap_s + 1)
    rates_hz = [rate_hz for rate_hz, _ in delivered_s.most_common()]
    if rates_hz[1:]:
        notes.append(f"the stimulation rate changes within a recording; {rates_hz[0]:g} Hz, the longest, is used")
    return next(iter(rates_hz), None)


def _records(samples_path: Path, name: str, notes: list[str]) -> list[JsonNode]:
    path = find_sibling(samples_path, f"{name}.json")
    records: list[JsonNode] = []
    if path.is_file():
        try:
            with open_text(path) as file:
                records.extend(JsonItems(file, r"\["))
        except InputError as error:
            notes.append(f"{path.name} is read only up to {error}")
    return records
