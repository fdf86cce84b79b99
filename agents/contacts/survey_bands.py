"""Measure the beta band of each pair in a survey, and judge how far the measurements can be trusted."""

from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from betabus.agents.contacts.survey_checks import MIN_ECG_SHARE, ecg_doubts, identifier_doubts, impedance_doubts
from betabus.methods.contacts.leads import Lead, is_segment, surveyed_pairs
from betabus.methods.contacts.survey_features import FEATURES, MIN_PROMINENCE, BetaBand, beta_class, covers_beta
from betabus.schemas import ContactSettings, LeadSurvey, PairSpectrum
from betabus.schemas.contacts import BetaClass

PLAUSIBLE_UV = (0.01, 100.0)  # if the band's median is outside this range, the unit is taken to be wrong

NamedPair = tuple[str, str]


@dataclass
class SurveyBands:
    """`SurveyBands` holds the beta bands of a survey's pairs of whole levels, or of its pairs of segments.

    A doubt makes the rankings unreliable, while a note only informs.
    """

    bands: dict[NamedPair, BetaBand]
    beta: BetaClass | None = None
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def features(self) -> list[str]:
        """Return the features that every pair has."""
        return [name for name in FEATURES if self._all_have(name)]

    def _all_have(self, feature: str) -> bool:
        return bool(self.bands) and all(band.has(feature) for band in self.bands.values())


def measure_bands(survey: LeadSurvey, lead: Lead, of_segments: bool) -> SurveyBands:
    repeats: dict[NamedPair, list[PairSpectrum]] = {}
    for spectrum in survey.pairs:
        is_wanted = all(is_segment(contact) == of_segments for contact in spectrum.contacts)
        if is_wanted and covers_beta(np.array(spectrum.frequencies)):
            repeats.setdefault((min(spectrum.contacts), max(spectrum.contacts)), []).append(spectrum)
    used = {pair: _cleanest(repeats[pair]) for pair in sorted(repeats)}
    measured = SurveyBands({pair: _band(spectra) for pair, spectra in used.items()})
    if not repeats:
        return measured
    measured.doubts += impedance_doubts(survey, of_segments)
    _judge_artifacts(measured, used)
    silent = [pair for pair, band in measured.bands.items() if not band.magnitudes_uv.any()]
    if silent:
        measured.doubts.append(f"there is no signal on {_listed(silent)}")
    _judge_beta(measured, survey.settings)
    _judge_device_peaks(measured, used)
    measured.doubts += identifier_doubts(survey, of_segments)
    _judge_coverage(measured, lead, of_segments)
    derived = []
    for pair, spectra in used.items():
        if any(spectrum.derived for spectrum in spectra):
            derived.append(pair)
    if derived:
        measured.notes.append(f"derived from the recorded pairs, and so with more noise: {_listed(derived)}")
    return measured


def _cleanest(repeats: list[PairSpectrum]) -> list[PairSpectrum]:
    """Leave out the repeats that are flagged, and then those with ECG, as long as others remain."""
    unflagged = [spectrum for spectrum in repeats if not spectrum.artifact] or repeats
    return [spectrum for spectrum in unflagged if (spectrum.ecg_share or 0.0) < MIN_ECG_SHARE] or unflagged


def _band(used: list[PairSpectrum]) -> BetaBand:
    """Return the beta band of the repeats' mean power."""
    frequencies_hz = np.array(used[0].frequencies)
    powers = [np.interp(frequencies_hz, spectrum.frequencies, spectrum.magnitudes_uv) ** 2 for spectrum in used]
    return BetaBand.from_spectrum(frequencies_hz, np.sqrt(np.mean(powers, axis=0)))


def _judge_artifacts(measured: SurveyBands, used: dict[NamedPair, list[PairSpectrum]]) -> None:
    flagged = [pair for pair, spectra in used.items() if spectra[0].artifact]
    statuses = sorted({used[pair][0].artifact_status or "" for pair in flagged} - {""})
    if statuses:
        measured.doubts.append(f"the device flags an artifact on {_listed(flagged)} ({', '.join(statuses)})")
    elif flagged:
        measured.doubts.append(f"an artifact is flagged on {_listed(flagged)}")

    shares = {}
    faint = []
    for pair, spectra in used.items():
        share = max(spectrum.ecg_share or 0.0 for spectrum in spectra)
        shares["-".join(pair)] = share
        if share < MIN_ECG_SHARE and (share or any(spectrum.ecg_suspected for spectrum in spectra)):
            faint.append(pair)
    measured.doubts += ecg_doubts(shares)
    if faint:
        measured.notes.append(f"there seems to be a faint ECG on {_listed(faint)}")
    if all(spectra[0].ecg_share is None for spectra in used.values()):
        measured.notes.append("there is no raw signal of this survey, so it is not checked for ECG")


def _judge_device_peaks(measured: SurveyBands, used: dict[NamedPair, list[PairSpectrum]]) -> None:
    """Add a doubt, and deny clear beta, if the device looked at every unflagged pair and found no peak."""
    peaks_hz = {spectrum.device_peak_hz for spectrum in chain(*used.values()) if not spectrum.artifact}
    if peaks_hz == {0.0}:
        measured.doubts.append("the device finds no peak on any pair")
        if measured.beta == "clear":
            measured.beta = "little"


def _judge_beta(measured: SurveyBands, settings: ContactSettings) -> None:
    fitted = [band for band in measured.bands.values() if band.has("auc_flat")]
    if len(fitted) < len(measured.bands):
        measured.doubts.append("a pair's background cannot be fitted, so it is unknown whether it has beta")
    if not fitted:
        return
    usual_uv = float(np.median([np.median(band.magnitudes_uv) for band in fitted]))
    if PLAUSIBLE_UV[0] <= usual_uv <= PLAUSIBLE_UV[1]:
        measured.beta = beta_class(fitted, clear_uv_hz=settings.clear_beta_uv_hz, clear_uv=settings.clear_peak_uv)
    else:
        measured.notes.append(f"{usual_uv:.2g} µV is implausible, so beta has no class; the order needs no unit")
    if not any(band.peaks for band in fitted):
        measured.doubts.append(f"no pair has a beta peak {MIN_PROMINENCE - 1:.0%} above the background")


def _judge_coverage(measured: SurveyBands, lead: Lead, of_segments: bool) -> None:
    contacts = sorted(set(chain(*measured.bands)))
    missing = [pair for pair in surveyed_pairs(contacts) if pair not in measured.bands]
    if missing:
        measured.doubts.append(f"there is no beta spectrum of {_listed(missing)}")
    if len(contacts) < 3:
        measured.doubts.append("one pair cannot tell its two contacts apart")
    on_lead = filter(is_segment, lead.contacts) if of_segments else map(str, range(lead.levels))
    absent = [contact for contact in on_lead if contact not in contacts]
    if absent:
        measured.notes.append(f"not measured, and so not ranked: {', '.join(absent)}")


def _listed(pairs: list[NamedPair]) -> str:
    return ", ".join(map("-".join, pairs))
