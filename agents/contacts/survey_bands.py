"""A survey's beta bands, and how far they can be trusted."""

from dataclasses import dataclass, field

import numpy as np

from betabus.methods.contacts.leads import Lead, is_segment, surveyed_pairs
from betabus.methods.contacts.survey_features import FEATURES, BetaBand, beta_class, covers_beta
from betabus.schemas import ContactSettings, LeadSurvey, PairSpectrum
from betabus.schemas.contacts import BetaClass

PLAUSIBLE_UV = (0.01, 100.0)
MIN_PROMINENCE = 1.3  # background alone seldom reaches it in a 20-s survey

NamedPair = tuple[str, str]


@dataclass
class SurveyBands:
    """The pairs of whole levels, or those of segments."""

    bands: dict[NamedPair, BetaBand]
    beta: BetaClass | None = None
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def features(self) -> list[str]:
        return [name for name in FEATURES if self.bands and all(band.has(name) for band in self.bands.values())]


def measure_bands(survey: LeadSurvey, lead: Lead, of_segments: bool) -> SurveyBands:
    repeats: dict[NamedPair, list[PairSpectrum]] = {}
    for spectrum in survey.pairs:
        is_wanted = all(is_segment(contact) == of_segments for contact in spectrum.contacts)
        if is_wanted and covers_beta(np.array(spectrum.frequencies)):
            repeats.setdefault((min(spectrum.contacts), max(spectrum.contacts)), []).append(spectrum)
    measured = SurveyBands({pair: _band(repeats[pair]) for pair in sorted(repeats)})
    if not repeats:
        return measured
    if flagged := [pair for pair in measured.bands if all(each.artifact for each in repeats[pair])]:
        measured.doubts.append(f"an artifact is flagged on {_listed(flagged)}")
    if silent := [pair for pair, band in measured.bands.items() if not band.magnitudes_uv.any()]:
        measured.doubts.append(f"there is no signal on {_listed(silent)}")
    _judge_beta(measured, survey.settings)
    _judge_coverage(measured, lead, of_segments)
    return measured


def _band(repeats: list[PairSpectrum]) -> BetaBand:
    """Of the mean power, without the flagged repeats if there are others."""
    used = [each for each in repeats if not each.artifact] or repeats
    frequencies_hz = np.array(used[0].frequencies)
    powers = [np.interp(frequencies_hz, each.frequencies, each.magnitudes_uv) ** 2 for each in used]
    return BetaBand.from_spectrum(frequencies_hz, np.sqrt(np.mean(powers, axis=0)))


def _judge_beta(measured: SurveyBands, settings: ContactSettings) -> None:
    fitted = [band for band in measured.bands.values() if band.has("auc_flat")]
    if len(fitted) < len(measured.bands):
        measured.doubts.append("a pair's background cannot be fitted, so it is unknown whether it has beta")
    if not fitted:
        return
    usual_uv = float(np.median([np.median(band.magnitudes_uv) for band in fitted]))
    if PLAUSIBLE_UV[0] <= usual_uv <= PLAUSIBLE_UV[1]:
        measured.beta = beta_class([float(band.feature("auc_flat")) for band in fitted], settings.clear_beta_uv_hz)
    else:
        measured.notes.append(f"{usual_uv:.2g} µV is implausible, so beta has no class; the order needs no unit")
    if measured.beta == "none":
        measured.doubts.append("no pair has beta above the background")
    elif max(band.prominence() for band in fitted) < MIN_PROMINENCE:
        measured.doubts.append(f"no beta peak is {MIN_PROMINENCE - 1:.0%} above the background, so it may be noise")


def _judge_coverage(measured: SurveyBands, lead: Lead, of_segments: bool) -> None:
    contacts = sorted({contact for pair in measured.bands for contact in pair})
    if missing := [pair for pair in surveyed_pairs(contacts) if pair not in measured.bands]:
        measured.doubts.append(f"there is no beta spectrum of {_listed(missing)}")
    if len(contacts) < 3:
        measured.doubts.append("one pair cannot tell its two contacts apart")
    on_lead = filter(is_segment, lead.contacts) if of_segments else map(str, range(lead.levels))
    if absent := [contact for contact in on_lead if contact not in contacts]:
        measured.notes.append(f"not measured, and so not ranked: {', '.join(absent)}")


def _listed(pairs: list[NamedPair]) -> str:
    return ", ".join(map("-".join, pairs))
