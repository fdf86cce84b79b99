"""Fit a spectrum's aperiodic background with FOOOF: Donoghue et al. (2020), doi:10.1038/s41593-020-00744-x.

FOOOF models the log spectrum as a power law plus Gaussian peaks. The limits on the peaks are our assumptions.
"""

import functools
import importlib
import warnings
from typing import Any, NamedTuple

import numpy as np

from betabus.methods.arrays import Floats

MIN_BINS = 8
PEAK_WIDTHS_HZ = (2.0, 14.0)
MAX_PEAKS = 4
MIN_PEAK_DECADES = 0.2  # of power; a lower limit takes noise for peaks, and so sinks the background
MAX_DECADES = 300  # keeps a power within the range of a float


class AperiodicFit(NamedTuple):
    """An `AperiodicFit` is the power law 10^offset / f^exponent."""

    offset: float
    exponent: float

    def at(self, frequencies_hz: Floats) -> Floats:
        """Return the background at frequencies above 0, in the unit of the power that was fitted."""
        return np.asarray(10 ** (self.offset - self.exponent * np.log10(frequencies_hz)))


def fit_aperiodic(frequencies_hz: Floats, power: Floats, range_hz: tuple[float, float]) -> AperiodicFit | None:
    """Fit the background within a range of rising frequencies. Return None if too few bins have power, or it fails."""
    used = (frequencies_hz >= range_hz[0]) & (frequencies_hz <= range_hz[1]) & (frequencies_hz > 0)
    used &= np.isfinite(power) & (power > 0)
    if used.sum() < MIN_BINS:
        return None
    # FOOOF wants even steps, which rounded frequencies do not have.
    even_hz = np.linspace(frequencies_hz[used][0], frequencies_hz[used][-1], used.sum())
    decades = np.interp(even_hz, frequencies_hz[used], np.log10(power[used]))
    shift = float(decades.min()) - 1  # the fit then does not depend on the unit
    model = _fooof().FOOOF(PEAK_WIDTHS_HZ, MAX_PEAKS, MIN_PEAK_DECADES, verbose=False)
    with np.errstate(all="ignore"):
        model.fit(even_hz, 10 ** np.minimum(decades - shift, MAX_DECADES))
    if not model.has_model:
        return None
    offset, exponent = map(float, model.aperiodic_params_)
    return AperiodicFit(offset + shift, exponent)


@functools.cache
def _fooof() -> Any:
    """Import FOOOF on first use, as that takes a second. The import warns, and would turn on every warning."""
    with warnings.catch_warnings(record=True):
        return importlib.import_module("fooof")
