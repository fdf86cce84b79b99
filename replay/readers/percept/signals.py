"""The raw-signal sections, with lost packets as gaps."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.methods.units import DAY_S
from betabus.replay.contents import Recording
from betabus.replay.gaps import lost_before_packets, with_gaps
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.report import Report, hemisphere
from betabus.schemas.lfp import MAX_FS_HZ, MIN_FS_HZ

STREAMING = "BrainSenseTimeDomain"
SECTIONS = (STREAMING, "IndefiniteStreaming", "LfpMontageTimeDomain", "SenseChannelTests", "CalibrationTests")
SURVEY_SECTION = "BrainSenseSurveysTimeDomain"  # newer reports; it repeats LfpMontageTimeDomain
USUAL_FS_HZ = 250.0
TICK_ROLLOVER_MS = 65_536 * 50
TICK_JITTER_S = 0.075  # a tick is 50 ms, and the shortest packet 100 ms
MAX_SPAN_S = float(DAY_S)
MAX_ODD_SHARE = 0.3  # of packets; with more, the counters are noise


class Packets(NamedTuple):
    sizes: Ints
    lost: Ints
    offsets: Ints


def read_recordings(report: Report, notes: list[str]) -> list[Recording]:
    """Channels that were recorded together are one recording, so that they can be paired."""
    together: dict[tuple[object, ...], list[dict[str, Recording]]] = {}
    problems: Counter[tuple[str, str]] = Counter()
    for section, entry in _entries(report):
        for part in _channel(section, entry, problems):
            groups = together.setdefault((part.start_s, part.fs, part.length), [])
            name = part.channels[0]
            if any(name in group and _is_same(group[name], part) for group in groups):
                continue
            if not groups or name in groups[-1] or next(iter(groups[-1].values())).section != section:
                groups.append({})
            groups[-1][name] = part
    notes += [f"{section}: in {count} of its channels {problem}" for (section, problem), count in problems.items()]
    recordings = [_stacked(list(group.values())) for groups in together.values() for group in groups]
    snapshots = [
        (entry["FirstPacketDateTime"].time_s, entry["TherapySnapshot"]) for entry in report.entries("BrainSenseLfp")
    ]
    return sorted((_with_stimulation(each, snapshots) for each in recordings), key=lambda each: each.start_s)


def unwrapped_ticks_s(ticks_ms: Floats) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        steps_ms = np.diff(ticks_ms, prepend=ticks_ms[:1])
        rollovers = np.cumsum(steps_ms < -TICK_ROLLOVER_MS / 2)
        return np.asarray((ticks_ms - ticks_ms[0] + rollovers * TICK_ROLLOVER_MS) / 1000)


def _entries(report: Report) -> Iterator[tuple[str, JsonNode]]:
    for section in SECTIONS:
        yield from ((section, entry) for entry in report.entries(section))
    for mode in report.entries(SURVEY_SECTION):
        for name in ("ElectrodeSurvey", "ElectrodeIdentifier"):
            yield from ((SURVEY_SECTION, entry) for entry in mode[name].each())


def _channel(section: str, entry: JsonNode, problems: Counter[tuple[str, str]]) -> list[Recording]:
    samples = entry.first("TimeDomainData", "TimeDomainDatainMicroVolts").numbers
    if not np.isfinite(samples).any():
        problems[section, "there are no samples"] += 1
        return []
    fs = entry["SampleRateInHz"].number or USUAL_FS_HZ
    if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        problems[section, f"the sampling rate is {fs:g} Hz, so they are left out"] += 1
        return []
    if (start_s := entry["FirstPacketDateTime"].time_s) is None:
        problems[section, "the date is unreadable, so they start at time 0"] += 1
    name, side = entry["Channel"].constant or "UNNAMED", hemisphere(entry["Hemisphere"].text)
    name += f"_{side.upper()}" if side and not hemisphere(name) else ""
    stored = replace(Recording.of_array(samples[np.newaxis], fs, (name,), start_s or 0.0), unit="µV", section=section)
    if packets := _packets(entry, len(samples), fs, shares_counter=section == STREAMING):
        return with_gaps(replace(stored, packets=len(packets.sizes)), *packets)
    verdict = "contradict the samples" if entry["GlobalPacketSizes"] else "are missing"
    problems[
        section, f"the packet counters {verdict}, so the samples are taken as consecutive; a loss cannot show"
    ] += 1
    return [stored]


def _packets(entry: JsonNode, length: int, fs: float, shares_counter: bool) -> Packets | None:
    listed = entry["GlobalPacketSizes"].numbers
    if not ((listed >= 1) & (listed <= length) & (np.floor(listed) == listed)).all() or listed.sum() != length:
        return None
    sizes = listed.astype(np.int64)
    ticks_ms, sequences = entry.first("TicksInMses", "TicksInMs").numbers, entry["GlobalSequences"].numbers
    if len(ticks_ms) == len(sizes) and (by_ticks := _by_ticks(unwrapped_ticks_s(ticks_ms), sizes, fs)):
        return by_ticks
    if len(sequences) == len(sizes) and ((sequences >= 0) & (sequences < 2**32)).all():
        return _by_sequences(sequences.astype(np.int64), sizes, shares_counter)
    return None


def _by_ticks(ticks_s: Floats, sizes: Ints, fs: float) -> Packets | None:
    if not np.isfinite(ticks_s).all() or np.ptp(ticks_s) > MAX_SPAN_S:
        return None
    order = np.argsort(ticks_s, kind="stable")
    offsets, sizes = (np.cumsum(sizes) - sizes)[order], sizes[order]
    # Packets that share a tick are one frame.
    frames_s, firsts = np.unique(ticks_s[order], return_index=True)
    frame_sizes = np.add.reduceat(sizes, firsts)
    is_early = np.diff(frames_s) < frame_sizes[1:] / fs - TICK_JITTER_S
    odd = is_early.sum() + (np.diff(ticks_s) < 0).sum()
    if odd > max(MAX_ODD_SHARE * len(frames_s), 1) or len(frames_s) < len(sizes) / 4:
        return None
    lost = np.zeros_like(sizes)
    lost[firsts] = lost_before_packets(frames_s, frame_sizes, fs, TICK_JITTER_S)
    return Packets(sizes, lost, offsets)


def _by_sequences(sequences: Ints, sizes: Ints, shares_counter: bool) -> Packets | None:
    """Sizes alternate, as 25 and 38 do, so a lost packet is taken to be as long as others of its parity."""
    modulus = 256 if sequences.max() < 256 else 65_536
    skipped = np.append(0, (np.diff(sequences) - 1) % modulus)
    is_odd = (skipped > 0).sum() > max(MAX_ODD_SHARE * len(sizes), 1) or (skipped > modulus // 2).any()
    if is_odd:
        return None
    if shares_counter and (skipped == 1).mean() > 0.1:
        return None  # the power stream's packets take numbers from the same counter
    parities = np.cumsum(skipped + 1) % 2
    usual = np.array([np.median(sizes[parities == each] if each in parities else sizes) for each in (0, 1)], np.int64)
    lost = (skipped + 1) // 2 * usual[1 - parities] + skipped // 2 * usual[parities]
    return Packets(sizes, lost, np.cumsum(sizes) - sizes)


def _is_same(one: Recording, other: Recording) -> bool:
    return np.array_equal(one.read(0, one.length), other.read(0, other.length), equal_nan=True)


def _stacked(parts: list[Recording]) -> Recording:
    return replace(
        parts[0],
        channels=tuple(part.channels[0] for part in parts),
        read=lambda first, stop: np.concatenate([part.read(first, stop) for part in parts]),
    )


def _with_stimulation(recording: Recording, snapshots: list[tuple[float | None, JsonNode]]) -> Recording:
    """Only streaming states its rate: in the snapshot of the power stream that began nearest to it."""
    if recording.section != STREAMING or not snapshots:
        return recording
    _, snapshot = min(snapshots, key=lambda each: abs((each[0] or 0.0) - recording.start_s))
    sides = [snapshot[side.title()] for name in recording.channels if (side := hemisphere(name))]
    rates_hz = {(side["RateInHertz"] or snapshot["RateInHertz"]).number or 0 for side in sides}
    return replace(recording, stim_hz=max(rates_hz)) if len(rates_hz) == 1 and 0 < max(rates_hz) < 1e4 else recording
