"""Says which of a report's times cannot be trusted. None is corrected, because the true time is unknown.

Beside a date, the device states a block, which changes when its clock is reset, and the seconds into that block.
"""

from betabus.methods.units import DAY_S
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.events import event_entries
from betabus.replay.readers.percept.power import trend_entries
from betabus.replay.readers.percept.report import Report

MAX_CLOCK_ERROR_S = 600.0


def clock_doubts(report: Report) -> list[str]:
    device = report["DeviceInformation"].first("Initial", "Final")
    session_s, device_s = report["SessionDate"].time_s, device["DeviceDateTime"].time_s
    notes = []
    if session_s is not None and device_s is not None and abs(device_s - session_s) > MAX_CLOCK_ERROR_S:
        notes.append(f"the device's clock differs from the programmer's by {abs(device_s - session_s) / 60:.0f} min")

    entries = [*(entry for side in trend_entries(report).values() for entry in side), *event_entries(report)]
    dated = [(time_s, entry) for entry in entries if (time_s := entry["DateTime"].time_s) is not None]
    block, origin_s = device["DeviceDateTimeBlockId"].number, _origin_s(device, "DeviceDateTime")
    of_block = [entry for _, entry in dated if block is None or entry["DateTimeBlockId"].number in (block, None)]
    origins_s = [each for entry in of_block if (each := _origin_s(entry, "DateTime")) is not None]
    counts = {
        "are from before a reset of the device's clock": len(dated) - len(of_block),
        "disagree with the device's count of seconds": sum(
            origin_s is not None and abs(each - origin_s) > MAX_CLOCK_ERROR_S for each in origins_s
        ),
        "are dated after the session that read them": sum(
            session_s is not None and time_s > session_s + DAY_S for time_s, _ in dated
        ),
        "are dated before the implant": sum(
            time_s < (device["ImplantDate"].time_s or 0) - DAY_S for time_s, _ in dated
        ),
    }
    if reasons := [f"{count} {reason}" for reason, count in counts.items() if count]:
        notes.append(
            f"of {len(dated)} timeline values and events, {', '.join(reasons)}; "
            "their times cannot be trusted, and are used as written"
        )
    return notes


def _origin_s(entry: JsonNode, name: str) -> float | None:
    time_s, offset_s = entry[name].time_s, entry[f"{name}OffsetInSeconds"].number
    return None if time_s is None or offset_s is None else time_s - offset_s
