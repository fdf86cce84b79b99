"""A lead survey, as the device measured and ranked it."""

from dataclasses import dataclass, field

import numpy as np

from betabus.methods.arrays import Floats

BANDWIDTH_HZ = 1.363  # the noise bandwidth of a one-second Hamming window


@dataclass(frozen=True)
class SurveySpectrum:
    """Contacts are named 0, 1, 1a … 3 on either lead, from the tip."""

    contacts: tuple[str, ...]  # a bipolar pair, or one contact against a reference on the other lead
    frequencies_hz: Floats
    magnitudes_uv: Floats
    peak_hz: float | None = None
    artifact: bool = False


@dataclass(frozen=True)
class DeviceRank:
    """One contact in the device's own ranking, its Electrode Identifier."""

    spectrum: SurveySpectrum
    rank: str | None  # the device's word, such as "highest" or "lowest"
    selected_hz: float | None


@dataclass(frozen=True)
class Survey:
    """One hemisphere in one session. A pair that was measured twice is there twice."""

    hemisphere: str
    time_s: float | None
    lead_model: str | None
    pairs: list[SurveySpectrum] = field(default_factory=list)
    device_ranks: list[DeviceRank] = field(default_factory=list)


def magnitudes_of_density(density_uv2_hz: Floats) -> Floats:
    """Scaled so that a sine's peak is its amplitude."""
    return np.sqrt(2 * BANDWIDTH_HZ * density_uv2_hz)
