"""The monopolar-review table, and a lead's features from each kind of recording."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import signal

from betabus.replay.contents import ReadOptions, Recording
from betabus.replay.features.lead_features import LeadRequest, lead_features
from betabus.replay.features.resting_lead import resting_features
from betabus.replay.readers.files import read_file
from betabus.replay.readers.study_tables.review import read_review
from betabus.schemas.errors import InputError
from betabus.studies.therapeutic_window.cohort import FeatureOptions, build_cohort
from tests.replay.sphere_head import COHERENT_CONTACT, write_head

TABLE_3 = "Contact;SET [mA];TET [mA];TW [mA]\n1;3;1;2\n2;—;1;—\n3;4;—;—\n4;2,5;1;1,5\n"
HEADER = "patient,hemisphere,contact,effect_ma,side_effect_ma,highest_ma"
FS = 250


def review(folder, text, **options):
    (folder / "review.csv").write_text(text, encoding="utf-8")
    return read_review(folder / "review.csv", [], **options)


def cohort_rows(folder, header, *rows, **options):
    notes = []
    found = build_cohort(review(folder, "\n".join([f"{HEADER},{header}", *rows])), FeatureOptions(**options), notes)
    return {row.contact: row.features for row in found.rows}, " ".join(notes)


def noise(rows, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, 20 * FS))


def write_fif(path, names, samples, bads=(), bad_span_s=None):
    info = mne.create_info(names, FS, ["ecog" if "ECOG" in name else "dbs" for name in names])
    info["bads"] = list(bads)
    raw = mne.io.RawArray(samples * 1e-6, info, verbose="error")
    if bad_span_s:
        raw.set_annotations(mne.Annotations(*bad_span_s, "BAD_movement"))
    raw.save(path, verbose="error")


def test_the_papers_table_3(tmp_path):
    assert [round(row.window, 2) for row in review(tmp_path, TABLE_3, highest_ma=6)] == [0.34, 0.85, -0.34, 0.25]


def test_a_review_as_a_clinic_keeps_it(tmp_path):
    rows = review(
        tmp_path,
        "Monopolar reviews\n\nSubject ID;Side;Contact;Therapeutic effect threshold (mA);Side-effect threshold (mA);"
        "Min (mA);Max amplitude;Active;MNI x;MNI y;MNI z;Remarks\n"
        "S01;L;2A;0,5 mA;>5;0,5;5;x;-12,58;-13,41;-3,87;good\n;;2;none;0,5;;;;;;;\n;R;9;;;;6;no;;;;\n",
    )
    assert [(row.patient, row.hemisphere, row.contact, row.window, row.chosen) for row in rows] == [
        ("S01", "left", "2a", 1, True),
        ("S01", "left", "2", -1, False),
        ("S01", "right", "9", 0, False),
    ]
    assert [row.features for row in rows] == [{"sweet_spot_mm": pytest.approx(2)}, {}, {}]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("p,left,0,1,3,5", "line 3, column 'contact': '0' is there twice"),
        ("p,left,1,1,7,5", "line 3, column 'side_effect_ma': '7' is outside the 0.1 to 5 mA"),
        ("p,left,1,tremor,3,5", "'tremor' is not a number"),
        ("p,top,1,1,3,5", "'top' is no side"),
        ("p,left,1-2,1,3,5", "'1-2' is no contact"),
        ("q,left,1,1,3,", "line 3: the highest amplitude tested is unknown"),
        ("q,left,1,1,3,5000", "line 3: 0.1 to 5000 mA is no range"),
        ("Some Name,left,1,1,3,5", "line 3: the patient is no pseudonym"),
    ],
)
def test_a_bad_review_names_the_place(tmp_path, row, words):
    with pytest.raises(InputError, match=r"review\.csv: ") as refusal:
        review(tmp_path, f"{HEADER}\np,left,0,1,3,5\n{row}\n")
    assert words in str(refusal.value)
    assert "Some Name" not in str(refusal.value)


def test_the_reference_gaps_artifacts_and_a_dead_contact_do_not_reach_the_features():
    clean, rows = noise(4), {(str(row),): row for row in range(4)}
    clean[1] += 3 * signal.lfilter(*signal.iirpeak(17, 4, FS), noise(1, seed=2)[0])
    spoilt = clean + 3 * noise(1, seed=1)
    spoilt[0, 18 * FS + 5], spoilt[2, 19 * FS + 5], spoilt[3], notes = np.nan, 1e4, 0, []
    spoilt[1, 17 * FS + 5] = 1e4
    found = resting_features(Recording.of_array(spoilt, FS), rows, notes)
    del rows["3",]
    expected = resting_features(Recording.of_array(clean[:, : 17 * FS], FS), rows, [])
    assert found == {contact: pytest.approx(each, abs=1e-4) for contact, each in expected.items()}
    assert max(found, key=lambda contact: found[contact]["power_low_beta"]) == "1"
    assert notes == [
        "left out, for having no signal: 3",
        "3 of 19 segments are left out, for gaps, marks or artifacts",
    ]


def test_a_review_finds_its_channels_rings_and_cortex_and_honours_bad_marks(tmp_path):
    samples = noise(7)
    samples[4] += samples[2]
    names = ["LFP_R_0", "LFP_R_1a", "LFP_R_1b", "LFP_R_2", "ECOG_M1_R", "ECOG_M1_L", "ECOG_S1_R"]
    write_fif(tmp_path / "a_raw.fif", names, samples, ["LFP_R_2", "ECOG_S1_R"], (3.2, 0.5))
    rows = [f"p,right,{contact},1,3,5,a_raw.fif" for contact in ("1a", "1b", "1", "2")]
    found, notes = cohort_rows(tmp_path, "recording", *rows)
    assert found["1"] == pytest.approx({name: (each + found["1b"][name]) / 2 for name, each in found["1a"].items()})
    assert {name for name in found["1"] if "alpha" in name} == {
        "power_alpha",
        "coherence_ecog_m_1_ipsi_alpha",
        "coherence_ecog_m_1_contra_alpha",
    }
    # Less the mean of three, a contact keeps two thirds of its variance, and the cortex is half its own.
    assert found["1b"]["coherence_ecog_m_1_ipsi_high_gamma"] == pytest.approx(2 / 3 / 2, abs=0.05)
    assert "2 of 19 segments" in notes
    assert "having no features: line 5" in notes
    with pytest.raises(InputError, match="it has contacts 0, 1, 1a, 1b, but not 3; number them alike"):
        cohort_rows(tmp_path, "recording", "p,right,3,1,3,5,a_raw.fif")


def test_channels_that_the_table_names_and_one_signal_for_two_leads(tmp_path):
    np.save(tmp_path / "a.npy", noise(3))
    reading = ReadOptions(fs=FS)
    named = [f"p,left,{2 - row},1,3,5,a.npy,{row}" for row in range(3)]
    found = cohort_rows(tmp_path, "recording,channel", *named, reading=reading)[0]
    by_name = cohort_rows(tmp_path, "recording", "p,left,0,1,3,5,a.npy", reading=reading)[0]
    assert found["2"] == pytest.approx(by_name["0"], abs=1e-4)
    with pytest.raises(InputError, match="line 3: its signal is also that of line 2"):
        cohort_rows(tmp_path, "recording", "p,left,0,1,3,5,a.npy", "q,left,0,1,3,5,a.npy", reading=reading)


def test_real_lfp_with_ecog(recordings):
    contents = read_file(next((recordings / "bids-stn").rglob("*.vhdr")), ReadOptions())
    found = lead_features(contents, LeadRequest("right", ReadOptions(), FeatureOptions().is_cortical), [])
    assert {contact: len(each) for contact, each in found.items()} == dict.fromkeys("012", 7 + 6 * 7)
    for features in found.values():
        power = {name: each for name, each in features.items() if name.startswith("power")}
        assert max(power, key=power.get) == "power_low_beta"  # every pair peaks at 18 Hz


def test_dics_finds_a_coherent_source_in_a_sphere(tmp_path):
    (recording, *meg), points_mm, source = write_head(
        tmp_path, 0, sensors=slice(None, None, 3), duration_s=12, ssp=True
    )
    request = LeadRequest("left", ReadOptions(), lambda _: False, meg=tuple(meg))
    contents = read_file(recording, ReadOptions())
    found = lead_features(contents, request, [])
    coherence = {(contact, name): each[name] for contact, each in found.items() for name in each if "point" in name}
    assert len(coherence) == 4 * len(points_mm) * 6
    assert max(coherence, key=coherence.get) == (COHERENT_CONTACT, f"coherence_point_{source}_low_beta")

    meg[1].write_text("region\nfrontal\n")
    with pytest.raises(InputError, match=rf"regions\.csv: it has 1 rows for {len(points_mm)} source points"):
        lead_features(contents, request, [])
    with pytest.raises(InputError, match=r"regions\.csv: not a whole, readable forward model"):
        lead_features(contents, replace(request, meg=(meg[1], meg[1])), [])
