"""Pass what the cleaner knows of the stimulation on to the code that reads a spectrum."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.spectral.lines import apparent_hz


class StimulationInfo(NamedTuple):
    """`StimulationInfo` holds the stimulation's rates, and what was subtracted of its artifact."""

    rates_hz: Sequence[float] = ()
    recorded_fs: float = np.inf  # the rate at which harmonics were aliased; infinite if they were not
    removed_lines: Sequence[tuple[float, float]] = ()  # the frequency and power of each subtracted harmonic
    is_seen: bool = False  # the rates are those of an artifact in the signal, and not only nominal
    alternative_hz: Sequence[float] = ()  # other rates that would give the same samples
    mains_hz: float | None = None

    def harmonics_hz(self, count: int) -> Floats:
        """Return where the first harmonics of each rate show in the recording."""
        true_hz = np.outer(self.rates_hz, np.arange(1, count + 1)).ravel()
        return apparent_hz(true_hz, self.recorded_fs) if np.isfinite(self.recorded_fs) else true_hz
