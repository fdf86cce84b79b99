"""Compute the four beta features of a survey's amplitude spectrum, and class its beta as clear, little or none.

The features are the maximum (`max`) and the area under the curve (`auc`) in 13–35 Hz. Each also has a `_flat` form,
from which the aperiodic (1/f) background is subtracted. They follow sections 2.3.1 and 2.4.1 of Muller et al., "Online
prediction of optimal deep brain stimulation contacts from local field potentials in chronically-implanted patients with
Parkinson's disease" (preprint).

The paper classes beta by the area above the background alone, which noise often reaches. So `beta_class` also asks for
a peak, by thresholds that are our own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.spectral.aperiodic import fit_aperiodic

BETA_HZ = (13.0, 35.0)
FIT_HZ = (3.0, 90.0)  # the range of the aperiodic fit
FEATURES = ("max", "max_flat", "auc", "auc_flat")
MAX_STEP_HZ = 4.0  # the widest gap between bins that still covers the band, and the least distance between two peaks
NOISE_WIDTH_HZ = 2.0  # with one-second windows, the errors of bins this far apart are independent
PEAK_WIDTH_HZ = 3.0  # a peak's prominence is averaged over this width
MIN_PROMINENCE = 1.3  # background alone seldom reaches it in a 20-s survey
CLEAR_PROMINENCE = 1.5  # over twice the background's power


class BetaPeak(NamedTuple):
    frequency_hz: float
    height_uv: float
    prominence: float  # the ratio to the background, over the width of a peak


@dataclass(frozen=True)
class BetaBand:
    """A `BetaBand` is the part of an amplitude spectrum in the beta band. The magnitudes' last axis is frequency."""

    frequencies_hz: Floats
    magnitudes_uv: Floats
    background_uv: Floats | None = None  # the aperiodic fit, if there is one
    peaks: tuple[BetaPeak, ...] = ()

    @classmethod
    def from_spectrum(cls, frequencies_hz: Floats, magnitudes_uv: Floats, flatten: bool = True) -> Self:
        """Cut the band out of a whole spectrum. With `flatten`, also fit the background and find the peaks."""
        inside = (frequencies_hz >= BETA_HZ[0]) & (frequencies_hz <= BETA_HZ[1])
        fit = fit_aperiodic(frequencies_hz, magnitudes_uv**2, FIT_HZ) if flatten else None
        if fit is None:
            return cls(frequencies_hz[inside], magnitudes_uv[inside])
        above_zero = frequencies_hz > 0
        background_uv = np.sqrt(fit.at(frequencies_hz[above_zero]))
        peaks = _beta_peaks(frequencies_hz[above_zero], magnitudes_uv[above_zero], background_uv)
        return cls(frequencies_hz[inside], magnitudes_uv[inside], background_uv[inside[above_zero]], peaks)

    def has(self, feature: str) -> bool:
        """Tell whether the feature can be computed. The `_flat` ones need a fitted background."""
        return self.background_uv is not None or not feature.endswith("_flat")

    def feature(self, name: str) -> Floats:
        """Return one of FEATURES: a maximum in µV, or an area in µV·Hz. It is NaN if it lacks its background."""
        values = self.magnitudes_uv
        if name.endswith("_flat"):
            background_uv = np.nan if self.background_uv is None else self.background_uv
            values = values - background_uv
        if name.startswith("max"):
            return np.asarray(values.max(axis=-1))
        return np.asarray(np.trapezoid(values, self.frequencies_hz))

    def with_measurement_noise(self, random: np.random.Generator, noise: float, repeats: int) -> Self:
        """Simulate repeated measurements, one a row, with the relative error `noise`. The background is kept."""
        stretch = ((self.frequencies_hz - BETA_HZ[0]) // NOISE_WIDTH_HZ).astype(int)
        errors = random.lognormal(0, noise, (repeats, stretch[-1] + 1))
        return replace(self, magnitudes_uv=self.magnitudes_uv * errors[:, stretch])


def _beta_peaks(frequencies_hz: Floats, magnitudes_uv: Floats, background_uv: Floats) -> tuple[BetaPeak, ...]:
    """Find the beta peaks above the background. The flank of an alpha peak does not count, however high it is."""
    apart_hz = np.abs(frequencies_hz[:, np.newaxis] - frequencies_hz)
    within_peak = apart_hz <= PEAK_WIDTH_HZ / 2
    ratios = within_peak @ magnitudes_uv / (within_peak @ background_uv)
    peaks = []
    for index in np.flatnonzero(ratios >= MIN_PROMINENCE):
        is_highest_nearby = ratios[index] >= ratios[apart_hz[index] <= MAX_STEP_HZ].max()
        # Half a bin's allowance, since a device's bins at 12.7 and 35.2 Hz reach into the band.
        is_beta = BETA_HZ[0] - 0.5 <= frequencies_hz[index] <= BETA_HZ[1] + 0.5
        if is_highest_nearby and is_beta:
            height_uv = magnitudes_uv[within_peak[index]].max()
            peaks.append(BetaPeak(float(frequencies_hz[index]), float(height_uv), float(ratios[index])))
    return tuple(peaks)


def covers_beta(frequencies_hz: Floats) -> bool:
    """Tell whether a spectrum's bins span the beta band without a gap wider than MAX_STEP_HZ."""
    inside = frequencies_hz[(frequencies_hz >= BETA_HZ[0]) & (frequencies_hz <= BETA_HZ[1])]
    return bool(np.diff([BETA_HZ[0], *inside, BETA_HZ[1]]).max() <= MAX_STEP_HZ)


def beta_class(bands: Sequence[BetaBand], *, clear_uv_hz: float, clear_uv: float) -> Literal["clear", "little", "none"]:
    """Class a lead's beta by its best pair. Clear beta has the paper's area, and a peak that is prominent and high."""
    for band in bands:
        has_clear_peak = any(peak.prominence >= CLEAR_PROMINENCE and peak.height_uv >= clear_uv for peak in band.peaks)
        if has_clear_peak and band.feature("auc_flat") >= clear_uv_hz:
            return "clear"
    return "little" if any(band.peaks for band in bands) else "none"


def advised_feature(beta: str | None) -> str:
    """Return the feature that the paper ranks by for this class of beta: the area where there is no clear peak."""
    return "auc" if beta in ("little", "none") else "max"
