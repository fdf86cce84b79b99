"""Summarise a spectrum as band powers, an aperiodic fit and normalised beta, with a verdict on their quality.

Pamurthy (2025) divides beta by all power, so artifact left at the stimulation rate made beta look suppressed.
Here the denominator ends at 35 Hz, and harmonics that alias into it are bridged where any artifact is left.
The limits behind the verdict are our assumptions.
"""

import functools
import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from betabus.methods.arrays import Floats
from betabus.methods.kernels import kernel
from betabus.methods.spectral.beta_peak import BACKGROUND_BAND_HZ, BETA_BAND_HZ, DB_PER_RELATIVE_ERROR, fit_log_log_line
from betabus.methods.spectral.stimulation_info import StimulationInfo
from betabus.methods.spectral.welch import Psd

Verdict = Literal["good", "fair", "poor"]

BANDS_HZ = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": BETA_BAND_HZ,
    "low_beta": (13.0, 20.0),
    "high_beta": (20.0, 30.0),
    "gamma": (30.0, 100.0),
}
REFERENCE_BAND_HZ = (5.0, 35.0)
LINE_HALF_WIDTH_HZ = 2.0  # the main lobe of a one-second Hamming window
LINE_NEIGHBOURHOOD_BINS = 21  # a line is compared with the median of these
LINE_RATIO = 10.0  # over that median, under stimulation
UNEXPLAINED_LINE_RATIO = 100.0  # and with no stimulation known
PRESUMED_HARMONICS = 3  # these are taken to be there, subtracted or not
BRIDGED_HARMONICS = 10
NOTICEABLE = 0.05  # of beta power: a smaller artifact does not count
OVERWHELMING = 50.0  # times beta power: a larger artifact cannot have been subtracted accurately
# Of the harmonics that were subtracted in the beta band, this many are listed, if they have this share of the largest.
MOST_LISTED_HARMONICS = 5
LEAST_LISTED_SHARE = 0.1

_EDGES_HZ = np.array([*BANDS_HZ.values(), REFERENCE_BAND_HZ])


class SpectrumSummary(NamedTuple):
    """A `SpectrumSummary` holds the figures that are read from one spectrum, and its quality."""

    band_powers: dict[str, float]
    normalised_beta: float | None  # None for a flat signal, like the next two
    aperiodic_offset: float | None  # log10 of the background's density at 1 Hz
    aperiodic_exponent: float | None
    aliased_hz: list[float]  # harmonics in the beta band
    flags: list[str]
    verdict: Verdict


def summarise_spectrum(
    psd: Psd,
    stimulation: StimulationInfo | None = None,
    cautions: Iterable[str] = (),
    faults: Iterable[str] = (),
    *,
    rhythm_hz: float | None = None,
) -> SpectrumSummary:
    """Summarise a spectrum. It must not be cut short, as a line at any frequency is a sign of artifact.

    `cautions` and `faults` are flags from elsewhere that make the verdict fair and poor. A line at `rhythm_hz` is not
    taken for an artifact.
    """
    stimulation = stimulation or StimulationInfo()
    cautions = list(cautions)
    faults = list(faults)
    *powers, reference = _powers(psd.frequencies_hz, psd.density)
    bands = dict(zip(BANDS_HZ, powers, strict=True))
    used, log_hz = _background_bins(psd.frequencies_hz.item(1))
    if not psd.density[used].min() > 0:
        return SpectrumSummary(bands, None, None, None, [], sorted({*cautions, *faults, "flat"}), "poor")

    density = psd.density
    aliased_hz: list[float] = []
    line_ratio = LINE_RATIO if stimulation.rates_hz else UNEXPLAINED_LINE_RATIO
    if _has_line(psd, bands["beta"], line_ratio, rhythm_hz):
        faults.append("residual")
        density = _interpolate_lines(psd, stimulation.harmonics_hz(BRIDGED_HARMONICS))
        reference = _powers(psd.frequencies_hz, density)[-1]
    if stimulation.rates_hz:
        aliased_hz, removed_power = _harmonics_in_beta(stimulation, bands["beta"])
        if aliased_hz and removed_power > OVERWHELMING * bands["beta"]:
            faults.append("aliased")
        elif aliased_hz:
            cautions.append("aliased")
    noise_db = DB_PER_RELATIVE_ERROR / math.sqrt(psd.segments)
    slope_db, offset_db = fit_log_log_line(log_hz, 10 * np.log10(density[used]), noise_db)
    return SpectrumSummary(
        band_powers=bands,
        normalised_beta=bands["beta"] / reference,
        aperiodic_offset=offset_db / 10,
        aperiodic_exponent=-slope_db / 10,
        aliased_hz=aliased_hz,
        flags=sorted({*cautions, *faults}),
        verdict=_verdict(cautions, faults),
    )


def _verdict(cautions: list[str], faults: list[str]) -> Verdict:
    if faults:
        return "poor"
    return "fair" if cautions else "good"


