"""`betabus clean`, `betabus evaluate cleaning`, and the report's spectra."""

import re

import numpy as np
from scipy import signal

from betabus.console.report.page import write_report
from betabus.replay.simulation.artifacts import stimulation_artifact
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.replay.simulation.patients import simulated_patient
from betabus.streams.storage.archive import open_archive
from betabus.studies.cleaning import cases
from tests.console.report.test_report import open_report
from tests.support import analyse, betabus


def test_clean_writes_what_the_live_spectra_are_made_of(tmp_path):
    lfp = simulate_lfp(1, 30).samples_uv
    raw = np.array([lfp + stimulation_artifact(len(lfp), 250, 130), lfp])
    raw[1, 100:200] = np.nan
    np.save(tmp_path / "raw.npy", raw)
    printed = betabus(
        "clean", tmp_path / "raw.npy", "--fs", 250, "--stim-hz", 130, "--out", tmp_path / "out.npy"
    ).stdout
    assert "Channel 0: removed stimulation at 130.26 Hz" in printed
    assert "Channel 1: nothing was removed" in printed

    cleaned = np.load(tmp_path / "out.npy")
    np.testing.assert_array_equal(cleaned[1], raw[1].astype(np.float32))
    live = cases.cleaned_spectra(raw[0], 250, 130)[-1]
    np.testing.assert_allclose(live.psd, signal.welch(cleaned[0, -2500:], 250, "hamming", 250)[1][:101], rtol=1e-9)


def test_bad_input_is_named_and_leaves_no_file(tmp_path):
    np.save(raw := tmp_path / "raw.npy", np.arange(500.0))
    clean = ["clean", raw, "--fs", 250, "--out"]
    assert "needs 20000 Hz" in betabus(*clean, tmp_path / "o.npy", "--set", "cleaning.method=box", expect=2).stderr
    assert "would replace the recording" in betabus(*clean, raw, expect=2).stderr
    assert "at least 15 s" in betabus("evaluate", "cleaning", raw, "--fs", 250, expect=2).stderr
    assert list(tmp_path.iterdir()) == [raw]


def test_the_report_shows_spectra_before_and_after_and_the_flags(browser, tmp_path):
    with open_archive(tmp_path / "a.sqlite", create=True) as archive:
        archive.store(analyse(simulated_patient(1, 0, 0, 30)))
        write_report(archive, tmp_path / "report.html")
    page = open_report(browser, tmp_path / "report.html")
    assert {"Before cleaning", "After cleaning", "Fair"} <= set(page.locator(".legendtext").all_text_contents())
    assert re.search(r"stimulation at 130\.2\d Hz, mains at (49\.9|50\.0)", page.inner_text("body"))
    assert "The cleaner was still locking on" in page.text_content("body")
