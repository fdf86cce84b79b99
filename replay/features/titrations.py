"""Put a patient's streams together from their messages, and compare those that differ only in amplitude."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import msgspec
import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.titration.levels import Titration, measure_titration
from betabus.methods.titration.pools import Stream
from betabus.schemas import CleanedChunk, RecordingInfo, StimulatorLog, StreamSetting
from betabus.schemas.lfp import MAX_KEPT_S

VISIT_PAUSE_S = 4 * 3600  # after a longer pause, a dose has worn off or another has been taken
UNNOTICED_S = 10.0  # how long an artifact is taken to have been there when it is found, as in a running spectrum


@dataclass(frozen=True)
class CleanedSignal:
    """A `CleanedSignal` is one channel of a recording, from its first sample on."""

    fs: float
    unit: str | None
    samples: Floats  # NaN where one is missing
    trusted: Floats  # the same, with NaN also where the cleaner does not vouch for one


@dataclass(frozen=True)
class Comparison:
    """A `Comparison` measures by amplitude one visit's streams that share sensing pair, contacts, rate and width."""

    channel: str
    setting: StreamSetting  # of the first stream
    streams: list[RecordingInfo]
    unit: str | None
    titration: Titration


def amplitude_course(log: StimulatorLog) -> tuple[Floats, Floats]:
    """Return the times from the first sample and the amplitudes, with NaN for an unknown one."""
    return np.array(log.offsets_s, np.float64), np.array(log.stim_ma, np.float64)


def join_chunks(infos: Iterable[RecordingInfo], chunks: Iterable[CleanedChunk]) -> dict[str, CleanedSignal]:
    """Return the cleaned signal of each recorded channel that has any, by the id of its `RecordingInfo`."""
    by_channel = defaultdict(list)
    for chunk in chunks:
        by_channel[chunk.recording, chunk.channel].append(chunk)
    signals = {}
    for info in infos:
        kept = [chunk for chunk in by_channel[info.recording, info.channel] if 0 <= chunk.time - info.time < MAX_KEPT_S]
        if kept:
            signals[info.id] = _joined(kept, info.time)
    return signals


def compare_streams(infos: Iterable[RecordingInfo], signals: dict[str, CleanedSignal]) -> list[Comparison]:
    """Measure each set of comparable streams, oldest first.

    Adaptive streams are left out: there beta sets the amplitude, so the comparison would show the reverse effect.
    """
    comparable: dict[object, list[RecordingInfo]] = defaultdict(list)
    visit = 0
    last_end_s = -np.inf
    for info in sorted(infos, key=attrgetter("time")):
        if info.time - last_end_s > VISIT_PAUSE_S:
            visit += 1
        last_end_s = max(last_end_s, info.time + info.duration)
        if info.stimulator and not info.stimulator.setting.adaptive and info.id in signals:
            signal = signals[info.id]
            setting = _what_must_agree(info.stimulator.setting)
            comparable[visit, info.channel, setting, info.bursts, signal.fs, signal.unit].append(info)
    return [_compare(streams, signals) for streams in comparable.values()]


def _what_must_agree(setting: StreamSetting) -> StreamSetting:
    """Reduce a setting to what comparable streams share. Where no contacts are stated, the group stands for them."""
    if setting.contacts:
        setting = msgspec.structs.replace(setting, group=None)
    return msgspec.structs.replace(setting, sensing_hz=None)


def _compare(infos: Sequence[RecordingInfo], signals: dict[str, CleanedSignal]) -> Comparison:
    first = infos[0]
    signal = signals[first.id]
    logs = [info.stimulator for info in infos if info.stimulator]
    setting = logs[0].setting
    streams = []
    for info, log in zip(infos, logs, strict=True):
        stream = Stream(signals[info.id].trusted, *amplitude_course(log), np.array(log.power))
        if log.setting.sensing_hz != setting.sensing_hz:  # the device's power is of another band
            stream = replace(stream, device_power=np.full(len(log.power), np.nan))
        streams.append(stream)
    titration = measure_titration(
        streams, signal.fs, stim_hz=setting.rate_hz, beta_hz=first.bursts.beta_hz, percentile=first.bursts.percentile
    )
    return Comparison(first.channel, setting, list(infos), signal.unit, titration)


def _joined(chunks: list[CleanedChunk], start_s: float) -> CleanedSignal:
    """Place each chunk at its time, and mask the samples that the cleaner does not vouch for."""
    fs = chunks[0].fs
    placed = [(round((chunk.time - start_s) * fs), chunk) for chunk in chunks]
    samples = np.full(max(index + len(chunk.array()) for index, chunk in placed), np.nan)
    is_trusted = np.ones(len(samples), bool)
    for index, chunk in placed:
        samples[index : index + len(chunk.array())] = chunk.array()
        for first, stop in chunk.untrusted:
            is_trusted[index + first : index + stop] = False
        for found_at in chunk.found_late:
            is_trusted[max(index + found_at - round(UNNOTICED_S * fs), 0) : index + found_at] = False
    samples[np.isinf(samples)] = np.nan
    return CleanedSignal(fs, chunks[0].unit, samples, np.where(is_trusted, samples, np.nan))
