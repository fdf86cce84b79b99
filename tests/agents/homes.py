"""Patients at home, made of plain seeded arrays, and short ways to run them and read the results."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from betabus.schemas import Alert, DeadLetter, Forecast, Status, TherapyHistory, TherapyPeriod, Visit
from betabus.streams.runner import run_in_process
from tests.support import DAY_S, NEW_YEAR_S, of_type, power_values

FIRST_DAY = date(2024, 1, 1)
BETA_MIN, BETA_MAX = 10 ** (2 - 0.128), 10 ** (2 + 0.128)  # the 10th and 90th percentiles of `days`
HOURS = np.arange(144) / 6
IS_AWAKE = (HOURS >= 7) & (HOURS < 23)


def day(number):
    return FIRST_DAY + timedelta(number)


def time_s(number, hour=0.0):
    return NEW_YEAR_S + number * DAY_S + hour * 3600


def days(shifts, spread=0.1, seed=0, **fields):
    """One upload a day of five-minute values around 100, each day moved by its shift in log10."""
    random = np.random.default_rng(seed)
    spreads = np.broadcast_to(spread, len(shifts))
    return [
        power_values(
            time_s(number) + 300 * np.arange(288),
            10 ** (2 + shift + spreads[number] * random.standard_normal(288)),
            interval_s=300.0,
            **fields,
        )
        for number, shift in enumerate(shifts)
    ]


def visit(number, beta_min=BETA_MIN, beta_max=BETA_MAX, channel="left", **fields):
    return Visit(patient="p", channel=channel, time=time_s(number, 12), beta_min=beta_min, beta_max=beta_max, **fields)


@dataclass
class Loop:
    """Days × ten-minute values of a patient whose amplitude is proportional to beta, and lowers it."""

    power: np.ndarray
    stim_ma: np.ndarray

    @classmethod
    def of(cls, gains, thresholds=(600, 950), seed=0, fixed_ma=None):
        """`gains` multiply each day's beta. Thresholds and a fixed amplitude may be given for each day."""
        random = np.random.default_rng(seed)
        noise = random.normal(0, 0.08, (len(gains), 144)) + random.normal(0, 0.015, (len(gains), 1))
        untreated = 1500 * np.reshape(gains, (len(gains), -1)) * 10 ** (noise - 0.12 * ~IS_AWAKE)
        low, high = np.broadcast_to(thresholds, (len(gains), 2)).T[..., np.newaxis]
        stim_ma = np.full(untreated.shape, 2.5)
        for _ in range(30):
            asked_ma = 2 + np.clip((untreated * 0.78**stim_ma - low) / (high - low), 0, 1)
            stim_ma = (stim_ma + asked_ma) / 2
        if fixed_ma is not None:
            fixed = np.reshape(fixed_ma, (-1, 1))
            stim_ma = np.where(np.isnan(fixed), stim_ma, fixed)
        return cls(np.round(untreated * 0.78**stim_ma), np.round(stim_ma, 2))

    def uploads(self, first=0, stop=None, scale=1.0, with_amplitude=True, **fields):
        """One message a day."""
        return [
            power_values(
                time_s(number, HOURS),
                scale * self.power[number],
                stim_ma=self.stim_ma[number].tolist() if with_amplitude else None,
                **fields,
            )
            for number in range(first, stop or len(self.power))
        ]


def loop_visit(number=10, thresholds=(600, 950), scale=1.0, **fields):
    fields = {"amplitude_min_ma": 2.0, "amplitude_max_ma": 3.0} | fields
    return visit(number, scale * thresholds[0], scale * thresholds[1], **fields)


def period(number, hour=0.0, **fields):
    usual = {"mode": "dual", "group": "A", "beta_min": 600.0, "beta_max": 950.0, "sensing_hz": 20.51}
    limits = {"amplitude_min_ma": 2.0, "amplitude_max_ma": 3.0}
    return TherapyPeriod(since=time_s(number, hour), **usual | limits | fields)


def history(read_on, *periods, channel="left", **fields):
    fields = {"last_value_time": time_s(read_on) - 600} | fields
    return TherapyHistory(patient="p", channel=channel, read_at=time_s(read_on), periods=list(periods), **fields)


def run(*inputs, models=None):
    messages = []
    for each in inputs:
        messages += each if isinstance(each, list) else [each]
    outputs = list(run_in_process(messages, models))
    assert not of_type(outputs, DeadLetter)
    return outputs


def last_status(messages, channel="left"):
    return [each for each in of_type(messages, Status) if each.channel == channel][-1]


def states(messages):
    """The state of each day, as it was first said."""
    return {(each.day - FIRST_DAY).days: each.state for each in reversed(of_type(messages, Status)) if each.day}


def story(messages):
    return [((a.day - FIRST_DAY).days, a.status, a.basis, a.change, a.direction) for a in of_type(messages, Alert)]


def logged_open(messages):
    """The last news of each episode that the log of alerts leaves open."""
    latest = {each.episode: each for each in of_type(messages, Alert)}
    return {episode: each for episode, each in latest.items() if each.status != "cleared"}


def forecasts(messages, period="all"):
    return {((f.issued_day - FIRST_DAY).days, f.horizon): f for f in of_type(messages, Forecast) if f.period == period}
