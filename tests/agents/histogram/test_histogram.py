import json
from datetime import UTC, date, datetime

import msgspec
import numpy as np
import pandas as pd
import pytest

from betabus.agents.histogram.agent import HistogramAgent
from betabus.agents.histogram.closed_days import ClosedSpans
from betabus.schemas import Configure, DeadLetter, Histogram, HistogramSettings, Retraction, Topic, decode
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
    messages = list(run_in_process([*history, *history, late, earlier], stages=STAGES[:2]))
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


def through_histograms(*inputs):
    return list(run_in_process(inputs, stages=STAGES[:2]))


def retraction(upload):
    return Retraction(patient="p", upload=upload, entered=0.0)


def test_a_long_back_fill_leaves_the_newest_and_the_partial_days_open():
    times_s, values = timeline(100, 60)
    noon, early_noon = 99 * 1440 + 720, 10 * 1440 + 720
    parts = [slice(noon - 720, noon), slice(early_noon, noon - 720), slice(noon, None), slice(early_noon)]
    inputs = [each for part in parts for each in uploads(times_s[part], values[part], 1440, interval_s=60.0)]
    messages = through_histograms(*inputs)
    assert not of_type(messages, DeadLetter)
    assert [each.samples for each in final_histograms(messages).values() if each.period == "all"] == [1440] * 100


def test_another_zone_name_is_no_reason_to_refuse_values_once_days_have_closed():
    times_s, values = timeline(61, 60)
    history = uploads(times_s[:-1440], values[:-1440], 1440, interval_s=60.0, timezone="Europe/London")
    messages = through_histograms(*history, power_values(times_s[-1440:], values[-1440:], 60.0, timezone="GB"))
    assert not of_type(messages, DeadLetter)
    assert final_histograms(messages)["left", date(2024, 3, 1), "all"].samples == 1440


def test_the_zone_is_that_of_the_newest_values_whatever_the_order():
    times_s, values = timeline(6)
    older = power_values(times_s[:400], values[:400], timezone="America/Denver", upload="older")
    newer = power_values(times_s[400:], values[400:], timezone="Asia/Tokyo", upload="newer")
    assert contents([newer, older]) == contents([older, newer])
    assert {each.timezone for each in contents([newer, older]).values()} == {"Asia/Tokyo"}
    assert contents([older, newer, retraction("newer")]) == contents([older])


@pytest.mark.parametrize(("missing", "encode"), [(None, json.dumps), (float("nan"), msgspec.msgpack.encode)])
def test_a_missing_value_costs_only_itself(missing, encode):
    times_s, values = (each.tolist() for each in timeline(1))
    fields = {"type": "power-values", "patient": "p", "channel": "left", "times": times_s, "interval_s": 600}
    payload = encode(fields | {"values": [missing, *values[1:]], "stim_ma": [1.0] + [2.0] * 143})
    message = decode(Topic.POWER, payload.encode() if isinstance(payload, str) else payload)
    whole_day = contents([message])["left", date(2024, 1, 1), "all"]
    assert (whole_day.samples, whole_day.digest.reported, set(whole_day.digest.stim_ma)) == (143, 1, {2.0})
    assert contents([power_values(times_s, values), message])["left", date(2024, 1, 1), "all"].samples == 144


def test_the_digest_of_minute_values_keeps_their_distribution_and_their_amplitudes():
    times_s, values = timeline(1, 60)
    stim_ma = (values / 100).tolist()
    digest = contents([power_values(times_s, values, 60.0, stim_ma=stim_ma)])["left", date(2024, 1, 1), "all"].digest
    assert len(digest.values) == 150
    for threshold in np.quantile(values, [0.03, 0.1, 0.5, 0.9]):
        assert np.mean(np.array(digest.values) < threshold) == pytest.approx(np.mean(values < threshold), abs=1 / 150)
    rows = np.searchsorted(times_s, digest.times)
    assert (digest.values, digest.stim_ma) == (values[rows].tolist(), [stim_ma[row] for row in rows])


def test_values_go_from_one_upload_to_another_and_back_and_a_retraction_uncovers_the_earlier():
    times_s, values = timeline(3)
    first, second = power_values(times_s, values, upload="a"), power_values(times_s[200:], 2 * values[200:], upload="b")
    assert contents([first, second]) != contents([first])
    assert contents([first, second, first]) == contents([first])
    assert contents([first, second, retraction("b")]) == contents([first])
    assert contents([first, second, retraction("b"), second]) == contents([first, second])
    assert contents([first, power_values(times_s, values, upload="copy"), retraction("a")]) == contents([first])
    (letter,) = of_type(through_histograms(first, retraction("c")), DeadLetter)
    assert "no upload c" in letter.detail


def test_closed_days_are_emptied_by_a_retraction_and_those_that_were_mixed_are_named():
    times_s, values = timeline(60, 60)
    right = power_values(times_s[:1440], values[:1440], 60.0, upload="right")
    wrong = uploads(times_s + 30, values, 1440, interval_s=60.0, upload="wrong")
    messages = through_histograms(right, *wrong, retraction("wrong"))
    assert not any(each.samples for each in final_histograms(messages).values())
    assert "1 days from 2024-01-01 to 2024-01-01" in of_type(messages, DeadLetter)[0].detail
    assert contents([right, *wrong, retraction("wrong"), right]) == contents([right])


def test_closed_stretches_join_in_any_order_and_under_a_longer_interval():
    spans = ClosedSpans()
    for times_s in ([1000, 1060], [0, 60, 300], [1120, 1500], [360]):
        spans.add(np.array(times_s), 60.0)
    assert spans.spans_s == [(0, 60), (300, 360), (1000, 1120), (1500, 1500)]
    assert [spans.touch(*span_s) for span_s in ((61, 300), (61, 301), (360, 400))] == [False, True, True]
    spans.add(np.array([9000]), 300.0)
    assert spans.spans_s == [(0, 360), (1000, 1500), (9000, 9000)]
