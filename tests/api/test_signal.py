"""Raw signal in arrays, frames and MNE objects gives what the commands and the stream give."""

from datetime import UTC, datetime

import mne
import numpy as np
import pandas as pd
import pytest

from betabus import api
from tests.support import command

pytestmark = pytest.mark.filterwarnings("ignore:.*(shorter than the calibration|No clear beta peak)")

FS = 250
START = datetime(2025, 3, 1, 10, tzinfo=UTC)


@pytest.fixture(scope="module")
def samples():
    pair = np.array([api.simulate_signal(20, FS, stim_hz=130, seed=seed) for seed in range(2)])
    pair.flags.writeable = False
    return pair


@pytest.fixture(scope="module")
def cleaned(samples):
    return api.clean(samples, FS, stim_hz=130)


@pytest.fixture
def raw(samples):
    info = mne.create_info(["L", "R", "broken", "grip"], FS, ["dbs", "dbs", "dbs", "misc"])
    info["bads"] = ["broken"]
    made = mne.io.RawArray(1e-6 * np.vstack([samples, samples]), info, first_samp=500, verbose="error")
    made.set_meas_date(START)
    return made.set_annotations(mne.Annotations([12, 3], [2, 1], ["BAD_movement", "grip"]))


def test_cleaning_a_real_recording_gives_what_the_command_writes(recordings, tmp_path):
    stored = np.load(recordings / "stim-on/ecog_lfp_data.npy")[:, :15_000]
    np.save(tmp_path / "in.npy", stored)
    command("clean", tmp_path / "in.npy", "--fs", 1000, "--stim-hz", 130, "--out", tmp_path / "out.npy")
    written = np.load(tmp_path / "out.npy")
    result, removed = api.clean(stored, 1000, stim_hz=130, return_removed=True)
    np.testing.assert_array_equal(result, written)
    assert removed["stim_hz"][1] == [pytest.approx(129.159, abs=0.01)]
    (recording,) = api.clean(tmp_path / "in.npy", 1000, stim_hz=130).recordings
    np.testing.assert_array_equal(recording.read(0, recording.length), written)


@pytest.mark.parametrize("layout", [np.transpose, lambda pair: pair[0], lambda pair: pair[:1].T, lambda p: p[None]])
def test_an_array_keeps_its_shape(samples, cleaned, layout):
    np.testing.assert_array_equal(api.clean(layout(samples), FS, stim_hz=130), layout(cleaned), strict=True)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2025-03-01", periods=5000, freq="4ms", unit="ms"),
        pd.date_range("2025-10-26 00:59:50", periods=5000, freq="4ms", tz="UTC", unit="ns").tz_convert("Europe/Berlin"),
        pd.timedelta_range(0, periods=5000, freq="4ms"),
        pd.Index(np.arange(5000) / FS),
    ],
)
def test_a_frame_keeps_its_index_and_needs_no_rate(samples, cleaned, index):
    frame = pd.DataFrame(samples.T, index, ["L", "R"])
    pd.testing.assert_frame_equal(api.clean(frame, stim_hz=130), pd.DataFrame(cleaned.T, index, ["L", "R"]))
    pd.testing.assert_series_equal(api.clean(frame["R"], stim_hz=130), pd.Series(cleaned[1], index, name="R"))
    np.testing.assert_array_equal(frame, samples.T)


def test_a_column_of_times_and_unchosen_channels_pass_unchanged(samples, cleaned):
    frame = pd.DataFrame({"L": samples[0], "time": np.arange(5000) / FS, "R": samples[1]})
    pd.testing.assert_frame_equal(api.clean(frame, stim_hz=130, channels="R"), frame.assign(R=cleaned[1]))


