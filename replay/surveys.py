"""Define a lead survey, as the device measured and ranked it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.schemas import Impedance

BANDWIDTH_HZ = 1.363  # the noise bandwidth of a one-second Hamming window


class EcgFinding(NamedTuple):
    """An `EcgFinding` says how much ECG artifact a signal has."""

    beta_share: float  # of the power in the beta band
    is_suspected: bool  # too faint to measure


@dataclass(frozen=True)
class RawSignal:
    """A `RawSignal` is the signal behind a spectrum. It is read and checked only if its survey is to be ranked."""

    fs: float
    read: Callable[[], Floats]

    @cached_property
    def ecg(self) -> EcgFinding:
        # Imported here, because SciPy and Numba would add a second and 100 MB to every replay.
        from betabus.methods.artifacts.ecg.assessment import assess_ecg
        from betabus.methods.contacts.survey_features import BETA_HZ

        assessment = assess_ecg(self.read(), self.fs)
        # Rounded, because it is part of the survey's id, which must not depend on a machine's last bits.
        return EcgFinding(round(assessment.share(*BETA_HZ), 2), bool(assessment.is_suspected))


@dataclass(frozen=True)
class SurveySpectrum:
    """A `SurveySpectrum` is one measurement. Contacts are named 0, 1, 1a … 3 from the tip, on either lead."""

    contacts: tuple[str, ...]  # a bipolar pair, or one contact against a reference on the other lead
    frequencies_hz: Floats
    magnitudes_uv: Floats
    peak_hz: float | None = None  # the device's, which is 0 where it found none
    artifact: bool = False
    artifact_status: str | None = None  # the device's word for its flag
    is_derived: bool = False  # from the signals of other pairs
    signal: RawSignal | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class DeviceRank:
    """A `DeviceRank` is one contact's place in the device's own ranking, its Electrode Identifier."""

    spectrum: SurveySpectrum
    rank: str | None  # the device's word, such as "highest" or "lowest"
    selected_hz: float | None


@dataclass(frozen=True)
class Survey:
    """A `Survey` covers one hemisphere in one session. A pair that was measured twice is listed twice."""

    hemisphere: str
    time_s: float | None
    lead_model: str | None
    pairs: list[SurveySpectrum] = field(default_factory=list)
    device_ranks: list[DeviceRank] = field(default_factory=list)
    impedance_faults: list[Impedance] = field(default_factory=list)


def magnitudes_of_density(density_uv2_hz: Floats) -> Floats:
    """Convert a density to amplitudes. They are within 3 % of the device's scale, which a Hann window sets."""
    return np.sqrt(2 * BANDWIDTH_HZ * density_uv2_hz)
