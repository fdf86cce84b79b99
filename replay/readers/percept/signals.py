"""Read the raw-signal sections, with lost packets as gaps."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.methods.units import DAY_S
from betabus.replay.contents import Recording
from betabus.replay.gaps import with_gaps
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.packets import Counters, locate_packets, read_counters
from betabus.replay.readers.percept.report import Report, hemisphere
from betabus.replay.readers.percept.starts import SAME_START_S, STREAMING, USUAL_FS_HZ, StreamStarts
from betabus.replay.readers.percept.strays import count_stale_packets, later_strays, repeated_packets
from betabus.replay.readers.percept.vocabulary import channel_name
from betabus.schemas.lfp import MAX_FS_HZ, MIN_FS_HZ

SECTIONS = (STREAMING, "IndefiniteStreaming", "LfpMontageTimeDomain", "SenseChannelTests", "CalibrationTests")
SURVEY_SECTION = "BrainSenseSurveysTimeDomain"  # newer reports; it repeats LfpMontageTimeDomain
MAX_RATE_HZ = 1e4  # of stimulation


def read_recordings(report: Report, starts: StreamStarts, notes: list[str], left_out: LeftOut) -> list[Recording]:
    """Read every channel. Those that were recorded together are one recording, so that they can be paired."""
    reader = _ChannelReader(starts, left_out)
    # By start, rate and length, the groups of channels that will each be one recording.
    together: dict[tuple[object, ...], list[dict[str, Recording]]] = {}
    for section, entry in _entries(report):
        for part in reader.read(section, entry):
            groups = together.setdefault((part.start_s, part.fs, part.length), [])
            name = part.channels[0]
            if any(name in group and _is_same(group[name], part) for group in groups):
                count = np.isfinite(part.read(0, part.length)).sum()
                left_out.add("sample", "repeat another channel's", count, is_routine=section == SURVEY_SECTION)
                continue
            if not groups or name in groups[-1] or next(iter(groups[-1].values())).section != section:
                groups.append({})
            groups[-1][name] = part
    notes += [f"{section}: in {count} of its channels {doubt}" for (section, doubt), count in reader.doubts.items()]
    recordings = []
    for groups in together.values():
        recordings += [_with_stimulation(_stacked(list(group.values())), starts) for group in groups]
    return sorted(recordings, key=lambda recording: recording.start_s)


def survey_start_s(recordings: list[Recording], side: str) -> float | None:
    """Return when the first signal of a side's survey began."""
    starts_s = []
    for recording in recordings:
        is_survey = recording.section in ("LfpMontageTimeDomain", SURVEY_SECTION)
        is_dated = recording.start_s >= DAY_S  # an earlier start is made up
        if is_survey and is_dated and side in map(hemisphere, recording.channels):
            starts_s.append(recording.start_s)
    return min(starts_s, default=None)


def _entries(report: Report) -> Iterator[tuple[str, JsonNode]]:
    for section in SECTIONS:
        yield from ((section, entry) for entry in report.entries(section))
    for mode in report.entries(SURVEY_SECTION):
        entries = mode["ElectrodeSurvey"].each() + mode["ElectrodeIdentifier"].each()
        yield from ((SURVEY_SECTION, entry) for entry in entries or [mode])


