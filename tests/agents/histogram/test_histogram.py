from datetime import UTC, date, datetime

import msgspec
import numpy as np
import pandas as pd
import pytest

from betabus.agents.histogram.agent import HistogramAgent
from betabus.schemas import Configure, DeadLetter, Histogram, HistogramSettings
from betabus.streams.runner import run_in_process
from betabus.streams.storage.snapshots import snapshot
from betabus.streams.topology import STAGES
from tests.support import DAY_S, NEW_YEAR_S, final_histograms, of_type, power_values


def timeline(days, interval_s=600, start_s=NEW_YEAR_S):
    times_s = start_s + np.arange(0, days * DAY_S, interval_s)
    return times_s, np.random.default_rng(0).lognormal(6, 0.5, len(times_s))


def uploads(times_s, values, size, **fields):
    return [
        power_values(times_s[at : at + size], values[at : at + size], **fields) for at in range(0, len(values), size)
    ]


def contents(messages):
    final = final_histograms(run_in_process(messages, stages=STAGES[:2]))
    return {key: msgspec.structs.replace(each, id="-", revision=1) for key, each in final.items() if each.samples}


@pytest.mark.parametrize("interval_s", [60, 600])
@pytest.mark.parametrize(
    ("timezone", "change", "hours"),
    [
        ("Europe/Berlin", date(2024, 3, 31), 23),
        ("Europe/Berlin", date(2024, 10, 27), 25),
        ("America/Santiago", date(2024, 9, 8), 23),  # the day has no midnight
        ("America/Santiago", date(2024, 4, 6), 25),
        ("Australia/Lord_Howe", date(2024, 4, 7), 24.5),
        ("Asia/Kathmandu", date(2024, 4, 7), 24),
    ],
)
def test_days_and_periods_are_pandas_across_clock_changes(timezone, change, hours, interval_s):
    times_s, values = timeline(6, interval_s, datetime(*change.timetuple()[:3], tzinfo=UTC).timestamp() - 3 * DAY_S)
    found = final_histograms(run_in_process(uploads(times_s, values, 500, interval_s=interval_s, timezone=timezone)))

    local = pd.to_datetime(times_s, unit="s", utc=True).tz_convert(timezone)
    awake = (local.hour >= 9) & (local.hour < 21)
    for (_, day, period), histogram in found.items():
        expected = values[(local.date == day) & {"all": True, "awake": awake, "night": ~awake}[period]]
        assert histogram.samples == len(expected)
        np.testing.assert_allclose(histogram.quantiles, pd.Series(expected).quantile(np.arange(1, 20) / 20))
        inside = np.clip(expected, histogram.edges[0], histogram.edges[-1])
        assert histogram.counts == np.histogram(inside, histogram.edges)[0].tolist()
        assert len(histogram.counts) == 206
    assert found["left", change, "all"].samples == hours * 3600 / interval_s
    assert found["left", change, "all"].coverage == 1
    assert sum(each.samples for each in found.values() if each.period == "all") == len(values)


def test_values_outside_the_window_are_counted():
    times_s, values = timeline(1)
    values[[5, 6, 7]] = 0, 1e9, 1e12
    histogram = final_histograms(run_in_process([power_values(times_s, values)]))["left", date(2024, 1, 1), "all"]
    assert (histogram.below_window, histogram.above_window, sum(histogram.counts)) == (1, 2, 144)


def test_a_poorly_covered_day_is_marked_until_the_rest_comes():
    times_s, values = timeline(1)
    days = [h for h in of_type(run_in_process(uploads(times_s, values, 72)), Histogram) if h.period == "all"]
    assert [(h.revision, h.coverage, h.low_coverage, h.day_ended) for h in days] == [
        (1, 0.5, True, False),
        (2, 1, False, True),
    ]


def test_late_repeated_and_overlapping_uploads_end_the_same():
    times_s, values = timeline(20)
    values[: 3 * 144] *= 5  # the window must come from these, whenever they arrive
    overlapping = [power_values(times_s[at : at + 500], values[at : at + 500]) for at in range(0, len(values), 200)]
    np.random.default_rng(1).shuffle(overlapping)
    assert contents(overlapping * 2) == contents([power_values(times_s, values)])


def test_a_corrected_value_revises_only_its_periods():
    times_s, values = timeline(3)
    messages = list(run_in_process([power_values(times_s, values), power_values([times_s[144]], [1.0])]))
    revised = [(h.day.day, h.period, h.samples) for h in of_type(messages, Histogram) if h.revision == 2]
    assert revised == [(2, "all", 144), (2, "night", 72)]


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_how_an_upload_is_cut_changes_no_message(size):
    times_s, values = timeline(4, start_s=NEW_YEAR_S + 70_000)
    pieces = uploads(times_s, values, size, upload="u", more_follows=True)
    pieces[-1].more_follows = False
    whole = [power_values(times_s, values)]
    assert of_type(run_in_process(pieces), Histogram) == of_type(run_in_process(whole), Histogram)


def test_a_corrected_time_zone_moves_the_values_and_doubles_none():
    times_s, values = timeline(5)
    right = power_values(times_s, values, timezone="Asia/Tokyo")
    assert contents([power_values(times_s, values), right]) == contents([right])


def test_a_set_window_revises_the_days():
    window = Configure(patient="p", histograms=HistogramSettings(window=(100, 1000)))
    found = final_histograms(run_in_process([power_values(*timeline(2)), window]))
    assert {(h.edges[0], h.edges[-1], h.revision) for h in found.values()} == {(100, 1000, 2)}


def test_state_levels_off_and_old_days_still_tell_repeats_from_news():
    times_s, values = timeline(120, 60)
    missing = slice(100, 200)
    history = uploads(np.delete(times_s, missing), np.delete(values, missing), 1440, interval_s=60.0)
    agent, sizes = HistogramAgent("p"), []
    for number, message in enumerate(history):
        list(agent.handle(message, None))
        sizes += [len(snapshot(agent))] if number in (59, 119) else []
    assert sizes[1] < 1.05 * sizes[0]

    late = power_values(times_s[missing], values[missing], 60.0)
    earlier = power_values(*timeline(1, 60, NEW_YEAR_S - 10 * DAY_S), 60.0)
    messages = list(run_in_process([*history, *history, late, earlier]))
    (letter,) = of_type(messages, DeadLetter)
    assert "100 new values are for days too old to revise (2024-01-01)" in letter.detail
    total = sum(h.samples for h in final_histograms(messages).values() if h.period == "all")
    assert total == len(values) - 100 + 1440


def test_the_real_timeline_ends_the_same_twice_or_shuffled_within_weeks(chronic_csv):
    table = pd.read_csv(chronic_csv, parse_dates=["time"])
    times_s, values = np.array([time.timestamp() for time in table["time"]]), table["power"].to_numpy(float)
    in_order = uploads(times_s, values, 1000)
    expected = contents(in_order)
    days = [histogram for histogram in expected.values() if histogram.period == "all"]
    assert (len(days), sum(day.samples for day in days)) == (279, 39_396)

    order = np.lexsort((np.random.default_rng(2).random(len(values)), times_s // (7 * DAY_S)))
    assert contents(in_order * 2) == expected
    assert contents(uploads(times_s[order], values[order], 300)) == expected
