"""The status is a function of the record: the same facts give the same one, however they came."""

import itertools

import msgspec
import numpy as np
import pytest

from betabus.schemas import Alert, Forecast, Retraction, Status
from tests.agents.homes import (
    HOURS,
    Loop,
    day,
    forecasts,
    history,
    last_status,
    logged_open,
    loop_visit,
    period,
    run,
    time_s,
)
from tests.support import final_histograms, of_type, power_values

DAYS = 48


class GeneratedHistory:
    """Two channels with a random course, noise and therapy, and perhaps a visit and a nightly group."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.loops, self.periods, self.visits = {}, {}, []
        for channel in ("left", "right"):
            elapsed = np.arange(DAYS) - random.integers(15, 44)
            course = random.choice([0.0, 0.3, 0.6, -0.5]) * np.clip(elapsed / random.choice([1, 20]), 0, 1)
            gains = np.exp(course + random.normal(0, random.choice([0.02, 0.1]), DAYS))
            fixed_ma = np.where(elapsed > 3, random.choice([np.nan, np.nan, np.nan, 0, 2.5]), np.nan)
            self.loops[channel] = Loop.of(gains, seed=random.integers(1000), fixed_ma=fixed_ma)
            self.periods[channel] = [period(0)]
            for number in range(DAYS if random.random() < 0.4 else 0):
                self.periods[channel] += [period(number, 1, group="B", sensing_hz=15.0), period(number, 6)]
            if random.random() < 0.5:
                self.visits.append(loop_visit(int(random.integers(5, 25)), (620, 1000), channel=channel))

    def upload(self, first, stop):
        """The messages of a report on the ten-minute slots from `first` to `stop`."""
        name, messages = f"{first}-{stop}", []
        times_s = (time_s(0) + 600.0 * np.arange(first, stop)).tolist()
        for channel, loop in self.loops.items():
            earlier = [each for each in self.periods[channel] if each.since <= times_s[0]]
            during = [each for each in self.periods[channel] if times_s[0] < each.since <= times_s[-1] + 600]
            logged = history(0, earlier[-1], *during, channel=channel, upload=name, last_value_time=times_s[-1])
            messages.append(msgspec.structs.replace(logged, id="", read_at=times_s[-1] + 600))
            values, stim_ma = loop.power.ravel()[first:stop], loop.stim_ma.ravel()[first:stop].tolist()
            timezone = "UTC" if stop == DAYS * 144 else str(self.random.choice(["UTC", "Europe/Berlin"]))
            messages.append(
                power_values(times_s, values, channel=channel, stim_ma=stim_ma, upload=name, timezone=timezone)
            )
        return messages

    def in_one_call(self):
        return [*self.visits, *self.upload(0, DAYS * 144)]

    def in_pieces(self):
        """Cut anywhere, overlapping, some twice, and shuffled with the visits."""
        cuts = [0, *sorted(self.random.choice(np.arange(1, DAYS * 144), 3, replace=False).tolist()), DAYS * 144]
        pieces = [
            self.upload(max(first - int(self.random.integers(500)), 0), stop)
            for first, stop in itertools.pairwise(cuts)
        ]
        pieces += [[each] for each in self.visits]
        pieces.append(pieces[self.random.integers(len(pieces))])
        return [pieces[number] for number in self.random.permutation(len(pieces))]


def outcome(messages):
    """Each channel's last status, and the episodes that the log of alerts leaves open, with their advice."""
    assert len({each.id for each in of_type(messages, Alert | Status | Forecast)}) == len(
        of_type(messages, Alert | Status | Forecast)
    )
    statuses = {each.channel: msgspec.structs.replace(each, id="-") for each in of_type(messages, Status)}
    episodes = {
        episode: (each.basis, each.raised_day, each.proposed_beta_min, each.proposed_beta_max)
        for episode, each in logged_open(messages).items()
    }
    assert set(episodes) == {alert.episode for each in statuses.values() for alert in each.open_alerts}
    return statuses, episodes


def seeds(is_long):
    return range(150 if is_long else 6)


@pytest.mark.soak
def test_every_split_order_and_repetition_ends_as_one_call(is_long):
    seen_states = set()
    for seed in seeds(is_long):
        generated = GeneratedHistory(seed)
        expected = outcome(run(generated.in_one_call()))
        assert outcome(run(*generated.in_pieces())) == expected, seed
        seen_states |= {each.state for each in expected[0].values()}
    assert len(seen_states) >= 4


@pytest.mark.soak
def test_adding_and_then_retracting_an_upload_equals_never_sending_it(is_long):
    for seed in seeds(is_long):
        generated, stranger = GeneratedHistory(seed), GeneratedHistory(1000 + seed)
        pieces = generated.in_pieces()[:-1]
        first = int(generated.random.integers(DAYS * 100))
        wrong = stranger.upload(first, DAYS * 144)
        wrong = [msgspec.structs.replace(each, id="", upload="wrong") for each in wrong]
        sent_at, retracted_at = sorted(generated.random.integers(len(pieces) + 1, size=2).tolist())
        retraction = Retraction(patient="p", upload="wrong", entered=0.0)
        mistaken = run(*pieces[:sent_at], wrong, *pieces[sent_at:retracted_at], retraction, *pieces[retracted_at:])
        clean = run(*pieces)
        assert outcome(mistaken) == outcome(clean), seed
        assert days_of(mistaken) == days_of(clean), seed


def days_of(messages):
    final = final_histograms(messages)
    return {key: msgspec.structs.replace(each, id="-", revision=1) for key, each in final.items() if each.samples}


def test_a_restated_visit_or_a_corrected_amplitude_keeps_the_episode():
    uploads = Loop.of(np.where(np.arange(60) >= 25, 0.7, 1)).uploads()
    (episode,) = logged_open(run(loop_visit(), uploads))
    messages = run(loop_visit(), uploads[:40], loop_visit(39), uploads[40:], loop_visit(amplitude_min_ma=1.9))
    assert list(logged_open(messages)) == [episode]
    assert "cleared" not in [each.status for each in of_type(messages, Alert)]
    assert last_status(messages).thresholds.since == day(10)


def test_a_visit_corrected_and_corrected_back_or_retracted_ends_as_the_first_alone():
    first, uploads = loop_visit(), Loop.of(np.where(np.arange(40) >= 25, 1.8, 1)).uploads()
    expected = outcome(run(first, uploads))
    corrected = run(first, uploads, loop_visit(10, (900, 2000)))
    assert outcome(corrected) != expected
    assert outcome(run(first, uploads, loop_visit(10, (900, 2000)), first)) == expected
    retraction = Retraction(patient="p", channel="left", visit_time=time_s(30, 12), entered=0.0)
    assert outcome(run(first, loop_visit(30, (900, 2000)), uploads, retraction)) == expected


def test_retracting_days_that_lay_ahead_brings_the_forecasts_back():
    loop = Loop.of(np.ones(30))
    ahead = power_values(time_s(300, HOURS), loop.power[0], upload="wrong")
    retraction = Retraction(patient="p", upload="wrong", entered=0.0)
    messages = run(loop.uploads(stop=20), ahead, loop.uploads(20, 25), retraction, loop.uploads(25))
    clean = forecasts(run(loop.uploads()))
    assert all(forecasts(messages)[number, 1].quantiles == clean[number, 1].quantiles for number in range(24, 30))
    assert last_status(messages).day == day(29)
