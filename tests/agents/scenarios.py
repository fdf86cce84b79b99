"""An input for each stage that takes it through most of its states."""

import functools

import numpy as np

from betabus.replay.feed import Feed
from betabus.replay.simulation.home import simulate_home
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.replay.simulation.patients import home_contents
from betabus.schemas.settings import parse_settings
from betabus.streams.runner import run_in_process
from tests.support import NEW_YEAR_S, lfp_messages


def gappy_lfp(fs=250, duration_s=130):
    samples = np.array([simulate_lfp(seed, duration_s, fs).samples_uv for seed in (1, 2)])
    samples[0, round(20.3 * fs) : round(21 * fs)] = np.nan
    samples[1, round(70.1 * fs) : round(73 * fs)] = np.nan
    samples[1, round(90.5 * fs)] = np.inf
    return samples


@functools.cache
def inputs_by_topic():
    home = home_contents("p", simulate_home(3, 45, "shift", interval_min=10))
    inputs = [
        *Feed([home], parse_settings(["forecasts.tolerance=0.12"])).messages(),
        *lfp_messages(gappy_lfp(), 250, start_s=NEW_YEAR_S + 3500.25),
    ]
    by_topic = {}
    for message in run_in_process(inputs):
        by_topic.setdefault(message.topic, []).append(message)
    return by_topic
