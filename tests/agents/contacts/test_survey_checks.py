import numpy as np
import pytest

from betabus.agents.contacts.rankings import SurveyRankings
from betabus.schemas import ContactSettings, DeviceVerdict, Impedance, PairSpectrum
from betabus.studies.wording.rankings import RankedLead
from tests.agents.contacts.test_contacts import HZ, PEAKS_UV, pair, pairs, ranked


def main(spectra, **fields):
    return SurveyRankings(list(ranked(spectra, **fields).values())).main


def fault(contacts, verdict="open", ohms=None):
    return Impedance(time=0.0, contacts=contacts, ohms=ohms, verdict=verdict, in_use=False)


def test_clear_beta_is_ranked_by_the_survey_with_the_prior_beside_it():
    ranking = main(pairs())
    assert (ranking.advice_basis, ranking.advised_levels, ranking.prior_levels) == (
        "survey",
        [1, 2, 0, 3],
        [2, 1, 3, 0],
    )


def test_a_prominent_peak_that_is_low_is_little_beta_and_the_prior_weighs_in():
    low = pairs(scale=0.25)  # 0.52 µV, with far more than the paper's area
    lead = RankedLead(list(ranked(low).values()))
    assert (lead.main.beta, lead.main.reliable, lead.main.levels[:2]) == ("little", True, [1, 0])
    assert (lead.main.advice_basis, lead.main.advised_levels[:2]) == ("survey-and-prior", [2, 1])
    assert "try level 2, then 1. Little beta, so the clinical prior (2, then 1) weighs in" in lead.verdict()
    assert main(low, settings=ContactSettings(clear_peak_uv=0.5)).beta == "clear"


def test_the_flank_of_an_alpha_peak_is_no_beta():
    magnitudes_uv = 6 * HZ**-0.7 * (1 + 4 * np.exp(-0.5 * ((HZ - 10) / 2) ** 2))
    spectra = [
        PairSpectrum(contacts=tuple(name), frequencies=HZ.tolist(), magnitudes_uv=magnitudes_uv.tolist())
        for name in PEAKS_UV
    ]
    assert main(spectra).beta == "none"


def test_beta_is_not_clear_where_the_device_finds_no_peak():
    ranking = main([pair(name, peak, device_peak_hz=0.0) for name, peak in PEAKS_UV.items()])
    assert (ranking.beta, ranking.doubts) == ("little", ["the device finds no peak on any pair"])


@pytest.mark.parametrize(
    ("faults", "faulty", "advised", "doubt"),
    [
        ([fault("2"), fault("0-2"), fault("1-2")], ["2"], [1, 3, 0], "contact 2 has an open"),
        ([fault("0-1"), fault("1-2"), fault("1-3")], ["1"], [2, 3, 0], "contact 1 has an open"),
        ([fault("1-2", "short", 40.0)], ["1", "2"], [3, 0], "contacts 1 and 2 have a short circuit (impedance 40 Ω)"),
        ([fault("1b", ohms=12e3)], ["1b"], [2, 3, 0], "contact 1b has an open circuit (impedance 12 kΩ)"),
    ],
)
def test_a_faulty_contact_is_named_once_and_never_advised(faults, faulty, advised, doubt):
    ranking = main(pairs(), impedance_faults=faults)
    assert (ranking.reliable, ranking.faulty_contacts, ranking.advised_levels) == (False, faulty, advised)
    (said,) = ranking.doubts
    assert doubt in said


def test_a_rings_fault_leaves_the_segments_reliable():
    segments = [pair(contacts, 2.0) for contacts in (("1a", "1b"), ("1a", "1c"), ("1b", "1c"))]
    assert ranked(segments, impedance_faults=[fault("0")])["segments", "max"].reliable
    assert not ranked(segments, impedance_faults=[fault("1a")])["segments", "max"].reliable


@pytest.mark.parametrize(("word", "reliable"), [("insufficient_signal_separation", False), ("not_available", True)])
def test_a_device_that_gives_no_rank_agrees_with_nothing(word, reliable):
    found = ranked(pairs(), device_verdicts=[DeviceVerdict(contact=contact, rank=word) for contact in "0123"])
    assert found["pattern", "max"].reliable == reliable
    assert "device" not in found["pattern", "max"].agrees_with
    assert not found["device", "device"].reliable


def test_an_ecg_counts_by_its_share_of_beta_and_a_clean_repeat_replaces_it():
    strong, faint = pair("01", 0.5, ecg_share=0.4), pair("01", 0.5, ecg_share=0.03)
    assert main([strong, *pairs()[1:]]).doubts == ["there is an ECG on 0-1, with up to 40% of the beta power"]
    assert main([strong, *pairs()]).reliable
    assert main([faint, *pairs()[1:]]).notes == ["there seems to be a faint ECG on 0-1"]


def test_a_lead_of_eight_levels_has_no_prior():
    ranking = main(pairs(height=0.0), lead_model="DB-2201")
    assert (ranking.prior_levels, ranking.advised_levels, ranking.advice_basis) == ([], [], None)
