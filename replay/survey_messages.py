"""Turn surveys into messages, within a message's limits."""

import math
import re
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from betabus.replay.surveys import DeviceRank, Survey, SurveySpectrum
from betabus.schemas import ContactSettings, DeviceVerdict, LeadSurvey, PairSpectrum, TreeRule
from betabus.schemas.base import LATEST_TIME_S
from betabus.schemas.contacts import MAX_BINS, MAX_MAGNITUDE_UV, MAX_PAIRS, Hemisphere

MAX_HZ = 100.0
_SIDES: dict[str, Hemisphere] = {"left": "left", "right": "right"}


def survey_message(
    patient: str, survey: Survey, settings: ContactSettings, rules: Sequence[TreeRule] = ()
) -> LeadSurvey:
    """Build the message for one survey. Where a session has too many repeats, its last measurements are kept."""
    time_s = 0.0
    if survey.time_s and 0 < survey.time_s <= LATEST_TIME_S:
        time_s = float(survey.time_s)
    return LeadSurvey(
        patient=patient,
        hemisphere=_SIDES.get(survey.hemisphere, "unknown"),
        time=time_s,
        lead_model=(survey.lead_model or "")[:128] or None,
        pairs=_within_limit([pair for pair in map(_pair, survey.pairs) if pair]),
        device_verdicts=[verdict for verdict in map(_verdict, survey.device_ranks) if verdict][-MAX_PAIRS:],
        settings=settings,
        rules=list(rules),
        impedance_faults=[replace(fault, time=time_s) for fault in survey.impedance_faults],
    )


def _within_limit(pairs: list[PairSpectrum]) -> list[PairSpectrum]:
    """Keep at most `MAX_PAIRS` spectra in their order, dropping first those that were repeated most often."""
    contacts = [pair.contacts for pair in pairs]
    later_repeats = [contacts[at + 1 :].count(pair.contacts) for at, pair in enumerate(pairs)]
    kept = np.argsort(later_repeats, kind="stable")[:MAX_PAIRS]
    return [pairs[at] for at in sorted(kept)]


def _pair(spectrum: SurveySpectrum) -> PairSpectrum | None:
    """Convert a bipolar spectrum, merging bins if it has too many. Return None if it is unusable."""
    frequencies_hz = spectrum.frequencies_hz
    magnitudes_uv = spectrum.magnitudes_uv
    usable = (frequencies_hz >= 0) & (frequencies_hz <= MAX_HZ) & (magnitudes_uv >= 0)
    usable &= magnitudes_uv <= MAX_MAGNITUDE_UV
    if not (
        usable.any() and len(set(spectrum.contacts)) == len(spectrum.contacts) == 2 and _has_standard_names(spectrum)
    ):
        return None
    frequencies_hz, firsts = np.unique(frequencies_hz[usable], return_index=True)
    magnitudes_uv = magnitudes_uv[usable][firsts]
    if len(frequencies_hz) > MAX_BINS:
        merged = np.arange(len(frequencies_hz)) // math.ceil(len(frequencies_hz) / MAX_BINS)
        frequencies_hz = np.bincount(merged, frequencies_hz) / np.bincount(merged)
        magnitudes_uv = np.sqrt(np.bincount(merged, magnitudes_uv**2) / np.bincount(merged))
    ecg = spectrum.signal.ecg if spectrum.signal else None
    has_peak_field = spectrum.peak_hz is not None and 0 <= spectrum.peak_hz < math.inf
    return PairSpectrum(
        contacts=(spectrum.contacts[0], spectrum.contacts[1]),
        frequencies=frequencies_hz.tolist(),
        magnitudes_uv=magnitudes_uv.tolist(),
        artifact=spectrum.artifact,
        artifact_status=spectrum.artifact_status,
        device_peak_hz=spectrum.peak_hz if has_peak_field else None,
        ecg_share=ecg.beta_share if ecg else None,
        ecg_suspected=ecg.is_suspected if ecg else False,
        derived=spectrum.is_derived,
    )


def _verdict(rank: DeviceRank) -> DeviceVerdict | None:
    """Convert the device's rank of one contact, with the magnitude at the frequency that it selected."""
    spectrum = rank.spectrum
    magnitude_uv = math.nan
    if not (rank.rank and _has_standard_names(spectrum)):
        return None
    if rank.selected_hz and len(spectrum.frequencies_hz):
        magnitude_uv = float(spectrum.magnitudes_uv[np.abs(spectrum.frequencies_hz - rank.selected_hz).argmin()])
    return DeviceVerdict(
        contact=spectrum.contacts[0],
        rank=rank.rank[:128],
        magnitude_uv=magnitude_uv if 0 <= magnitude_uv <= MAX_MAGNITUDE_UV else None,
        artifact=spectrum.artifact,
        ecg_share=spectrum.signal.ecg.beta_share if spectrum.signal else None,
    )


def _has_standard_names(spectrum: SurveySpectrum) -> bool:
    return all(re.fullmatch(r"[0-7][abc]?", contact) for contact in spectrum.contacts)