def test_a_gap_in_the_times_is_a_gap_in_the_signal_and_a_long_pause_begins_a_recording(samples):
    with_hole = samples[0].copy()
    with_hole[[2000, *range(3000, 3100)]] = np.nan
    first = pd.Series(with_hole, pd.date_range(START, periods=5000, freq="4ms")).dropna()
    series = pd.concat([first, first.shift(freq="30D")])
    recordings = api.from_samples(series).recordings
    assert [each.start_s - START.timestamp() for each in recordings] == [0, 30 * 86400]
    np.testing.assert_array_equal(recordings[1].read(0, 5000), [with_hole])
    expected = api.clean(with_hole, FS, stim_hz=130)[np.isfinite(with_hole)]
    np.testing.assert_array_equal(api.clean(series, stim_hz=130), np.tile(expected, 2))


@pytest.mark.parametrize(("fs", "unit"), [(300, "ms"), (512, "us"), (22_000, "ns")])
def test_the_rate_is_found_from_rounded_times(fs, unit):
    times = pd.Timestamp(START) + pd.to_timedelta(np.arange(3000) / fs, "s")
    (recording,) = api.from_samples(np.ones(3000), times=times.as_unit(unit)).recordings
    assert (recording.fs, recording.length, recording.start_s) == (fs, 3000, START.timestamp())


@pytest.mark.parametrize("seed", range(3))
def test_jitter_in_the_times_is_no_gap_but_a_loss_is(seed):
    offsets_ms = 4 * np.arange(2500) + np.random.default_rng(seed).uniform(-1.2, 1.2, 2500)
    times = (pd.Timestamp(START) + pd.to_timedelta(offsets_ms, "ms")).delete(range(1000, 1050))
    (recording,) = api.from_samples(np.ones(len(times)), times).recordings
    assert (recording.fs, recording.length) == (FS, pytest.approx(2500, abs=1))


def test_a_raw_is_cleaned_as_a_copy_in_volts(raw, cleaned):
    before = raw.get_data()
    result = api.clean(raw, stim_hz=130)
    np.testing.assert_array_equal(raw.get_data(), before)
    np.testing.assert_allclose(result.get_data(["L", "R"]), 1e-6 * cleaned, atol=1e-10)
    np.testing.assert_array_equal(result.get_data(["broken", "grip"]), before[2:])
    assert result.annotations == raw.annotations
    assert (result.first_samp, result.info["meas_date"], result.info["bads"]) == (500, START, ["broken"])


def test_from_mne_keeps_the_start_and_leaves_out_what_is_marked_as_bad(raw, samples):
    contents = api.from_mne(raw)
    raw[:, :] = 0
    (recording,) = contents.recordings
    assert (recording.channels, recording.unit, recording.start_s) == (("L", "R"), "µV", START.timestamp() + 2)
    expected = samples.copy()
    expected[:, 12 * FS : 14 * FS] = np.nan
    np.testing.assert_allclose(recording.read(0, 5000), expected)


def test_a_bad_span_of_one_channel_leaves_the_others_whole(raw):
    raw.set_annotations(mne.Annotations([1], [2], ["bad"], ch_names=[["R"]]))
    assert np.isnan(api.from_mne(raw).recordings[0].read(0, 5000)).sum(axis=1).tolist() == [0, 2 * FS]


def test_a_real_raw_has_the_bursts_of_its_file(recordings):
    (path,) = recordings.glob("bids-stn/**/*.vhdr")
    real = mne.io.read_raw(path, verbose="error")
    pair = "-".join(real.ch_names[:2])
    streamed = api.to_frame(api.analyze(api.read(path, channels=[pair])), "bursts")
    with pytest.warns(UserWarning, match="implausible|lasts 19 s, and is shorter than the calibration of 60 s") as said:
        bursts = api.detect_bursts(real, channels=[pair])
    assert (len(said), said[0].filename) == (2, __file__)
    assert len(bursts) > 3
    columns = ["duration", "peak_amplitude", "beta_hz", "truncated"]
    pd.testing.assert_frame_equal(bursts[columns], streamed[columns])


