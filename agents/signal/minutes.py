"""Publishes a channel's beta value at every full minute."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from betabus.agents.signal.calibration import CalibratedBand
from betabus.agents.signal.source import ChannelSource
from betabus.methods.arrays import Floats
from betabus.methods.bursts.detector import HALF_WIDTH_HZ
from betabus.methods.dsp.sliding_window import SlidingWindow
from betabus.methods.spectral.relative_power import RelativePowerAverage, band_densities
from betabus.schemas import PowerValues

MIN_SECONDS = 30  # of usable signal in a minute; with fewer, the minute has no value


@dataclass
class MinuteStage:
    source: ChannelSource
    seconds: SlidingWindow  # a window's tick is the second at which it ends, since the epoch
    average: RelativePowerAverage = field(default_factory=RelativePowerAverage)
    minute_end_s: int = 0
    usable_seconds: int = 0
    open_upload: str = ""

    @classmethod
    def open(cls, source: ChannelSource) -> Self:
        return cls(source, SlidingWindow(round(source.fs), source.fs, origin=-source.start_s * source.fs))

    @property
    def due_at(self) -> int:
        """The index that the samples must reach before there can be a value."""
        ended_in_gap = self.usable_seconds and self.seconds.tick > self.minute_end_s
        return self.seconds.end if ended_in_gap else self.seconds.end_of(-(-self.seconds.tick // 60) * 60)

    def push(self, index: int, samples: Floats, band: CalibratedBand | None) -> list[PowerValues]:
        """Return the values of the minutes that these samples complete."""
        seconds = self.seconds.push(index, samples)
        if not seconds:
            return []
        densities, totals = band_densities(np.array([second.samples for second in seconds]), self.source.fs)
        outputs: list[PowerValues] = []
        for row, second in enumerate(seconds):
            if second.tick > self.minute_end_s:
                outputs += self._close_minute(band)  # it ended inside a gap
                self.minute_end_s = -(-second.tick // 60) * 60
            if totals[row] > 0:
                self.average.add(second.tick, densities[row], totals[row])
                self.usable_seconds += 1
            if second.tick == self.minute_end_s:
                outputs += self._close_minute(band)
        return outputs

    def finish(self) -> Iterator[PowerValues]:
        if self.open_upload:
            yield self._message([], [], self.open_upload, more_follows=False)

    def _close_minute(self, band: CalibratedBand | None) -> Iterator[PowerValues]:
        usable_seconds, self.usable_seconds = self.usable_seconds, 0
        end_index = round((self.minute_end_s - self.source.start_s) * self.source.fs)
        if usable_seconds < MIN_SECONDS or band is None or band.known_from > end_index:
            return
        value = self.average.share(band.beta_hz - HALF_WIDTH_HZ, band.beta_hz + HALF_WIDTH_HZ)
        # An hour is one upload, so the day's histograms are revised hourly and not every minute.
        upload = f"{self.source.recording.recording}/{(self.minute_end_s - 1) // 3600}"
        more_follows = self.minute_end_s % 3600 != 0
        self.open_upload = upload if more_follows else ""
        yield self._message([float(self.minute_end_s)], [value], upload, more_follows)

    def _message(self, times: list[float], values: list[float | None], upload: str, more_follows: bool) -> PowerValues:
        return PowerValues(
            patient=self.source.recording.patient,
            channel=self.source.channel,
            times=times,
            values=values,
            interval_s=60.0,
            timezone=self.source.recording.timezone,
            upload=upload,
            more_follows=more_follows,
        )