@dataclass
class _ChannelReader:
    """A `_ChannelReader` turns entries into recordings of one channel, and tallies its doubts about them."""

    starts: StreamStarts
    left_out: LeftOut
    doubts: Counter[tuple[str, str]] = field(default_factory=Counter)  # by section and wording

    def read(self, section: str, entry: JsonNode) -> list[Recording]:
        """Read one entry, as several recordings if it has long pauses."""
        samples = entry.first("TimeDomainData", "TimeDomainDatainMicroVolts").numbers
        fs = entry["SampleRateInHz"].number or USUAL_FS_HZ
        if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
            self.left_out.add("sample", f"have a sampling rate outside {MIN_FS_HZ} to {MAX_FS_HZ} Hz", len(samples))
            return []
        self.left_out.add("sample", "are not a number", np.sum(~np.isfinite(samples)))
        if not np.isfinite(samples).any():
            self.doubts[section, "there are no samples"] += 1
            return []
        if not self.starts.is_dated(entry):
            self.doubts[section, "the date is unreadable, so their times are made up from their order"] += 1
        start_s = self.starts.of_signal(section, entry, len(samples))
        counters = read_counters(entry, len(samples))
        if counters:
            samples, counters = self._without(samples, counters, later_strays(counters, fs), "are in a stray packet")
            samples, counters, start_s = self._without_stale_packets(samples, counters, fs, start_s)
            is_repeat = repeated_packets(counters, samples)
            samples, counters = self._without(samples, counters, is_repeat, "are in a packet that came twice")
        stored = Recording.of_array(samples[np.newaxis], fs, (self._name(section, entry),), start_s)
        stored = replace(stored, unit="µV", section=section)

        packets = None
        if counters:
            packets = locate_packets(counters, fs, shares_counter=section == STREAMING)
        if packets:
            return with_gaps(replace(stored, packets=len(packets.sizes)), *packets)
        verdict = "contradict the samples" if entry["GlobalPacketSizes"] else "are missing"
        doubt = f"the packet counters {verdict}, so the samples are taken as consecutive; a loss cannot show"
        self.doubts[section, doubt] += 1
        return [stored]

    def _name(self, section: str, entry: JsonNode) -> str:
        name = channel_name(entry["Channel"])
        if name is None:
            name = "UNNAMED"
            self.doubts[section, "the name is missing or could be free text, so they are called UNNAMED"] += 1
        side = hemisphere(entry["Hemisphere"].text) or hemisphere(entry["Channel"].text)
        if side and not hemisphere(name):
            return f"{name}_{side.upper()}"
        return name

    def _without_stale_packets(
        self, samples: Floats, counters: Counters, fs: float, start_s: float
    ) -> tuple[Floats, Counters, float]:
        """Drop what an earlier stream has left at the start, unless the power stream began with it."""
        count = count_stale_packets(counters, fs)
        if not count:
            return samples, counters, start_s
        beside_stale = self.starts.power_at_tick(counters.ticks_ms[0], start_s)
        beside_rest = self.starts.power_at_tick(counters.ticks_ms[count], start_s)
        if beside_rest:
            if abs(beside_rest.start_s - start_s) > SAME_START_S and beside_rest.is_dated:
                start_s = beside_rest.start_s  # the entry has the stale packet's date
        elif beside_stale and abs(beside_stale.start_s - start_s) <= SAME_START_S:
            return samples, counters, start_s
        is_stale = np.arange(len(counters.sizes)) < count
        return *self._without(samples, counters, is_stale, "are in a stray packet before a stream"), start_s

    def _without(self, samples: Floats, counters: Counters, is_dropped: Mask, why: str) -> tuple[Floats, Counters]:
        """Leave out some packets, and count their samples."""
        if not is_dropped.any():
            return samples, counters
        is_dropped_sample = counters.samples_of(is_dropped)
        self.left_out.add("sample", why, np.isfinite(samples[is_dropped_sample]).sum())
        return samples[~is_dropped_sample], counters.without(is_dropped)


def _is_same(one: Recording, other: Recording) -> bool:
    return np.array_equal(one.read(0, one.length), other.read(0, other.length), equal_nan=True)


def _stacked(parts: list[Recording]) -> Recording:
    """Make one recording of single channels that were recorded together."""
    return replace(
        parts[0],
        channels=tuple(part.channels[0] for part in parts),
        read=lambda first, stop: np.concatenate([part.read(first, stop) for part in parts]),
    )


def _with_stimulation(recording: Recording, starts: StreamStarts) -> Recording:
    """Add the stimulation rate and the high-pass corner from the nearest power stream's snapshot.

    Only streaming states them.
    """
    if recording.section != STREAMING or not starts.power:
        return recording
    snapshot = min(starts.power, key=lambda head: abs(head.start_s - recording.start_s)).therapy
    high_pass_hz = snapshot["HighPassFilterInHertz"].number or 0
    if 0 < high_pass_hz < recording.fs / 2:
        recording = replace(recording, high_pass_hz=high_pass_hz)
    rates_hz = set()
    for side in filter(None, map(hemisphere, recording.channels)):
        rates_hz.add((snapshot[side.title()]["RateInHertz"] or snapshot["RateInHertz"]).number or 0)
    if len(rates_hz) == 1 and 0 < max(rates_hz) < MAX_RATE_HZ:
        return replace(recording, stim_hz=max(rates_hz))
    return recording
