"""Lead surveys, and the device's own ranking of contacts."""

import re

import numpy as np

from betabus.replay.contact_names import NUMBER_WORDS, SECOND_LEAD
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.report import HEMISPHERES, Report, hemisphere
from betabus.replay.surveys import DeviceRank, Survey, SurveySpectrum

_NUMBERS = tuple(word.upper() for word in NUMBER_WORDS)
_CONTACT = re.compile(rf"(?<![A-Z])({'|'.join(_NUMBERS)})(?:_([ABC]))?(?![A-Z])")


def read_surveys(report: Report, notes: list[str]) -> list[Survey]:
    modes = report["BrainSenseSurveys"].each()
    pairs = [entry for mode in modes for entry in mode["ElectrodeSurvey"].each()]
    pairs = max(report["LFPMontage"].each(), pairs, key=len)  # newer reports have the same spectra in both
    ranked = [entry for mode in modes for entry in mode["ElectrodeIdentifier"].each()]
    leads = report["LeadConfiguration"].first("Final", "Initial").each()
    surveys = []
    for side in HEMISPHERES:
        models = [lead["Model"].constant.removeprefix("LEAD_") or None for lead in _entries_of_side(leads, side)]
        survey = Survey(side, report["SessionDate"].time_s, next(iter(models), None))
        survey.pairs.extend(filter(None, map(_spectrum, _entries_of_side(pairs, side))))
        for entry in _entries_of_side(ranked, side):
            if spectrum := _spectrum(entry):
                rank = entry["RankingatSelectedFrequency"].constant.removesuffix("_RANK").lower() or None
                survey.device_ranks.append(DeviceRank(spectrum, rank, entry["SelectedFrequencyInHertz"].number))
        if survey.pairs or survey.device_ranks:
            surveys.append(survey)
    if unread := len(pairs) + len(ranked) - sum(len(each.pairs) + len(each.device_ranks) for each in surveys):
        notes.append(f"{unread} survey entries lack their hemisphere, contacts or spectrum and are left out")
    return surveys


def _entries_of_side(entries: list[JsonNode], side: str) -> list[JsonNode]:
    return [entry for entry in entries if hemisphere(entry["Hemisphere"].text) == side]


def _spectrum(entry: JsonNode) -> SurveySpectrum | None:
    named = _CONTACT.findall(entry["SensingElectrodes"].constant)
    contacts = tuple(f"{_NUMBERS.index(level) % SECOND_LEAD}{segment.lower()}" for level, segment in named)
    frequencies_hz = entry.first("LFPFrequency", "LFPFrequencyinHertz").numbers
    magnitudes_uv = entry.first("LFPMagnitude", "LFPMagnitudeinMicroVoltPeak").numbers
    if not contacts or len(frequencies_hz) != len(magnitudes_uv) or not np.isfinite(magnitudes_uv).any():
        return None
    status = entry["ArtifactStatus"].constant
    has_artifact = status.endswith("PRESENT") and not status.endswith("NOT_PRESENT")
    return SurveySpectrum(contacts, frequencies_hz, magnitudes_uv, entry["PeakFrequencyInHertz"].number, has_artifact)