def test_a_reports_bursts_are_those_of_the_stream(recordings):
    report = api.read(recordings / "percept-real/c-right-stream.json")
    report.recordings = report.recordings[-3:]
    streamed = api.to_frame(api.analyze(report), "bursts").sort_values(["onset", "channel"])
    bursts = api.detect_bursts(report).sort_values(["time", "channel"])
    starts_s = np.array([each.start_s for each in report.recordings])[bursts["recording"]]
    assert len(bursts) > 20
    np.testing.assert_allclose(starts_s + bursts["onset"], streamed["onset"], rtol=0, atol=1e-6)
    np.testing.assert_array_equal(bursts["peak_amplitude"], streamed["peak_amplitude"])
    assert str(bursts["time"].dt.tz) == report.timezone


def test_contents_are_not_changed_and_become_a_frame(samples, cleaned):
    contents = api.from_samples(samples, FS, channels=["L", "R"], start_s=START)
    frame = api.signal_frame(api.clean(contents, stim_hz=130, channels=["R"]))
    np.testing.assert_array_equal(frame["R"], cleaned[1])
    assert frame.index[FS] == pd.Timestamp(START) + pd.Timedelta("1s")
    assert (contents.recordings[0].channels, contents.recordings[0].stim_hz) == (("L", "R"), None)
    assert contents.unused_channels == []


def test_no_burst_gives_an_empty_frame_with_every_column(samples):
    bursts = api.detect_bursts(samples, FS, min_duration_s=10)
    assert bursts.empty
    assert bursts.dtypes.equals(api.detect_bursts(samples, FS).dtypes)


TIMED = pd.Series(np.ones(500), pd.date_range("2025", periods=500, freq="4ms"))


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda raw: api.clean(np.ones(500)), "give the sampling rate as `fs`"),
        (lambda raw: api.clean(np.ones(500), "fast"), "`fs` must be a number"),
        (lambda raw: api.clean(np.ones(500), FS, stim_hz=-1), "`stim_hz` must be above 0"),
        (lambda raw: api.clean(np.ones((3, 2, 500)), FS), "channels × samples"),
        (lambda raw: api.clean([], FS), "has shape"),
        (lambda raw: api.clean([[1, 2], [3]], FS), "differ in length"),
        (lambda raw: api.clean(np.ones(500), FS, settings={"cleaning.method": "box"}), "needs 20000 Hz"),
        (lambda raw: api.clean(TIMED, 500), "`fs` is 500 Hz, but the times"),
        (lambda raw: api.clean(TIMED, 200), "those of 250 Hz"),
        (lambda raw: api.clean(TIMED[::-1]), "row 1 is not after"),
        (lambda raw: api.clean(TIMED.to_frame("L").assign(note="rest")), "column 'note'"),
        (lambda raw: api.clean(raw, 1000), "states 250 Hz"),
        (lambda raw: api.clean(raw, channels=["L-R"]), "is a pair"),
        (lambda raw: api.clean(raw, channels=["STN"]), "give `channels` one of L, R"),
        (lambda raw: api.clean(mne.make_fixed_length_epochs(raw, verbose="error")), "Epochs cannot be used"),
        (lambda raw: api.from_mne(mne.make_fixed_length_epochs(raw, verbose="error")), "give the Raw"),
        (lambda raw: api.from_mne(np.ones(500)), "no MNE Raw"),
        (lambda raw: api.clean(api.from_power([0, 600], [1, 2])), "no raw signal"),
        (lambda raw: api.detect_bursts(api.simulate_signal(1), FS), "lasts 1 s; the calibration takes 60 s"),
        (lambda raw: api.detect_bursts(np.zeros(2500), FS), "flat"),
        (lambda raw: api.detect_bursts(np.full(2500, np.nan), FS), "Not calibrated"),
        (lambda raw: api.detect_bursts(raw, percentile=100), "percentile cannot be 100"),
        (lambda raw: api.detect_bursts("absent.edf"), "absent.edf"),
        (lambda raw: api.signal_frame(raw, 1), "from 0 to 0"),
        (lambda raw: api.simulate_signal(0), "`duration_s`"),
    ],
)
def test_a_mistake_is_named(raw, call, complaint):
    with pytest.raises(api.InputError, match=complaint):
        call(raw)
