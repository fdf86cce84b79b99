"""Band power, surveys and whole reports give what the commands and the stream give."""

import json
from dataclasses import replace
from datetime import timedelta, timezone

import mne
import numpy as np
import pandas as pd
import pytest

from betabus import api
from betabus.replay.simulation.lead import simulate_lead
from betabus.streams.storage.archive import RESULTS_ARCHIVE, open_archive
from betabus.studies.report.patient_report import read_report
from tests.support import command

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def path(recordings):
    return recordings / "percept-real/a-timeline.json"


@pytest.fixture(scope="module")
def report(path):
    return api.read(path)


@pytest.fixture(scope="module")
def results(path, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    command("analyze", path, "--out", folder)
    return folder


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def printed(*arguments):
    return json_lines(command(*arguments, "--json").stdout)


def test_the_forecast_and_the_status_are_the_last_that_the_command_writes(report, results):
    written = [each for each in json_lines((results / "forecasts.jsonl").read_text()) if each["period"] == "all"][-6:]
    ahead = api.forecast(report)
    assert ahead.loc[:, "p5":"p95"].to_numpy().tolist() == [each["quantiles"] for each in written]
    assert ahead["day"].tolist() == [pd.Timestamp(each["day"]) for each in written]
    last = json_lines((results / "status.jsonl").read_text())[-1]
    status = api.status(report).iloc[0]
    assert (status["state"], status["text"], status["day"]) == (last["state"], last["text"], pd.Timestamp(last["day"]))


def test_the_figures_are_the_reports_charts(report, results):
    with open_archive(results / RESULTS_ARCHIVE) as archive:
        charts = [chart for section in read_report(archive, report.patient).sections for chart in section.charts]
    figures = api.figures(report)
    assert len(figures) > 15
    for (name, figure), chart in zip(figures.items(), charts, strict=True):
        assert chart.title in name
        assert json.loads(figure.to_json())["data"] == json.loads(chart.figure.to_json())["data"]


def test_a_channels_name_stays_text_in_a_figure():
    power = api.power_frame(api.simulate_patient("well", days=2, recording_s=0))["power"].rename("<b>L</b>")
    assert api.figures(power)["Channel <b>L</b>: daily beta"].layout.title.text.startswith("Channel &lt;b&gt;L")


def test_the_backtest_is_the_commands(path, report):
    expected = pd.DataFrame(printed("backtest", path, "--quick")).drop(columns=["patient", "period"])
    pd.testing.assert_frame_equal(api.backtest(report), expected)


def test_the_advice_and_the_replays_are_the_commands(path, report):
    (expected,) = printed("setup", path)
    (advice,) = json.loads(api.advise_setup(report).drop(columns="text").to_json(orient="records"))
    for name in ("eligible", "reasons", "sensing_hz", "beta_min", "beta_max", "checks", "missing"):
        assert advice[name] == expected[name]
    (replay,) = printed("whatif", path, "--source", "timeline", "--amin-ma", 1, "--amax-ma", 3)
    replays = api.what_if(report, source="timeline", amplitude_min_ma=1, amplitude_max_ma=3)
    assert replays["mean_ma"].tolist() == [run["mean_ma"] for run in replay["runs"]]


def test_the_comparison_is_the_commands(path, report):
    (expected,) = printed("compare", path, "--at", "2024-05-01")
    changes = api.compare_periods(report, at=pd.Timestamp("2024-05-01"))
    assert changes["change"].tolist() == [each["change"] for each in expected["measures"]]
    assert changes.attrs["verdict"] == expected["verdict"]


def test_the_ranking_is_the_commands_from_a_report_and_from_its_spectra(path, report):
    ranking = api.rank_contacts(path).iloc[0]
    lines = printed("contacts", path, "--feature", ranking["feature"])
    (expected,) = (each for each in lines if each["method"] == "pattern")
    for name in ("levels", "scores", "advised_levels", "advice_basis", "reliable", "doubts"):
        assert ranking[name] == expected[name]
    assert set(api.rank_contacts(report, all_methods=True)["method"]) == {each["method"] for each in lines}

    pairs = report.surveys[0].pairs
    wide = pd.DataFrame({"-".join(each.contacts): each.magnitudes_uv for each in pairs}, pairs[0].frequencies_hz)
    long = wide.rename_axis("frequency").reset_index().melt("frequency", var_name="pair", value_name="magnitude")
    for table in (wide, wide.T, long, long.iloc[::-1]):
        assert api.rank_contacts(table, lead="3389")["scores"][0] == pytest.approx(expected["scores"])


def test_a_raw_a_frame_and_an_array_of_a_leads_contacts_rank_alike():
    lead = simulate_lead(3, level=2, model="3389", source="point")
    frame = pd.DataFrame(lead.samples_uv)
    raw = mne.io.RawArray(1e-6 * frame.T, mne.create_info([f"STN_L_{each}" for each in frame], 250, "dbs"))
    of_raw = api.rank_contacts(raw).iloc[0]
    assert (of_raw["hemisphere"], of_raw["time"]) == ("left", pd.NaT)
    assert 2 in of_raw["levels"][:2]
    assert api.rank_contacts(frame, 250)["scores"][0] == pytest.approx(of_raw["scores"])
    upside_down = api.rank_contacts(frame.to_numpy()[:, ::-1], 250, contacts=[3, 2, 1, 0])
    assert upside_down["scores"][0] == pytest.approx(of_raw["scores"])


def test_a_list_is_one_patient_unless_its_parts_name_two(report):
    survey = replace(report, timelines=[], therapy=[], events=[], recordings=[], power_streams=[])
    power = api.from_power(api.power_frame(report))
    with pytest.warns(UserWarning, match="taken as one patient's"):
        advice = api.advise_setup([survey, power])
    assert advice[["peak_hz", "beta_min"]].notna().all(axis=None)
    assert power.patient != survey.patient
    with pytest.raises(api.InputError, match="of 2 patients"):
        api.advise_setup([replace(survey, patient="a"), replace(power, patient="b")])


def test_a_real_table_is_read_as_its_file_is(recordings):
    file = recordings / "chronic/power_279_days.csv"
    (expected,) = api.read(file).timelines
    with_text_index = pd.read_csv(file, index_col="time").rename_axis(None)
    for table in (pd.read_csv(file), pd.read_csv(file, index_col="time", parse_dates=True), with_text_index):
        (timeline,) = api.from_power(table).timelines
        for name in ("channel", "times_s", "values", "stim_ma", "interval_s"):
            np.testing.assert_array_equal(getattr(timeline, name), getattr(expected, name))


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("first_day", ["2025-03-29", "2025-10-25"])
def test_times_of_any_resolution_and_zone_are_the_same_moments(unit, first_day):
    local = pd.date_range(first_day, periods=400, freq="10min", tz="Europe/Berlin", unit=unit).delete(range(10, 90))
    for times, given_zone, zone in [
        (local, None, "Europe/Berlin"),
        (local.tz_convert("dateutil/Europe/Berlin"), None, "Europe/Berlin"),
        (local.tz_localize(None), "Europe/Berlin", "Europe/Berlin"),
        (local.tz_convert(None).to_numpy(), None, None),
        (local.tz_convert(timezone(timedelta(hours=-5))), None, "Etc/GMT+5"),
        (list(local.to_pydatetime()), "UTC", "UTC"),
        (pd.Series([each.isoformat() for each in local]), "UTC", "UTC"),
    ]:
        contents = api.from_power(times, np.ones(len(local)), timezone=given_zone)
        assert contents.timelines[0].times_s.tolist() == [each.timestamp() for each in local]
        assert contents.timezone == zone


def test_each_column_is_a_channel_with_a_forecast_of_its_own():
    left = api.power_frame(api.simulate_patient("well", days=5, recording_s=0))["power"]
    ahead = api.forecast(pd.DataFrame({"L": left, "R": 10 * left}).iloc[::-1]).set_index("channel")
    np.testing.assert_allclose(ahead.loc["R", "p50"], 10 * ahead.loc["L", "p50"], rtol=1e-3)
    np.testing.assert_array_equal(api.forecast(left)["p50"], ahead.loc["L", "p50"])


HOUR = pd.Series(np.arange(1.0, 7), pd.date_range("2025", periods=6, freq="10min"))


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: api.forecast(HOUR), "6 values over 0.8 hours"),
        (lambda: api.status(HOUR), "two hours of values"),
        (lambda: api.backtest(HOUR), "no day to score|a backtest needs"),
        (lambda: api.forecast(HOUR.to_numpy()), "DatetimeIndex"),
        (lambda: api.forecast(HOUR.reset_index(drop=True)), "needs its times"),
        (lambda: api.forecast(-HOUR), "decibels"),
        (lambda: api.forecast(HOUR * np.nan), "no value is a number"),
        (lambda: api.forecast(HOUR, period="night"), "one of all, awake"),
        (lambda: api.forecast(HOUR, timezone="Mars"), "`timezone`: unknown time zone"),
        (lambda: api.forecast(api.from_samples(np.ones(500), 250)), "no timeline"),
        (lambda: api.from_power([pd.Timestamp("2025"), pd.NaT], [1, 2]), "row 1 is missing"),
        (lambda: api.from_power(HOUR, stim_ma=[1, 2]), "one amplitude for each"),
        (lambda: api.rank_contacts(np.ones((1, 500)), 250), "three contacts"),
        (lambda: api.rank_contacts(pd.DataFrame({"a": [1], "b": [2]})), "no table of spectra"),
        (lambda: api.rank_contacts(np.ones((4, 500)), 250, lead="X"), "`lead`: there is no model"),
        (lambda: api.advise_setup(HOUR, sensing_hz=500), "cannot sense at 500 Hz"),
        (lambda: api.what_if(HOUR, amplitude_min_ma=1), "both `amplitude_min_ma` and `amplitude_max_ma`"),
        (lambda: api.what_if(HOUR), "nothing to replay"),
        (lambda: api.what_if(HOUR, mode="dual"), "one of modes"),
        (lambda: api.compare_periods(HOUR, at="soon"), "not a day"),
        (lambda: api.figures(HOUR), "no chart"),
        (lambda: api.simulate_patient("ill"), "one of drift"),
    ],
)
def test_a_mistake_is_named(call, complaint):
    with pytest.raises(api.InputError, match=complaint):
        call()
