"""Publish a channel's relative beta power at every full minute, as a stimulator logs it at home."""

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

MINUTE_S = 60
HOUR_S = 3600
MIN_SECONDS = 30  # of usable signal in a minute; with less than half, the minute has no value


@dataclass
class MinuteStage:
    """A `MinuteStage` adds each second's spectrum to a running average, and reads that at the end of each minute."""

    source: ChannelSource
    seconds: SlidingWindow  # a window's tick is the second at which it ends, since the epoch
    average: RelativePowerAverage = field(default_factory=RelativePowerAverage)
    minute_end_s: int = 0  # of the minute under way, since the epoch
    usable_seconds: int = 0  # in that minute
    open_upload: str = ""  # the upload that more values were promised for, if any

    @classmethod
    def open(cls, source: ChannelSource) -> Self:
        return cls(source, SlidingWindow(round(source.fs), source.fs, origin=-source.start_s * source.fs))

    @property
    def due_at(self) -> int:
        """Return the index that the samples must reach before there can be a value."""
        has_ended_in_gap = self.usable_seconds and self.seconds.tick > self.minute_end_s
        if has_ended_in_gap:
            return self.seconds.end
        return self.seconds.end_of(_minute_end(self.seconds.tick))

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
                self.minute_end_s = _minute_end(second.tick)
            if totals[row] > 0:
                self.average.add(second.tick, densities[row], totals[row])
                self.usable_seconds += 1
            if second.tick == self.minute_end_s:
                outputs += self._close_minute(band)
        return outputs

    def finish(self) -> Iterator[PowerValues]:
        """Close the hour's upload, if it is open."""
        if self.open_upload:
            yield self._message([], [], self.open_upload, more_follows=False)

    def _close_minute(self, band: CalibratedBand | None) -> Iterator[PowerValues]:
        """Yield the minute's value, if it had enough signal and the band was known by its end."""
        has_enough_signal = self.usable_seconds >= MIN_SECONDS
        self.usable_seconds = 0
        end_index = round((self.minute_end_s - self.source.start_s) * self.source.fs)
        if not has_enough_signal or band is None or band.known_from > end_index:
            return
        value = self.average.share(band.beta_hz - HALF_WIDTH_HZ, band.beta_hz + HALF_WIDTH_HZ)
        # An hour is one upload, so the day's histograms are revised hourly and not every minute.
        upload = f"{self.source.recording.recording}/{(self.minute_end_s - 1) // HOUR_S}"
        more_follows = self.minute_end_s % HOUR_S != 0
        self.open_upload = upload if more_follows else ""
        yield self._message([float(self.minute_end_s)], [value], upload, more_follows)

    def _message(self, times: list[float], values: list[float | None], upload: str, more_follows: bool) -> PowerValues:
        return PowerValues(
            patient=self.source.recording.patient,
            channel=self.source.channel,
            times=times,
            values=values,
            interval_s=float(MINUTE_S),
            timezone=self.source.recording.timezone,
            upload=upload,
            more_follows=more_follows,
        )


def _minute_end(second: int) -> int:
    """Return the first full minute at or after a second."""
    return second + -second % MINUTE_S
