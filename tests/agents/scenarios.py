"""An input for each stage that takes it through most of its states."""

import functools
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

from betabus.replay.simulation.lead import simulate_lead
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.replay.survey_messages import survey_message
from betabus.replay.surveys import DeviceRank
from betabus.schemas import (
    Bounds,
    Contact,
    ContactSettings,
    EntryUndo,
    SearchOpen,
    SearchPlan,
    SideEffect,
    StimSetting,
    Topic,
    TreeRule,
    TrialEnd,
    TrialStart,
    decode,
)
from betabus.streams.runner import run_in_process
from tests.support import NEW_YEAR_S, lfp_messages

HOME_INPUTS = Path(__file__).with_name("inputs") / "power.v1.msgpack"


def gappy_lfp(fs=250, duration_s=130):
    samples = np.array([simulate_lfp(seed, duration_s, fs).samples_uv for seed in (1, 2)])
    samples[0, round(20.3 * fs) : round(21 * fs)] = np.nan
    samples[1, round(70.1 * fs) : round(73 * fs)] = np.nan
    samples[1, round(90.5 * fs)] = np.inf
    return samples


def searched(recording):
    """With a trial marked every 20 s, a side effect and an undo."""
    plan = SearchPlan(
        frequency_hz=Bounds(60.0, 180.0, 5.0),
        pulse_width_us=Bounds(60.0, 120.0, 10.0),
        amplitude_ma=Bounds(1.0, 3.0, 0.1),
        contacts=(Contact("1", 6.0),),
    )
    labels = {"patient": "p", "search": "s"}
    setting = StimSetting(frequency_hz=180.0, pulse_width_us=90.0, amplitude_ma=1.0, contact="1")
    messages = [SearchOpen(**labels, plan=plan), recording[0]]
    for entry, first in enumerate(range(1, len(recording), 20), start=1):
        start = TrialStart(**labels, entry=entry, channel="1", setting=setting if entry % 3 == 2 else None)
        messages += [start, *recording[first : first + 8], TrialEnd(**labels, entry=entry, motor_score=2.0)]
        messages += recording[first + 8 : first + 20]
    return [*messages, EntryUndo(**labels, entry=1), SideEffect(**labels, entry=9, setting=setting)]


def surveys():
    """The second has the device's ranking and a rule of the user's."""
    first, second = (simulate_lead(seed, model="3389").survey("left", NEW_YEAR_S) for seed in (1, 2))
    second.device_ranks.append(DeviceRank(replace(second.pairs[0], contacts=("1",)), "highest", 20.0))
    rule = TreeRule(tree="elimination", pairs=((2, 3),), levels=(3,))
    return [survey_message("p", first, ContactSettings()), survey_message("p", second, ContactSettings(), [rule])]


def at_home():
    """A setting, a visit and 45 simulated days with a shift. They are stored, because stored checkpoints hold them."""
    stored = msgspec.msgpack.decode(HOME_INPUTS.read_bytes(), type=list[msgspec.Raw])
    return [decode(Topic.POWER, bytes(each)) for each in stored]


@functools.cache
def inputs_by_topic():
    inputs = [
        *at_home(),
        *searched(lfp_messages(gappy_lfp(), 250, start_s=NEW_YEAR_S + 3500.25)),
        *surveys(),
    ]
    by_topic = {}
    for message in run_in_process(inputs):
        by_topic.setdefault(message.topic, []).append(message)
    return by_topic
