"""The report's sections on a clinic visit."""

import numpy as np
import pytest
from msgspec.structs import replace

from betabus import api
from betabus.console.report.page import render_page
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import CleanedChunk, Retraction, Spectrum, Topic, UploadManifest
from betabus.schemas.spectra import EntrainedGamma
from betabus.streams.storage.archive import scratch_archive
from betabus.studies.report.clinic import spectrogram_chart, streams
from betabus.studies.report.patient_report import read_report
from tests.console.report.test_report import OVERFLOWING, chart, open_report
from tests.replay.clinic_streams import START_S, stream, write_streams
from tests.support import analyse, analyse_samples, betabus, of_type

RAMP = [(ma / 10, 1) for ma in range(1, 20, 2)]


def report_of(messages):
    with scratch_archive() as archive:
        archive.store(messages)
        return read_report(archive, "p")


def analysed(path, *streamed):
    return analyse(api.read(write_streams(path, *streamed), patient="p", timezone="Europe/Berlin"))


def section(report, title):
    return next(each for each in report.shown_sections if each.title.startswith(title))


def column(table, name):
    return [row[table.header.index(name)] for row in table.rows]


def titles(section):
    return [each.title for each in section.charts]


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    """A ramp within one stream, a third amplitude in another, and a false start."""
    path = tmp_path_factory.mktemp("visit") / "visit.json"
    return analysed(path, stream((0, 40), *RAMP, (2, 40)), stream((12, 30), at_s=300), stream((2, 4), at_s=600))


def test_amplitudes_of_several_streams_are_compared_without_the_ramp(visit):
    report = report_of(visit)
    assert section(report, "Recordings").tables[0].rows == [
        ["10:00", "Left 1–3", "130 Hz", "0 → 2 mA", "60 µs", "group A", "90 s"],
        ["10:05", "Left 1–3", "130 Hz", "12 mA", "60 µs", "group A", "30 s"],
    ]
    assert column(section(report, "Brief tests").tables[0], "Length") == ["4 s"]
    compared = section(report, "Left 1–3, 130 Hz, 60 µs")
    assert titles(compared)[2:] == ["Spectra by amplitude", "Beta", "Burst length", "Gamma"]
    beta, bursts = compared.charts[3].figure.data[0], compared.charts[4].figure
    assert beta.x == (0, 2, 12)
    assert beta.y[1] + beta.error_y.array[1] < beta.y[0] - beta.error_y.arrayminus[0]
    assert (bursts.data[0].x, bursts.layout.annotations[0].text) == ((0, 2), "no peak")
    assert column(compared.tables[0], "Bursts")[2] == ""
    assert "is gone at 12 mA. Power in its band falls by" in report.findings[1]


def test_a_stream_without_a_peak_has_no_bursts_anywhere(tmp_path):
    report = report_of(analysed(tmp_path / "visit.json", stream((0, 20), (2, 20), beta_uv=0)))
    compared = section(report, "Left 1–3")
    assert "There is no clear beta peak, so no bursts are reported." in compared.notes
    assert "Bursts" not in compared.tables[0].header
    assert not any("burst" in text.lower() for each in report.shown_sections for text in [each.title, *titles(each)])


def test_an_adaptive_stream_is_drawn_but_not_compared(tmp_path):
    report = report_of(analysed(tmp_path / "a.json", stream((0, 12), (2, 12), AdaptiveTherapyStatus="RUNNING")))
    assert titles(section(report, "Left 1–3")) == ["Spectrogram: 10:00, 0 to 2 mA, adaptive, 24 s"]


@pytest.mark.parametrize(
    ("samples", "ma", "power"),
    [(0.0, 1.0, 5), (1e30, 1.0, 5), (None, None, 5), (None, -1.0, 5), (None, 1e300, 1e9), (None, 1.0, 2**32 - 1)],
    ids=["flat", "huge", "no amplitude", "negative amplitude", "absurd amplitude", "no power"],
)
def test_a_stream_with_senseless_values_is_still_listed(samples, ma, power, tmp_path):
    signal, powers = stream((0, 12), (1, 12))
    if samples is not None:
        signal["TimeDomainData"] = [samples * each for each in signal["TimeDomainData"]]
    for packet in powers["LfpData"][1:]:
        packet["Left"] = {"mA": ma, "LFP": power}
    report = report_of(analysed(tmp_path / "a.json", (signal, powers)))
    assert column(section(report, "Recordings").tables[0], "Length") == ["24 s"]
    assert not any("nan" in each for each in report.findings)
    assert "Left 1–3" in render_page([report])


def test_each_side_of_a_bilateral_stream_gets_its_own_amplitude(tmp_path):
    left, powers = stream((0, 12), (1, 12))
    right, others = stream((3, 24), channel="ZERO_TWO_RIGHT")
    for packet, other in zip(powers["LfpData"], others["LfpData"], strict=True):
        packet |= other
    powers["Channel"] += ",ZERO_TWO_RIGHT"
    path = write_streams(tmp_path / "a.json", (left, powers), BrainSenseTimeDomain=[left, right])
    table = section(report_of(analyse(api.read(path, patient="p"))), "Recordings").tables[0]
    assert (column(table, "Channel"), column(table, "Amplitude")) == (["Left 1–3", "Right 0–2"], ["0 → 1 mA", "3 mA"])


