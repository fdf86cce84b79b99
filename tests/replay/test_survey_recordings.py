"""Surveys from whole files: the real reports, and made-up ones with a fault."""

import functools
import json
from dataclasses import replace

import numpy as np
import pytest

from betabus.agents.contacts.rankings import rank_survey
from betabus.replay.contents import ReadOptions, Recording
from betabus.replay.features.surveys import SurveyOptions, extract_surveys
from betabus.replay.lfp_surveys import lfp_surveys
from betabus.replay.readers.files import read_file
from betabus.schemas.codec import validated
from betabus.studies.wording.rankings import RankedLead

# Each real lead's class of beta, and its doubts. The classes are model-labelled, from plots of the spectra.
REAL = {
    "a-timeline": ("clear", []),
    "b-left-survey": ("clear", []),
    "b-right-survey": ("little", ["the device finds no peak on any pair"]),
    "c-left-survey": ("clear", []),
    "c-right-survey": ("clear", ["the device flags an artifact on 0-1, 1-2, 1-3 (SQC_ARTIFACT_PRESENT)"]),
}


@functools.cache
def read(path):
    return read_file(path, ReadOptions(fs=250.0 if path.suffix == ".csv" else None))


def ranked(path, **options):
    (survey,) = extract_surveys(read(path), SurveyOptions(**options), lambda note: None)
    return RankedLead(rank_survey(validated(survey)))


def load(path):
    return json.loads(path.read_text(encoding="utf-8"))


def save(report, folder):
    (folder / "report.json").write_text(json.dumps(report))
    return folder / "report.json"


@pytest.mark.parametrize("name", REAL)
def test_our_spectrum_of_a_real_raw_survey_is_within_5_percent_of_the_devices(recordings, name):
    contents = read(recordings / "percept-real" / f"{name}.json")
    ours = {pair.contacts: pair for pair in lfp_surveys(contents.recordings, [])[0].pairs}
    assert len(ours) == len(contents.surveys[0].pairs) == 6
    for devices in contents.surveys[0].pairs:
        band = np.flatnonzero((devices.frequencies_hz >= 8) & (devices.frequencies_hz <= 35))
        ratios = ours[devices.contacts].magnitudes_uv[band] / devices.magnitudes_uv[band]
        assert np.median(np.abs(ratios - 1)) < 0.05


@pytest.mark.parametrize("name", REAL)
def test_a_real_surveys_class_and_doubts(recordings, name):
    main = ranked(recordings / "percept-real" / f"{name}.json").main
    assert (main.beta, main.doubts) == REAL[name]


def test_weak_real_beta_is_not_clear_even_without_the_devices_word(recordings):
    main = ranked(recordings / "percept-real/b-right-survey.json", of_signal=True).main
    assert (main.beta, main.advice_basis, main.advised_levels[:2]) == ("little", "survey-and-prior", [2, 1])


def test_a_real_ecg_in_the_raw_signal_qualifies_the_devices_spectra(recordings, tmp_path):
    report = load(recordings / "percept-real/b-left-survey.json")
    with_ecg = load(recordings / "percept-real/b-left-stream.json")["BrainSenseTimeDomain"][1]["TimeDomainData"]
    last_run = [each for each in report["LfpMontageTimeDomain"] if each["Channel"].startswith("ZERO_TWO")][-1]
    last_run["TimeDomainData"] = with_ecg[2500:7800]
    (doubt,) = ranked(save(report, tmp_path)).main.doubts
    assert doubt.startswith("there is an ECG on 0-2,")


def test_a_raw_survey_with_an_ecg_is_unreliable(cases):
    control = ranked(cases / "signal/survey-with-ecg/control.csv").main
    assert (control.levels[:2], control.reliable) == ([2, 3], True)
    verdict = ranked(cases / "signal/survey-with-ecg/survey.csv").verdict()
    assert "unreliable, because there is an ECG on 0-1, 0-2, 0-3," in verdict


def test_an_open_contact_is_flagged_in_the_devices_survey_and_in_one_of_raw_signal(cases, tmp_path):
    report = load(cases / "signal/indefinite-three-pairs/report.json")
    report["Impedance"] = load(cases / "signal/impedance/report.json")["Impedance"]
    for path in (cases / "signal/impedance/report.json", save(report, tmp_path)):
        verdict = ranked(path).verdict()
        assert "contact 2 has an open circuit (impedance 25 kΩ)" in verdict
        assert verdict.endswith("level 1, then 3.")


def test_the_devices_insufficient_separation_is_shown_even_without_its_spectra(cases, tmp_path):
    path = cases / "signal/identifier-no-separation/report.json"
    report = load(path)
    del report["LFPMontage"]
    for entry in report["BrainSenseSurveys"][0]["ElectrodeIdentifier"]:
        entry["LFPMagnitudeinMicroVoltPeak"] = []
    for lead in (ranked(path), ranked(save(report, tmp_path))):
        assert not lead.main.reliable
        assert "INSUFFICIENT_SIGNAL_SEPARATION" in lead.verdict()


def test_three_streamed_pairs_give_all_six(cases):
    main = ranked(cases / "signal/indefinite-three-pairs/report.json").main
    assert (len(main.pair_values), main.reliable) == (6, True)


@pytest.mark.parametrize("names", [("0-3", "1-3", "0-2"), ("0-1", "1-2", "2-3"), ("1-0", "2-0", "0-3")])
def test_derived_pairs_equal_those_of_the_contacts_themselves(names):
    contacts = np.random.default_rng(0).standard_normal((4, 750))
    signals = np.array([contacts[int(name[0])] - contacts[int(name[2])] for name in names])
    of_pairs = replace(Recording.of_array(signals, 250.0, names), unit="µV")
    derived = {pair.contacts: pair.magnitudes_uv for pair in lfp_surveys([of_pairs], [])[0].pairs}
    assert len(derived) == 6
    for pair in lfp_surveys([Recording.of_array(contacts, 250.0)], [])[0].pairs:
        assert derived[pair.contacts] == pytest.approx(pair.magnitudes_uv)
