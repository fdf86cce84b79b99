"""Follow a Lab Streaming Layer (LSL) stream, and find it again when it is lost."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from betabus.bridges.dejitter import Dejitterer
from betabus.bridges.live import LiveRecording
from betabus.bridges.outbox import Outbox
from betabus.methods.arrays import Floats
from betabus.methods.units import DAY_S
from betabus.replay.channels import distinct_names, pick_rows, resolve_channels
from betabus.replay.contents import ReadOptions
from betabus.replay.readers.libraries import import_optional
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_FS_HZ, MIN_FS_HZ
from betabus.schemas.settings import Settings

log = logging.getLogger(__name__)

SEARCH_S = 1.0
CONNECT_S = 5.0
CHUNK_S = 0.1
SILENCE_S = 5.0  # a pulled cable raises no error
UNITS = {"microvolts": "µV", "uv": "µV", "µv": "µV", "millivolts": "mV", "mv": "mV", "volts": "V", "v": "V"}


class StreamLayout(NamedTuple):
    fs: float
    channels: tuple[str, ...]
    unit: str | None


@dataclass
class LslBridge:
    """An `LslBridge` offers one stream's samples to the outbox, on this computer's clock."""

    name: str | None  # None: the only stream that is fast enough
    outbox: Outbox
    options: ReadOptions
    settings: Settings
    jitter_s: float
    _host: str | None = None
    _layout: StreamLayout | None = None
    _grid: Dejitterer | None = None
    _lsl: Any = field(default_factory=lambda: import_optional("pylsl", "lsl"))

    @property
    def has_followed(self) -> bool:
        return self._host is not None

    @property
    def _errors(self) -> tuple[type[Exception], ...]:
        return self._lsl.util.LostError, self._lsl.util.TimeoutError

    def run(self, is_over: Callable[[], bool]) -> None:
        """Look for the stream and follow it, again and again, until `is_over` says so."""
        log.info("Looking for the stream.")
        try:
            while not is_over():
                self.outbox.check()
                stream = self._find()
                if stream:
                    with suppress(*self._errors):
                        self._follow(stream, is_over)
                    if not is_over():
                        log.warning("The stream is lost. Looking for it again.")
        finally:
            self._end_recording()

    def _find(self) -> Any:
        """Return the one stream that fits, or None.

        Once one has been followed, only its computer counts: a stream of that name elsewhere may be another patient's.
        """
        by_uid = {stream.uid(): stream for stream in self._lsl.resolve_streams(SEARCH_S)}
        streams = [stream for stream in by_uid.values() if self._host in (None, stream.hostname())]
        if self.name is None:
            streams = [stream for stream in streams if stream.nominal_srate() >= MIN_FS_HZ]
        else:
            streams = [stream for stream in streams if self.name in (stream.name(), stream.source_id())]
        if len(streams) > 1 and self._host is None:
            listed = ", ".join(sorted(f"{stream.name()!r} (source {stream.source_id()!r})" for stream in streams))
            raise InputError(f"{len(streams)} streams fit: {listed}; give --stream the name or source of one")
        return streams[0] if len(streams) == 1 else None

    def _follow(self, stream: Any, is_over: Callable[[], bool]) -> None:
        """Publish a stream until it is lost. One that is back with the same layout continues its recording."""
        if stream.channel_format() == self._lsl.cf_string or not MIN_FS_HZ <= stream.nominal_srate() <= MAX_FS_HZ:
            raise InputError(f"the stream is not of numbers at {MIN_FS_HZ} to {MAX_FS_HZ} Hz; give another --stream")
        inlet = self._lsl.StreamInlet(stream, recover=False, as_numpy=True)
        layout = _layout(inlet.info(CONNECT_S))
        picks = resolve_channels(self.options.channels or layout.channels, layout.channels)
        grid = self._grid
        if grid is None or layout != self._layout:
            grid = self._new_grid(layout, tuple(picks))
        self.name = self.name or stream.name()
        self._host = stream.hostname()
        inlet.time_correction(CONNECT_S)  # the first estimate takes a while
        inlet.open_stream(CONNECT_S)
        log.info("Following %s channels at %g Hz.", len(picks), layout.fs)

        # Taken once, so that setting the computer's clock makes no gap.
        to_unix_s = time.time() - self._lsl.local_clock()
        for samples, local_times_s in self._chunks(inlet, round(layout.fs), is_over):
            times_s = local_times_s + to_unix_s
            if not (np.abs(times_s - time.time()) < DAY_S).all():
                raise InputError("the stream's timestamps are not on LSL's clock; stamp them with local_clock()")
            self.outbox.offer(grid.push(pick_rows(samples, list(picks.values())), times_s))

    def _chunks(self, inlet: Any, max_samples: int, is_over: Callable[[], bool]) -> Iterator[tuple[Floats, Floats]]:
        """Yield samples (channels × time) and their times on LSL's local clock, until the stream is lost.

        Samples are pulled as they come, because the inlet of a lost stream discards what it holds.
        """
        heard_s = time.monotonic()
        is_lost = False
        while not (is_lost or is_over()):
            blocks = []
            block_times_s = []
            due_s = time.monotonic() + CHUNK_S
            try:
                while time.monotonic() < due_s:
                    to_local_s = inlet.time_correction(CONNECT_S)
                    samples, stamps_s = inlet.pull_chunk(CHUNK_S, max_samples=max_samples, min_samples=1)
                    if len(stamps_s):
                        blocks.append(samples.T.astype(np.float64))
                        block_times_s.append(stamps_s + to_local_s)
            except self._errors:
                is_lost = True
            if blocks:
                heard_s = time.monotonic()
                yield np.hstack(blocks), np.concatenate(block_times_s)
            if time.monotonic() - heard_s > SILENCE_S:
                is_lost = True

    def _new_grid(self, layout: StreamLayout, channels: tuple[str, ...]) -> Dejitterer:
        def begin(start_s: float) -> LiveRecording:
            return LiveRecording(
                str(self.options.patient),
                layout.fs,
                channels,
                start_s=start_s,
                unit=layout.unit,
                timezone=self.options.timezone,
                stim_hz=self.options.stim_hz,
                settings=self.settings.signal,
            )

        self._end_recording()
        self.outbox.offer(self.settings.configure(str(self.options.patient)))
        self._layout = layout
        self._grid = Dejitterer(begin, self.jitter_s)
        return self._grid

    def _end_recording(self) -> None:
        if self._grid:
            self.outbox.offer(self._grid.end())


def _layout(info: Any) -> StreamLayout:
    """Read a stream's description. It has a unit only if all its channels have the same one."""
    labels = []
    units = set()
    channel = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        labels.append(channel.child_value("label"))
        units.add(UNITS.get(channel.child_value("unit").casefold()))
        channel = channel.next_sibling("channel")
    unit = units.pop() if len(units) == 1 else None
    return StreamLayout(info.nominal_srate(), distinct_names(labels), unit)
