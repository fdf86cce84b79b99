"""Get the power to replay: from a timeline's last days, from a clinic stream's log, or computed from raw signal."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from betabus.agents.status.therapy import SAME_FREQUENCY_HZ
from betabus.methods.adaptive.device_power import AVERAGING_S, BAND_BINS, STEP_HZ, device_power, nearest_step_hz
from betabus.methods.arrays import Floats, Mask
from betabus.methods.contacts.device_spectrum import WINDOW_S
from betabus.methods.monitoring.local_time import split_by_day
from betabus.replay.contents import Recording
from betabus.replay.features.titrations import amplitude_course
from betabus.schemas import RecordingInfo, StreamSetting, TherapyPeriod
from betabus.schemas.errors import InputError
from betabus.schemas.therapy import GroupSetting
from betabus.studies.setup.spectra import side_and_pair
from betabus.studies.setup.timeline import TimelineSummary
from betabus.studies.whatif.request import Source

MOST_VALUES = 100_000  # of a timeline: 69 days of minutes, or 27 hours of seconds
MOST_SIGNAL_S = 3600.0
LEAST_S = 10.0  # of a stream or signal
SIGNAL_STEP_S = 0.1  # a single-threshold controller's
BLOCK_STEPS = 100  # of raw signal transformed at a time, which bounds the memory
MICROVOLTS = {"µV": 1.0, "mV": 1e3, "V": 1e6}

Sensing = tuple[str | None, float | None]  # the pair and the frequency


class Stimulation(NamedTuple):
    """`Stimulation` holds the settings that decide the effect of a milliampere. An unknown one is None."""

    contacts: str | None = None
    rate_hz: float | None = None
    pulse_width_us: float | None = None

    @classmethod
    def of(cls, setting: TherapyPeriod | StreamSetting | GroupSetting) -> Self:
        return cls(setting.contacts, setting.rate_hz, setting.pulse_width_us)

    def may_be(self, other: "Stimulation") -> bool:
        """Tell whether the two agree in every setting that both know."""
        return all(mine is None or theirs is None or mine == theirs for mine, theirs in zip(self, other, strict=True))


@dataclass(frozen=True, kw_only=True)
class Trace:
    """A `Trace` holds power and the amplitude under which it was recorded.

    Gaps are left out, and show only in the times.
    """

    source: Source
    times_s: Floats
    power: Floats
    stim_ma: Floats  # all NaN if it is not known
    interval_s: float
    timezone: str
    sensing: Sensing
    stimulation: Stimulation
    adapts: bool  # the device was setting the amplitude
    is_waking: Mask | None = None  # only of a timeline
    delay_s: float = 0.0  # by which a value lags the signal, on average
    has_device_unit: bool = True

    @property
    def has_amplitude(self) -> bool:
        return bool(np.isfinite(self.stim_ma).all())

    @property
    def duration_s(self) -> float:
        return len(self.power) * self.interval_s

    @property
    def days(self) -> int:
        """Return the number of local days that have values."""
        return len(split_by_day(self.times_s.astype(np.int64), self.timezone))

    @property
    def start(self) -> datetime:
        return datetime.fromtimestamp(self.times_s[0], UTC).astimezone(ZoneInfo(self.timezone))

    @property
    def end(self) -> datetime:
        return datetime.fromtimestamp(self.times_s[-1], UTC).astimezone(ZoneInfo(self.timezone))

    def is_sensed_as(self, sensing: Sensing) -> bool:
        """Tell whether thresholds and a response of that pair and frequency hold for this power."""
        (pair, frequency_hz) = self.sensing
        (other_pair, other_hz) = sensing
        if frequency_hz is None or other_hz is None:
            return self.sensing == sensing
        return self.has_device_unit and pair == other_pair and abs(frequency_hz - other_hz) < SAME_FREQUENCY_HZ


def timeline_trace(timeline: TimelineSummary, days: int) -> Trace:
    """Take the last of the days that the set-up advice rests on, which share one sensing set-up and therapy.

    Days at 0 mA are passed over if there are others, since a table does not say when therapy was off.
    """
    timezone = timeline.waking_hours.timezone
    all_days = [rows for _, rows in split_by_day(timeline.times_s.astype(np.int64), timezone)]
    stimulated_days = [rows for rows in all_days if timeline.stim_ma[rows].any()]
    taken = (stimulated_days or all_days)[-days:]
    rows = np.concatenate([np.arange(day_rows.start, day_rows.stop) for day_rows in taken])[-MOST_VALUES:]
    return Trace(
        source="timeline",
        times_s=timeline.times_s[rows],
        power=timeline.power[rows],
        stim_ma=_filled(timeline.stim_ma[rows]),
        interval_s=timeline.interval_s,
        timezone=timezone,
        sensing=timeline.therapy.sensing,
        stimulation=Stimulation.of(timeline.therapy.period),
        adapts=timeline.adapts,
        is_waking=timeline.is_waking[rows],
    )


def stream_trace(info: RecordingInfo) -> Trace | None:
    """Take the power that the device streamed. It logs zeros until its first average is complete."""
    log = info.stimulator
    if log is None or len(log.power) < 2:
        return None
    offsets_s, stim_ma = amplitude_course(log)
    power = np.array(log.power, np.float64)
    interval_s = float(np.median(np.diff(offsets_s)))
    is_usable = power > 0
    if is_usable.sum() * interval_s < LEAST_S:
        return None
    return Trace(
        source="stream",
        times_s=info.time + offsets_s[is_usable],
        power=power[is_usable],
        stim_ma=_filled(stim_ma[is_usable]),
        interval_s=interval_s,
        timezone=info.timezone or "UTC",
        sensing=(_pair(info.channel), log.setting.sensing_hz),
        stimulation=Stimulation.of(log.setting),
        adapts=log.setting.adaptive,
        delay_s=AVERAGING_S,  # half of it in the average, and half while the value is repeated
    )


def signal_trace(recording: Recording, channel: str, sensing_hz: float, timezone: str) -> Trace | None:
    """Compute the device's power from the first hour of a channel. Any ECG stays in, as it does for the device."""
    sensing_hz = nearest_step_hz(sensing_hz)
    if 2 * sensing_hz + BAND_BINS * STEP_HZ > recording.fs:
        raise InputError(f"a signal sampled at {recording.fs:g} Hz has no band around {sensing_hz:g} Hz")
    offsets_s, power = _signal_power(recording, recording.channels.index(channel), sensing_hz)
    interval_s = round(SIGNAL_STEP_S * recording.fs) / recording.fs
    is_usable = power > 0
    if is_usable.sum() * interval_s < LEAST_S:
        return None
    stream = recording.power_streams.get(channel)
    setting = stream.setting if stream else StreamSetting()
    stim_ma = np.full(len(power), np.nan)
    if stream and len(stream.times_s):
        stim_ma = np.interp(offsets_s, stream.times_s, stream.stim_ma)
    return Trace(
        source="signal",
        times_s=recording.start_s + offsets_s[is_usable],
        power=power[is_usable],
        stim_ma=_filled(stim_ma[is_usable]),
        interval_s=interval_s,
        timezone=timezone,
        sensing=(_pair(channel), sensing_hz),
        stimulation=Stimulation.of(setting),
        adapts=setting.adaptive,
        delay_s=WINDOW_S / 2,
        has_device_unit=recording.unit in MICROVOLTS,
    )


