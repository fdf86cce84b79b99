"""Keep what the report shows of a channel's running spectra, in a fraction of their memory."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from betabus.methods.arrays import Floats, Floats32
from betabus.schemas import Removed, Spectrum
from betabus.schemas.spectra import EntrainedGamma
from betabus.studies.report.parts.axes import compact


class SpectrumPoint(NamedTuple):
    """A `SpectrumPoint` is what the charts need of one running spectrum."""

    start_s: float  # of its window, or later if that has gaps
    end_s: float
    normalised_beta: float | None
    quality: str
    flags: list[str]
    psd: Floats32
    gamma: EntrainedGamma | None


@dataclass
class SpectrumSum:
    """A `SpectrumSum` adds up spectra, each weighted by its number of Welch segments."""

    cleaned: Floats
    raw: Floats
    segments: int = 0


@dataclass
class RunningSpectra:
    """`RunningSpectra` sums up one channel's spectra, which must be added from the newest to the oldest."""

    last: Spectrum
    sums: dict[bool, SpectrumSum] = field(default_factory=dict)  # by whether the spectra were poor
    with_ecg: SpectrumSum | None = None  # of those that lost an ECG; `raw` is that ECG's spectrum alone
    points: list[SpectrumPoint] = field(default_factory=list)
    flags: Counter[str] = field(default_factory=Counter)
    removed: list[Removed] = field(default_factory=list)

    def add(self, spectrum: Spectrum) -> None:
        if len(spectrum.psd) != len(self.last.psd):
            return
        psd = np.array(spectrum.psd)
        total = self.sums.setdefault(spectrum.quality == "poor", self._empty_sum())
        total.cleaned += spectrum.segments * psd
        total.raw += spectrum.segments * np.array(spectrum.raw_psd or spectrum.psd)
        total.segments += spectrum.segments
        if spectrum.ecg_psd and spectrum.quality != "poor":
            self.with_ecg = self.with_ecg or self._empty_sum()
            self.with_ecg.cleaned += spectrum.segments * psd
            self.with_ecg.raw += spectrum.segments * np.array(spectrum.ecg_psd)
        point = SpectrumPoint(
            start_s=spectrum.time - (spectrum.segments + 1) / 2,
            end_s=spectrum.time,
            normalised_beta=spectrum.normalised_beta,
            quality=spectrum.quality,
            flags=spectrum.flags,
            psd=compact(psd),
            gamma=spectrum.entrained_gamma,
        )
        self.points.append(point)
        self.flags.update(spectrum.flags)
        if spectrum.removed:
            self.removed.append(spectrum.removed)

    @property
    def start_s(self) -> float:
        """Return when the signal began, which is one step before the first spectrum."""
        first = self.points[-1]
        if len(self.points) < 3:  # the last step is cut short by the recording's end
            return first.start_s
        steps_s = -np.diff([point.end_s for point in self.points[-3:]])
        return min(first.start_s, first.end_s - float(steps_s.min()))

    @property
    def poor_count(self) -> int:
        return sum(point.quality == "poor" for point in self.points)

    @property
    def is_ecg_removed(self) -> bool:
        return any("heartbeat" in removal.methods for removal in self.removed)

    @property
    def heart_bpm(self) -> float | None:
        rates_bpm = [removal.heart_bpm for removal in self.removed if removal.heart_bpm]
        if not rates_bpm:
            return None
        return float(np.median(rates_bpm))

    def ecg_share(self, low_hz: float, high_hz: float) -> float | None:
        """Return the ECG's share of a band's power, over the time in which one was removed."""
        if self.with_ecg is None:
            return None
        psd = self.with_ecg.cleaned.tolist()
        ecg_psd = self.with_ecg.raw.tolist()
        return replace(self.last, psd=psd, ecg_psd=ecg_psd).ecg_share(low_hz, high_hz)

    def _empty_sum(self) -> SpectrumSum:
        return SpectrumSum(np.zeros(len(self.last.psd)), np.zeros(len(self.last.psd)))
