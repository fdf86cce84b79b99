"""Follows a Lab Streaming Layer stream, and finds it again when it is lost."""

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
        log.info("Looking for the stream.")
        try:
            while not is_over():
                self.outbox.check()
                if found := self._find():
                    with suppress(*self._errors):
                        self._follow(found, is_over)
                    if not is_over():
                        log.warning("The stream is lost. Looking for it again.")
        finally:
            self._end_recording()

    def _find(self) -> Any:
        """Once one has been followed, a stream of that name on another computer may be another patient's."""
        every = {each.uid(): each for each in self._lsl.resolve_streams(SEARCH_S)}.values()
        found = [each for each in every if self._host in (None, each.hostname())]
        if self.name is None:
            found = [each for each in found if each.nominal_srate() >= MIN_FS_HZ]
        else:
            found = [each for each in found if self.name in (each.name(), each.source_id())]
        if found[1:] and self._host is None:
            listed = ", ".join(sorted(f"{each.name()!r} (source {each.source_id()!r})" for each in found))
            raise InputError(f"{len(found)} streams fit: {listed}; give --stream the name or source of one")
        return found[0] if len(found) == 1 else None

    def _follow(self, found: Any, is_over: Callable[[], bool]) -> None:
        if found.channel_format() == self._lsl.cf_string or not MIN_FS_HZ <= found.nominal_srate() <= MAX_FS_HZ:
            raise InputError(f"the stream is not of numbers at {MIN_FS_HZ} to {MAX_FS_HZ} Hz; give another --stream")
        inlet = self._lsl.StreamInlet(found, recover=False, as_numpy=True)
        layout = _layout(inlet.info(CONNECT_S))
        picks = resolve_channels(self.options.channels or layout.channels, layout.channels)
        grid = self._grid if self._grid and layout == self._layout else self._new_grid(layout, tuple(picks))
        self.name, self._host = self.name or found.name(), found.hostname()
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

    def _chunks(self, inlet: Any, most: int, is_over: Callable[[], bool]) -> Iterator[tuple[Floats, Floats]]:
        """Until the stream is lost. Samples are taken as they come, because the inlet then discards what it holds."""
        heard_s, is_lost = time.monotonic(), False
        while not (is_lost or is_over()):
            pulled, due_s = [], time.monotonic() + CHUNK_S
            try:
                while time.monotonic() < due_s:
                    to_local_s = inlet.time_correction(CONNECT_S)
                    samples, stamps_s = inlet.pull_chunk(CHUNK_S, max_samples=most, min_samples=1)
                    pulled += [(samples.T.astype(np.float64), stamps_s + to_local_s)] if len(stamps_s) else []
            except self._errors:
                is_lost = True
            if pulled:
                heard_s = time.monotonic()
                yield np.hstack([each[0] for each in pulled]), np.concatenate([each[1] for each in pulled])
            is_lost |= time.monotonic() - heard_s > SILENCE_S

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
        self._layout, self._grid = layout, Dejitterer(begin, self.jitter_s)
        return self._grid

    def _end_recording(self) -> None:
        if self._grid:
            self.outbox.offer(self._grid.end())


def _layout(info: Any) -> StreamLayout:
    labels, units = [], set()
    channel = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        labels.append(channel.child_value("label"))
        units.add(UNITS.get(channel.child_value("unit").casefold()))
        channel = channel.next_sibling("channel")
    return StreamLayout(info.nominal_srate(), distinct_names(labels), units.pop() if len(units) == 1 else None)
