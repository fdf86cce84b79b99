"""Read what the other files of a Summit RC+S folder say about a recording. Any of them may be missing."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from betabus.replay.contents import Recording, StimulationSetting
from betabus.replay.identity import device_pseudonym
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.rcs.device_state import KEYS, follow, log_records
from betabus.replay.readers.text import open_text
from betabus.schemas.base import LATEST_TIME_S, fingerprint


class Montage(NamedTuple):
    """A `Montage` lists the pair of contacts that each key (channel) senses from `time_s` on."""

    time_s: float
    pairs: list[str | None]


def montages(changes: list[tuple[float, JsonNode]]) -> list[Montage]:
    """Return the sensing contacts after each change."""
    return [Montage(time_s, list(map(state.sensing_pair, range(KEYS)))) for time_s, state in follow(changes)]


def pseudonyms(samples_path: Path) -> tuple[str | None, str | None]:
    """Return the patient's pseudonym and the device's. A masked serial number gives neither."""
    with open_text(samples_path) as file:
        device = re.search(r'"DeviceId"\s*:\s*"\s*(\w*[1-9]\w*)\s*"', file.read(4096))
    if not device or "XX" in device[1].upper():
        return None, None
    return "p-" + fingerprint("rc+s", device[1])[:10], device_pseudonym(device[1])


def utc_offset_h(samples_path: Path, notes: list[str]) -> float | None:
    """Return the first plausible offset from UTC in the settings' log."""
    offsets_h = (record["UtcOffset"].number for record in log_records(samples_path, "DeviceSettings", notes))
    return next((hours for hours in offsets_h if hours is not None and -12 <= hours <= 14), None)


def stimulation(changes: list[tuple[float, JsonNode]]) -> list[StimulationSetting]:
    """Return the active group's setting after each change."""
    settings: list[StimulationSetting] = []
    for time_s, state in follow(changes):
        if state.rate_hz is None:
            continue
        setting = StimulationSetting(
            time_s,
            state.is_on,
            state.rate_hz,
            tuple(program["amplitudeinmilliamps"].number or 0.0 for program in state.enabled_programs),
            tuple(program["pulsewidthinmicroseconds"].number or 0.0 for program in state.enabled_programs),
        )
        if not settings or replace(settings[-1], time_s=time_s) != setting:
            settings.append(setting)
    return settings


def rate_during(recording: Recording, settings: list[StimulationSetting], notes: list[str]) -> float | None:
    """Return the stimulation rate that was delivered for longest during a recording, if any was."""
    delivered_s: Counter[float] = Counter()
    ends_s = [*(setting.time_s for setting in settings[1:]), LATEST_TIME_S]
    for setting, until_s in zip(settings, ends_s, strict=False):
        overlap_s = min(until_s, recording.start_s + recording.duration_s) - max(setting.time_s, recording.start_s)
        is_at_zero = bool(setting.amplitudes_ma) and not any(setting.amplitudes_ma)
        if setting.on and overlap_s > 0 and not is_at_zero:
            delivered_s[setting.rate_hz] += round(overlap_s + 1)
    rates_hz = [rate_hz for rate_hz, _ in delivered_s.most_common()]
    if len(rates_hz) > 1:
        notes.append(f"the stimulation rate changes within a recording; {rates_hz[0]:g} Hz, the longest, is used")
    return next(iter(rates_hz), None)