def _signal_power(recording: Recording, row: int, sensing_hz: float) -> tuple[Floats, Floats]:
    """Return the times from the first sample and the power, for a window every step."""
    fs = recording.fs
    length = min(recording.length, round(MOST_SIGNAL_S * fs))
    hop = round(SIGNAL_STEP_S * fs)
    block_length = (BLOCK_STEPS - 1) * hop + round(WINDOW_S * fs)
    offsets_s = [np.empty(0)]
    power = [np.empty(0)]
    for first in range(0, length, BLOCK_STEPS * hop):
        samples = recording.read(first, min(first + block_length, length))[row]
        samples_uv = samples * MICROVOLTS.get(recording.unit or "", 1.0)
        block = device_power(samples_uv, fs, sensing_hz, averaging_s=SIGNAL_STEP_S, hop_s=SIGNAL_STEP_S)
        offsets_s.append(first / fs + block.times_s)
        power.append(block.values)
    return np.concatenate(offsets_s), np.concatenate(power)


def _pair(channel: str) -> str | None:
    place = side_and_pair(channel)
    if not place:
        return None
    return place[1]


def _filled(stim_ma: Floats) -> Floats:
    """Interpolate the amplitudes that are unknown. If half or more are unknown, return all as NaN."""
    known = np.flatnonzero(np.isfinite(stim_ma))
    if 2 * len(known) <= len(stim_ma):
        return np.full(len(stim_ma), np.nan)
    return np.asarray(np.interp(np.arange(len(stim_ma)), known, stim_ma[known]))