def test_gamma_is_reported_by_amplitude_with_its_doubts(visit):
    def with_gamma(spectrum):
        is_second = spectrum.time > START_S + 300
        verdict, doubts = ("ambiguous", ["steady"]) if is_second else ("entrained", [])
        gamma = EntrainedGamma(frequency_hz=65, power=1, height_db=9, verdict=verdict, doubts=doubts)
        return replace(spectrum, entrained_gamma=gamma)

    report = report_of([with_gamma(each) if isinstance(each, Spectrum) else each for each in visit])
    assert column(section(report, "Left 1–3").tables[0], "At half the rate") == ["", "entrained", "may be artifact"]
    assert "At 2 mA, gamma is entrained at 65 Hz" in report.findings[2]
    assert "At 12 mA, activity at 65 Hz" in report.findings[3]
    assert "cannot be told from an artifact, because it is not seen to wax and wane" in report.findings[3]


def test_an_archive_of_an_earlier_release_has_its_table_and_folds_its_tests(visit):
    report = report_of([each for each in visit if each.topic is not Topic.RECORDINGS])
    table = section(report, "Recordings").tables[0]
    assert (column(table, "Channel"), column(table, "Length")) == (["Left 1–3"] * 2, ["90 s", "30 s"])
    assert "Amplitude" not in table.header
    assert column(section(report, "Brief tests").tables[0], "Start") == ["09:10"]
    assert "Left 1–3, 2024-03-01 09:00 UTC: beta envelope" in titles(section(report, "Bursts"))


def test_a_stream_whose_signal_was_not_kept_is_drawn_from_its_spectra(visit):
    first = section(report_of([each for each in visit if not isinstance(each, CleanedChunk)]), "Left 1–3")
    heatmap, amplitude, _ = first.charts[0].figure.data
    assert (heatmap.z.shape, max(amplitude.y)) == ((100, 18), 2)
    assert "not at hand" in first.notes[0]


def test_a_retracted_upload_takes_its_recordings_out_of_the_report(visit):
    retraction = Retraction(patient="p", upload=of_type(visit, UploadManifest)[0].upload, entered=START_S)
    assert "Left 1–3" not in render_page([report_of([*visit, retraction])])


def test_a_recording_with_no_amplitude_keeps_its_bursts_and_gains_a_spectrogram():
    samples = [simulate_lfp(1, 60).samples_uv, simulate_lfp(2, 60, burst_uv=0).samples_uv]
    report = report_of(analyse_samples(np.array(samples), 250))
    assert column(section(report, "Recordings").tables[0], "Length") == ["60 s", "60 s"]
    assert titles(section(report, "Bursts")) == ["Channel 0: beta envelope", "Channel 0: burst durations"]
    assert "Channel 1: No clear beta peak, so no bursts are reported." in report.findings
    assert "Channel 1: spectrogram" in titles(section(report, "Spectra and cleaning"))


def test_the_page_is_bounded_however_long_and_many_the_streams_are(visit, monkeypatch):
    monkeypatch.setattr(spectrogram_chart, "MOST_COLUMNS", 20)
    monkeypatch.setattr(spectrogram_chart, "MOST_POINTS", 50)
    monkeypatch.setattr(streams, "MOST_SPECTROGRAMS", 1)
    compared = section(report_of(visit), "Left 1–3")
    heatmap, amplitude, power, _ = compared.charts[0].figure.data
    assert (heatmap.z.shape, len(amplitude.x), len(power.x)) == ((100, 18), 45, 45)
    assert "No spectrogram is drawn for 1 stream." in compared.notes


def test_a_real_visit_reads_well_in_the_terminal_and_on_a_phone(browser, recordings, tmp_path):
    printed = betabus("analyze", recordings / "percept-real/b-left-stream.json", "--out", tmp_path).stdout
    assert (printed.count("Left 1–3"), "ONE_THREE" in printed, "-stream" in printed) == (1, False, False)
    assert len(printed.splitlines()) <= 12

    page = open_report(browser, tmp_path / "report.html", viewport={"width": 400, "height": 800})
    assert "ONE_THREE" not in page.text_content("main")
    row = page.locator("section", has_text="Recordings").first.locator("tbody tr").nth(1).locator("td")
    assert row.all_inner_texts()[1:7] == ["Left 1–3", "130 Hz", "3.5 → 0 mA", "60 µs", "2− C+", "120 s"]
    assert row.last.inner_text().startswith("ECG")
    traces = chart(page, "Spectrogram").evaluate("chart => chart._fullData.map(each => [each.xaxis, each.yaxis])")
    assert traces[:3] == [["x", "y"], ["x", "y2"], ["x", "y3"]]

    test = page.get_by_text("Signal test").first
    assert not test.is_visible()
    page.get_by_text("Brief tests and surveys").click()
    assert test.is_visible()
    assert (page.evaluate(OVERFLOWING), page.evaluate("document.documentElement.scrollWidth")) == (0, 400)
