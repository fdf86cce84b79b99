"""Read the timeline, which is the device's ten-minute values of band power."""

from collections import Counter
from dataclasses import replace

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Timeline
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.clock import FAULT_WORDS, Clock
from betabus.replay.readers.percept.power import NO_VALUE, usable_powers
from betabus.replay.readers.percept.report import Report, trend_entries
from betabus.replay.timelines import DEFAULT_INTERVAL_S, make_timeline, with_missing_times
from betabus.schemas.therapy import LeftOutReason

LEAST_OVERFLOWED_MEAN = NO_VALUE // 60  # a ten-minute value is the mean of 60 readings

WrongValues = Counter[LeftOutReason]


def read_timelines(report: Report, clock: Clock, left_out: LeftOut) -> tuple[list[Timeline], dict[str, WrongValues]]:
    """Return the timelines without the values that cannot be right, and how many those were on each side."""
    timelines = []
    wrong: dict[str, WrongValues] = {}
    for channel, entries in trend_entries(report).items():
        what = f"{channel} value"
        counts = wrong[channel] = Counter()
        trusted = []
        for entry in entries:
            fault = clock.fault(entry)
            if fault:
                left_out.add(what, FAULT_WORDS[fault])
                if fault == "after-session":  # messages have no reason of its own for this
                    fault = "other-clock-block"
                counts[fault] += 1
            else:
                trusted.append(entry)

        times_s, values, stim_ma = _columns(trusted, clock)
        overflows = values >= LEAST_OVERFLOWED_MEAN
        if overflows.any():
            counts["overflow"] = int(overflows.sum())
            left_out.add(what, "include an overflowed reading", counts["overflow"])
        kept = ~overflows
        powers = usable_powers(values[kept])
        _count_unusable(what, times_s[kept], powers, left_out)
        odd_amplitudes = sum(_has_odd_amplitude(entry) for entry in trusted)
        left_out.add(f"{channel} amplitude", "are not a current", odd_amplitudes)
        timeline = make_timeline(channel, times_s[kept], powers, stim_ma[kept], [])
        if timeline:
            timelines.append(_with_tolerance(with_missing_times(timeline, times_s[overflows])))
    return timelines, wrong


def timelines_as_written(report: Report) -> list[Timeline]:
    """Return the timelines with every dated value, right or wrong."""
    timelines = []
    for channel, entries in trend_entries(report).items():
        times_s, values, _ = _columns(entries, Clock(None))
        timelines.append(make_timeline(channel, times_s, usable_powers(values), None, []))
    return [timeline for timeline in timelines if timeline]


def _columns(entries: list[JsonNode], clock: Clock) -> Floats:
    """Return the times, values and amplitudes of the dated entries, as three rows."""
    rows = [(clock.time_s(entry), entry["LFP"].number, entry["AmplitudeInMilliAmps"].number) for entry in entries]
    table = np.array(rows, np.float64).reshape(-1, 3)
    times_s, _, amplitudes_ma = table.T  # views of the table
    amplitudes_ma[amplitudes_ma < 0] = np.nan
    return table[np.isfinite(times_s)].T


def _has_odd_amplitude(entry: JsonNode) -> bool:
    amplitude = entry["AmplitudeInMilliAmps"]
    return bool(amplitude) and (amplitude.number is None or amplitude.number < 0)


def _count_unusable(what: str, times_s: Floats, powers: Floats, left_out: LeftOut) -> None:
    """Count the values that `make_timeline` leaves out."""
    is_power = np.isfinite(powers)
    seconds = np.floor(times_s[is_power]).tolist()
    distinct = len(set(zip(seconds, powers[is_power].tolist(), strict=True)))
    left_out.add(what, "are not a power", len(powers) - len(seconds))
    left_out.add(what, "repeat another", len(seconds) - distinct)
    left_out.add(what, "differ from a later one of the same second", distinct - len(set(seconds)))


def _with_tolerance(timeline: Timeline) -> Timeline:
    """Set how near another report's value must be to count as the same reading: half the shortest step."""
    steps_s = np.diff(np.union1d(timeline.times_s, timeline.missing_times_s))
    return replace(timeline, time_tolerance_s=float(steps_s.min(initial=DEFAULT_INTERVAL_S)) // 2)
