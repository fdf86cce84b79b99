"""Read a report's lead surveys, and the device's own ranking of contacts."""

import re

import numpy as np

from betabus.replay.contact_names import NUMBER_WORDS, SECOND_LEAD
from betabus.replay.left_out import LeftOut
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.impedances import read_impedances
from betabus.replay.readers.percept.report import HEMISPHERES, Report, hemisphere
from betabus.replay.readers.percept.signals import SURVEY_SECTION
from betabus.replay.readers.percept.starts import USUAL_FS_HZ
from betabus.replay.readers.percept.vocabulary import lead_model, verdict_words
from betabus.replay.surveys import DeviceRank, RawSignal, Survey, SurveySpectrum
from betabus.schemas.lfp import MAX_FS_HZ, MIN_FS_HZ

_NUMBERS = tuple(word.upper() for word in NUMBER_WORDS)
_CONTACT = re.compile(rf"(?<![A-Z])({'|'.join(_NUMBERS)})(?:_([ABC]))?(?![A-Z])")

Signals = dict[frozenset[str], RawSignal]  # by the contacts


def read_surveys(report: Report, times_s: dict[str, float | None], left_out: LeftOut) -> list[Survey]:
    """Return a survey for each side that has one. `times_s` dates them, by side."""
    newer = []
    ranked = []
    for mode in report["BrainSenseSurveys"].each():
        newer += mode["ElectrodeSurvey"].each()
        ranked += mode["ElectrodeIdentifier"].each()
    older = report["LFPMontage"].each()
    pairs = max(older, newer, key=len)  # newer reports have the same spectra in both
    left_out.add("survey entry", "are in the report's second copy", min(len(older), len(newer)), is_routine=True)
    leads = report["LeadConfiguration"].first("Final", "Initial").each()
    surveys = []
    for side in HEMISPHERES:
        models = [lead_model(lead["Model"]) for lead in _entries_of_side(leads, side)]
        survey = Survey(side, times_s[side], next(iter(models), None))
        signals = _last_signals(report, side)
        spectra = [_spectrum(entry, signals) for entry in _entries_of_side(pairs, side)]
        survey.pairs.extend(pair for pair in spectra if pair and len(pair.frequencies_hz))
        for entry in _entries_of_side(ranked, side):
            spectrum = _spectrum(entry, signals)
            rank = verdict_words(entry["RankingatSelectedFrequency"].constant).removesuffix("_RANK").lower() or None
            if spectrum and (rank or len(spectrum.frequencies_hz)):
                survey.device_ranks.append(DeviceRank(spectrum, rank, entry["SelectedFrequencyInHertz"].number))
        readings = read_impedances(report, side, survey.time_s or 0.0, [])
        survey.impedance_faults.extend(reading for reading in readings if reading.verdict != "ok")
        if survey.pairs or survey.device_ranks:
            surveys.append(survey)
    unread = len(pairs) + len(ranked) - sum(len(survey.pairs) + len(survey.device_ranks) for survey in surveys)
    left_out.add("survey entry", "lack a side, a contact or a spectrum", unread)
    return surveys


def _entries_of_side(entries: list[JsonNode], side: str) -> list[JsonNode]:
    return [entry for entry in entries if hemisphere(entry["Hemisphere"].text) == side]


def _spectrum(entry: JsonNode, signals: Signals) -> SurveySpectrum | None:
    """Read a pair or a contact. Without usable values its spectrum is empty, since the device may still rank it."""
    contacts = _contacts(entry["SensingElectrodes"])
    if not contacts:
        return None
    frequencies_hz = entry.first("LFPFrequency", "LFPFrequencyinHertz").numbers
    magnitudes_uv = entry.first("LFPMagnitude", "LFPMagnitudeinMicroVoltPeak").numbers
    if len(frequencies_hz) != len(magnitudes_uv) or not np.isfinite(magnitudes_uv).any():
        frequencies_hz = magnitudes_uv = np.empty(0)
    status = entry["ArtifactStatus"].constant.removeprefix("ARTIFACTSTATUSDEF_")
    is_flagged = status.endswith(("PRESENT", "FAILURE")) and not status.endswith("NOT_PRESENT")
    return SurveySpectrum(
        contacts,
        frequencies_hz,
        magnitudes_uv,
        peak_hz=entry["PeakFrequencyInHertz"].number,
        artifact=is_flagged,
        artifact_status=verdict_words(status) if is_flagged else None,
        signal=signals.get(frozenset(contacts)),
    )


def _contacts(name: JsonNode) -> tuple[str, ...]:
    named = _CONTACT.findall(name.constant)
    return tuple(f"{_NUMBERS.index(level) % SECOND_LEAD}{segment.lower()}" for level, segment in named)


def _last_signals(report: Report, side: str) -> Signals:
    """Return the raw signal of each pair's last run, which is the run whose spectrum the device keeps."""
    entries = list(report["LfpMontageTimeDomain"].each())
    for mode in report[SURVEY_SECTION].each():
        entries += mode["ElectrodeSurvey"].each() + mode["ElectrodeIdentifier"].each()
    signals = {}
    for entry in sorted(entries, key=lambda entry: entry["FirstPacketDateTime"].time_s or 0.0):
        if (hemisphere(entry["Hemisphere"].text) or hemisphere(entry["Channel"].text)) != side:
            continue
        signal = _raw_signal(entry)
        if signal:
            signals[frozenset(_contacts(entry["Channel"]))] = signal
    return signals


def _raw_signal(entry: JsonNode) -> RawSignal | None:
    samples_uv = entry.first("TimeDomainData", "TimeDomainDatainMicroVolts").numbers
    fs = entry["SampleRateInHz"].number or USUAL_FS_HZ
    if not (MIN_FS_HZ <= fs <= MAX_FS_HZ and np.isfinite(samples_uv).any()):
        return None
    return RawSignal(fs, lambda: samples_uv)
