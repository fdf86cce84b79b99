"""The four beta features of a survey's amplitude spectrum, and its class of beta.

After Muller et al., "Online prediction of optimal deep brain stimulation contacts from local field potentials in
chronically-implanted patients with Parkinson's disease" (preprint), sections 2.3.1 and 2.4.1.
"""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.spectral.aperiodic import fit_aperiodic

BETA_HZ = (13.0, 35.0)
FIT_HZ = (3.0, 90.0)
FEATURES = ("max", "max_flat", "auc", "auc_flat")
MAX_STEP_HZ = 4.0
NOISE_WIDTH_HZ = 2.0  # with one-second windows, the errors of bins this far apart are independent
PEAK_WIDTH_HZ = 3.0


@dataclass(frozen=True)
class BetaBand:
    """The last axis of the magnitudes is frequency."""

    frequencies_hz: Floats
    magnitudes_uv: Floats
    background_uv: Floats | None = None

    @classmethod
    def from_spectrum(cls, frequencies_hz: Floats, magnitudes_uv: Floats, flatten: bool = True) -> Self:
        inside = (frequencies_hz >= BETA_HZ[0]) & (frequencies_hz <= BETA_HZ[1])
        fit = fit_aperiodic(frequencies_hz, magnitudes_uv**2, FIT_HZ) if flatten else None
        background_uv = np.sqrt(fit.at(frequencies_hz[inside])) if fit else None
        return cls(frequencies_hz[inside], magnitudes_uv[inside], background_uv)

    def has(self, feature: str) -> bool:
        return self.background_uv is not None or not feature.endswith("_flat")

    def feature(self, name: str) -> Floats:
        """A maximum is in µV, and an area in µV·Hz."""
        values = self.magnitudes_uv
        if name.endswith("_flat"):
            values = values - (np.nan if self.background_uv is None else self.background_uv)
        return np.asarray(values.max(axis=-1) if name.startswith("max") else np.trapezoid(values, self.frequencies_hz))

    def with_measurement_noise(self, random: np.random.Generator, noise: float, repeats: int) -> Self:
        """As other measurements might have come out, a row each. The background is not fitted again."""
        stretch = ((self.frequencies_hz - BETA_HZ[0]) // NOISE_WIDTH_HZ).astype(int)
        errors = random.lognormal(0, noise, (repeats, stretch[-1] + 1))
        return replace(self, magnitudes_uv=self.magnitudes_uv * errors[:, stretch])

    def prominence(self) -> float:
        """The highest ratio to the background that is kept up over the width of a peak."""
        if self.background_uv is None:
            return np.nan
        near = np.abs(self.frequencies_hz[:, np.newaxis] - self.frequencies_hz) <= PEAK_WIDTH_HZ / 2
        return float((near @ self.magnitudes_uv / (near @ self.background_uv)).max())


def covers_beta(frequencies_hz: Floats) -> bool:
    inside = frequencies_hz[(frequencies_hz >= BETA_HZ[0]) & (frequencies_hz <= BETA_HZ[1])]
    return bool(np.diff([BETA_HZ[0], *inside, BETA_HZ[1]]).max() <= MAX_STEP_HZ)


def beta_class(flat_areas_uv_hz: list[float], clear_uv_hz: float) -> Literal["clear", "little", "none"]:
    largest = max(flat_areas_uv_hz)
    if largest >= clear_uv_hz:
        return "clear"
    return "little" if largest > clear_uv_hz / 100 else "none"  # the paper's 0.0, give or take a file's rounding


def advised_feature(beta: str | None) -> str:
    """The paper ranks by the area where there is no clear peak."""
    return "auc" if beta in ("little", "none") else "max"
