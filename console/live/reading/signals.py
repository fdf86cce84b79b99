"""Keep the last seconds of each recording that is running, within fixed limits."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from betabus.schemas import Burst, BurstWarning, Envelope, Message, Spectrum
from betabus.studies.report.clinic.burst_charts import SHOWN_S
from betabus.studies.wording.channels import channel_name

TOPICS = (Envelope.topic, Burst.topic, BurstWarning.topic, Spectrum.topic)
MAX_PATIENTS = 1000
MAX_CHANNELS = 8  # of a patient
KEPT_BLOCKS = SHOWN_S + 2  # of about a second each
KEPT_MARKS = 100
RUNNING_S = 15  # since the last message
KEPT_S = 600

Signal = Envelope | Burst | BurstWarning | Spectrum


@dataclass
class LiveChannel:
    """A `LiveChannel` keeps a channel's messages by their time, so that a duplicate changes nothing."""

    recording: str
    heard_s: float = 0.0
    blocks: dict[float, Envelope] = field(default_factory=dict)
    bursts: dict[float, Burst] = field(default_factory=dict)
    warnings: dict[float, BurstWarning] = field(default_factory=dict)
    spectrum: Spectrum | None = None

    def take(self, message: Signal) -> None:
        if isinstance(message, Envelope):
            _keep(self.blocks, message.time, message, KEPT_BLOCKS)
        elif isinstance(message, Burst):
            _keep(self.bursts, message.onset, message, KEPT_MARKS)
        elif isinstance(message, BurstWarning):
            _keep(self.warnings, message.time, message, KEPT_MARKS)
        else:
            self.spectrum = message

    def view(self) -> dict[str, Any]:
        """Return the last seconds of the channel, as `recording.js` draws them."""
        # Go by the block that came last, not the one dated latest, which a wrong clock would hold for ever.
        last_s = next(reversed(self.blocks), 0.0)

        def shown_times(times: Iterable[float]) -> list[float]:
            return [time_s for time_s in sorted(times) if abs(time_s - last_s) <= KEPT_BLOCKS]

        envelope = []
        for time_s in shown_times(self.blocks):
            block = self.blocks[time_s]
            envelope.append(
                {"time": block.time, "fs": block.fs, "threshold": block.threshold, "values": _rounded(block)}
            )
        bursts = [self.bursts[onset_s] for onset_s in shown_times(self.bursts)]
        return {
            "recording": self.recording,
            "envelope": envelope,
            "bursts": [{"onset": burst.onset, "duration": burst.duration} for burst in bursts],
            "warnings": shown_times(self.warnings),
            "spectrum": self.spectrum,
        }


@dataclass
class LiveSignals:
    """`LiveSignals` holds the channels that have been heard lately, by patient and name."""

    clock: Callable[[], float] = time.monotonic
    patients: dict[str, dict[str, LiveChannel]] = field(default_factory=dict)  # the one heard last comes last

    def take(self, messages: Iterable[Message]) -> None:
        now_s = self.clock()
        for message in messages:
            if not isinstance(message, Signal):
                continue
            channel = self._channel_for(message, now_s)
            if channel:
                channel.heard_s = now_s
                channel.take(message)

    def forget(self, patients: Iterable[str]) -> None:
        for patient in patients:
            self.patients.pop(patient, None)

    def recording(self) -> list[str]:
        """Return the patients who have a channel that is running."""
        since_s = self.clock() - RUNNING_S
        running = []
        for patient, channels in self.patients.items():
            if any(channel.heard_s > since_s for channel in channels.values()):
                running.append(patient)
        return sorted(running)

    def view(self, patient: str) -> list[dict[str, Any]]:
        now_s = self.clock()
        views = []
        for name, channel in sorted(self.patients.get(patient, {}).items()):
            idle_s = now_s - channel.heard_s
            if idle_s < KEPT_S:
                state = {"running": idle_s < RUNNING_S, "idle_s": round(idle_s, 1)}
                views.append({"channel": name, "title": channel_name(name), **state, **channel.view()})
        return views

    def _channel_for(self, message: Signal, now_s: float) -> LiveChannel | None:
        """Return the message's channel, which starts afresh with each recording.

        A patient's quietest channel makes room for a new one. If all of them are running, return None.
        """
        channels = self.patients.get(message.patient, {})
        _keep(self.patients, message.patient, channels, MAX_PATIENTS)
        if message.channel not in channels and len(channels) == MAX_CHANNELS:
            quietest = min(channels, key=lambda name: channels[name].heard_s)
            if now_s - channels[quietest].heard_s < RUNNING_S:
                return None
            del channels[quietest]
        if message.channel not in channels or channels[message.channel].recording != message.recording:
            channels[message.channel] = LiveChannel(message.recording)
        return channels[message.channel]


def _keep(kept: dict[Any, Any], key: object, value: object, most: int) -> None:
    """Store a value as the newest, and drop the oldest if there are then more than `most`."""
    kept.pop(key, None)
    kept[key] = value
    if len(kept) > most:
        del kept[next(iter(kept))]


def _rounded(block: Envelope) -> list[float | None]:
    """Return the samples with four significant digits, which keeps the JSON short. A gap's are None."""
    return [float(f"{value:.4g}") if np.isfinite(value) else None for value in block.array().tolist()]
