import numpy as np
import pandas as pd
import pytest

from betabus.replay.contents import ReadOptions
from betabus.replay.readers.files import read_file
from betabus.replay.simulation.home import FIRST_S, simulate_home
from betabus.replay.simulation.home_changes import COURSES
from betabus.replay.simulation.home_therapy import MODES
from betabus.replay.simulation.patients import home_contents, simulated_patient
from tests.support import DAY_S


def day_numbers(home):
    return (home.times_s - FIRST_S) // DAY_S


def timeline_statistics(times_s, values):
    """Measure ten-minute values in log10: their spread, memory and tails, between days and within them."""
    slots = ((times_s - times_s[0] // DAY_S * DAY_S) // 600).astype(int)
    grid = np.full((slots[-1] // 144 + 1, 144), np.nan)
    grid.ravel()[slots[values > 0]] = np.log10(values[values > 0])
    is_covered = np.isfinite(grid).sum(axis=1) >= 96
    covered = grid[is_covered]
    quantiles = np.full((len(grid), 3), np.nan)
    quantiles[is_covered] = np.nanquantile(covered, [0.1, 0.5, 0.9], axis=1).T

    statistics = {}
    for name, daily in zip(("p10", "p50", "p90"), quantiles.T, strict=True):
        changes = np.abs(np.diff(daily))
        ranks = pd.Series(daily).rank()
        statistics[f"{name} daily change"] = np.nanmedian(changes)
        statistics[f"{name} tail of changes"] = np.nanquantile(changes, 0.95) / np.nanmedian(changes)
        statistics[f"{name} spread"] = np.nanstd(daily)
        statistics[f"{name} memory, 1 day"] = ranks.autocorr(1)
        statistics[f"{name} memory, 3 days"] = ranks.autocorr(3)
    by_hour = np.nanmedian(covered.reshape(-1, 24, 6), axis=(0, 2))
    from_median = covered - np.nanmedian(covered, axis=1, keepdims=True)
    statistics["rhythm"] = np.ptp(by_hour)
    statistics["spread within a day"] = np.nanmedian(np.abs(from_median))
    statistics["memory, 1 hour"] = pd.Series((covered - np.repeat(by_hour, 6)).ravel()).rank().autocorr(6)
    statistics["share over ten times the median"] = np.mean(from_median > 1)
    return pd.Series(statistics)


@pytest.mark.parametrize("name", ["chronic/power_279_days.csv", "percept-real/a-timeline.json"])
def test_simulated_records_of_the_same_length_span_a_real_timeline(recordings, name):
    (timeline,) = read_file(recordings / name, ReadOptions()).timelines
    real = timeline_statistics(timeline.times_s, timeline.values)
    days = len(np.unique(timeline.times_s // DAY_S))
    homes = (simulate_home(seed, days, COURSES[seed % 3], 10, mode="continuous") for seed in range(40))
    simulated = pd.DataFrame([timeline_statistics(home.times_s, home.values) for home in homes])
    assert real[~real.between(simulated.min(), simulated.max())].to_dict() == {}
    # A range can be made to span anything, so the typical patient must be near as well.
    typical_change = simulated.filter(like="daily change").mean(axis=1).median()
    assert 2 / 3 < typical_change / real.filter(like="daily change").mean() < 3 / 2


def test_beta_is_lower_in_sleep():
    home = simulate_home(4, 60)
    hours = home.times_s % DAY_S // 3600
    assert np.median(home.values[hours == 3]) < 0.9 * np.median(home.values[(hours > 9) & (hours < 21)])


@pytest.mark.parametrize(("course", "mode"), [("stable", "single"), ("shift", "dual"), ("drift", "proportional")])
def test_the_stated_truth_matches_the_values(course, mode):
    home = simulate_home(5, 400, course, 10, 2.0, mode=mode, shape="level")
    beta_min, beta_max = np.quantile(home.values[:15_000], [0.1, 0.9])
    outside = pd.DataFrame({"below": home.values < beta_min, "above": home.values > beta_max})
    late = outside.groupby(day_numbers(home)).mean().loc[310:]
    truth = home.true_shares_outside(beta_min, beta_max)[-1]
    np.testing.assert_allclose(late.median(), truth, atol=0.06)
    assert (truth.max() > 0.2) == (course != "stable")


@pytest.mark.parametrize(("shape", "moved_hour", "still_hour"), [("waking", 14, 2), ("sleep", 2, 14)])
def test_a_change_of_shape_moves_only_its_own_hours(shape, moved_hour, still_hour):
    changed, twin = (simulate_home(6, 40, course, mode="continuous", shape=shape) for course in ("shift", "stable"))
    moved = np.log10(changed.values / twin.values)
    hours = np.where(day_numbers(changed) >= changed.change_day, changed.times_s % DAY_S // 3600, -1)
    assert np.median(moved[hours == moved_hour]) == pytest.approx(changed.change.sizes[-1], abs=0.01)
    assert np.median(moved[hours == still_hour]) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("mode", [each for each in MODES if each != "continuous"])
def test_the_loop_follows_beta_and_lowers_it(mode):
    closed, twin = (simulate_home(7, 30, interval_min=10, mode=each) for each in (mode, "continuous"))
    assert set(closed.stim_ma[day_numbers(closed) < 14]) == {2.6}
    assert (closed.stim_ma.min(), closed.stim_ma.max()) == (2.0, 3.2)
    adapting = day_numbers(closed) > 14
    assert np.corrcoef(closed.stim_ma[adapting], np.log(twin.values[adapting]))[0, 1] > 0.5
    assert np.corrcoef(closed.stim_ma, np.log(closed.values / twin.values))[0, 1] < -0.8
    assert home_contents("p", closed).visits[0].mode == mode


def ratios_under(fault):
    """Return a faulty patient, and each value over its healthy twin's from the fault's first day on."""
    faulty, twin = (simulate_home(8, 40, interval_min=10, mode="continuous", fault=each) for each in (fault, None))
    is_faulty = day_numbers(faulty) >= faulty.fault_day
    assert np.array_equal(faulty.values[~is_faulty], twin.values[~is_faulty])
    return faulty, (faulty.values / twin.values)[is_faulty]


def test_each_fault_leaves_its_own_mark():
    off, ratios = ratios_under("stimulation-off")
    assert not off.stim_ma[-len(ratios) :].any()
    assert ratios.min() > 1.2
    ecg, ratios = ratios_under("ecg")
    assert ratios.min() > 1
    assert np.log(ecg.values[-len(ratios) :]).std() < 0.7 * np.log(ecg.values[-len(ratios) :] / ratios).std()
    _, ratios = ratios_under("movement")
    assert np.median(ratios) == pytest.approx(1, abs=0.01)
    assert np.quantile(ratios, 0.95) > 5
    _, ratios = ratios_under("lead-fault")
    assert np.median(ratios) < 0.25


@pytest.mark.parametrize("days", [1, 14, 15])
def test_a_short_record_has_a_visit_only_if_it_reaches_it(days):
    for number in range(4):
        assert len(simulated_patient(number, 0, days, 0).visits) == (days == 15)