@functools.lru_cache(maxsize=32)
def _background_bins(bin_hz: float) -> tuple[slice, Floats]:
    """Return the bins to which the background is fitted, and the log10 of their frequencies."""
    frequencies_hz = np.arange(math.ceil(BACKGROUND_BAND_HZ[1] / bin_hz) + 2) * bin_hz
    in_band = (frequencies_hz >= BACKGROUND_BAND_HZ[0]) & (frequencies_hz <= BACKGROUND_BAND_HZ[1])
    first, *_, last = np.flatnonzero(in_band)
    return slice(int(first), int(last) + 1), np.log10(frequencies_hz[first : last + 1])


def _powers(frequencies_hz: Floats, density: Floats) -> list[float]:
    """Return the power in each band and then in the reference band, by the trapezoid rule, so that bands add up."""
    powers = np.empty(len(_EDGES_HZ))
    _integrate(frequencies_hz, density, _EDGES_HZ, np.empty(len(density)), powers)
    listed: list[float] = powers.tolist()
    return listed


@kernel(allocates=False, error_model="numpy")
def _integrate(frequencies_hz: Floats, density: Floats, edges_hz: Floats, below: Floats, powers: Floats) -> None:
    """Fill `below` with the power below each bin's frequency, and `powers` with that between each pair of edges."""
    total = 0.0
    for at in range(len(density)):
        total += density[at]
        below[at] = (total - density[at] / 2) * frequencies_hz[1]
    for band in range(len(powers)):
        low = _interpolate(edges_hz[band, 0], frequencies_hz, below)
        high = _interpolate(edges_hz[band, 1], frequencies_hz, below)
        powers[band] = max(high - low, 0.0)


@kernel(allocates=False, error_model="numpy")
def _interpolate(frequency_hz: float, frequencies_hz: Floats, values: Floats) -> float:
    """Return what `np.interp` does, which Numba is slow to compile."""
    for at in range(len(values) - 1):
        if frequency_hz < frequencies_hz[at + 1]:
            slope = (values[at + 1] - values[at]) / (frequencies_hz[at + 1] - frequencies_hz[at])
            return float(slope * (frequency_hz - frequencies_hz[at]) + values[at])
    return float(values[-1])


def _has_line(psd: Psd, beta_power: float, ratio: float, rhythm_hz: float | None) -> bool:
    """Tell whether a bin above the reference band is noticeable beside beta, and `ratio` times its neighbours."""
    bin_hz = psd.frequencies_hz.item(1)
    first = int(REFERENCE_BAND_HZ[1] / bin_hz) + 2
    large = psd.density[first:] * bin_hz > NOTICEABLE * beta_power
    if rhythm_hz is not None:
        large &= np.abs(psd.frequencies_hz[first:] - rhythm_hz) > LINE_HALF_WIDTH_HZ + bin_hz
    if not np.count_nonzero(large):
        return False
    around = ndimage.median_filter(psd.density, LINE_NEIGHBOURHOOD_BINS, mode="mirror")[first:]
    needed_ratio = ratio * (1 + 2 / psd.segments)  # a spectrum of few segments is noisier
    return bool((large & (psd.density[first:] > needed_ratio * around)).any())


def _interpolate_lines(psd: Psd, lines_hz: Floats) -> Floats:
    """Return the density with these lines bridged, except within beta, where a harmonic looks like the rhythm."""
    at_line = (np.abs(psd.frequencies_hz[:, np.newaxis] - lines_hz) < LINE_HALF_WIDTH_HZ).any(axis=1)
    at_line &= (psd.frequencies_hz < BETA_BAND_HZ[0]) | (psd.frequencies_hz > BETA_BAND_HZ[1])
    kept = ~at_line & (psd.density > 0)
    bridge = np.exp(np.interp(psd.frequencies_hz, psd.frequencies_hz[kept], np.log(psd.density[kept])))
    return np.where(at_line, np.minimum(bridge, psd.density), psd.density)


def _harmonics_in_beta(stimulation: StimulationInfo, beta_power: float) -> tuple[list[float], float]:
    """Return the harmonics in the beta band, and the power subtracted there. The first few count even if none was."""
    low_hz = BETA_BAND_HZ[0] - 0.5  # the band's outer bins reach half a hertz beyond it
    high_hz = BETA_BAND_HZ[1] + 0.5
    removed = sorted((power, hz) for hz, power in stimulation.removed_lines if low_hz <= hz <= high_hz)
    removed_power = sum(power for power, _ in removed)
    largest_hz = []
    if removed and removed_power > NOTICEABLE * beta_power:
        least_power = LEAST_LISTED_SHARE * removed[-1][0]
        largest_hz = [hz for power, hz in removed[-MOST_LISTED_HARMONICS:] if power >= least_power]
    presumed_hz = [hz for hz in stimulation.harmonics_hz(PRESUMED_HARMONICS).tolist() if low_hz <= hz <= high_hz]
    return sorted({round(hz, 1) for hz in largest_hz + presumed_hz}), removed_power
