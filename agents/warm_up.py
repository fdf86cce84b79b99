"""Loads the agents' kernels, or compiles them, which takes a minute the first time."""

import functools
from typing import TypedDict

import numpy as np

from betabus.agents.base import Model, ModelUnavailable
from betabus.agents.signal.agent import SignalAgent
from betabus.methods.lasting_level import lasting_level
from betabus.schemas import LfpChunk, RecordingEnd, RecordingStart


class Recording(TypedDict):
    patient: str
    recording: str


class _NoModels:
    def load(self, digest: str) -> Model:
        raise ModelUnavailable("there is none")


@functools.cache
def load_kernels() -> None:
    """By running noise with and without stimulation. The kernels for rates above 1 kHz are quick, and wait."""
    fs, labels = 250, Recording(patient="any", recording="any")
    samples = np.random.default_rng(0).standard_normal((2, 8 * fs))
    samples[1] += 100 * np.sin(2 * np.pi * 130 / fs * np.arange(8 * fs)) ** 21
    agent = SignalAgent("any")
    for message in (
        RecordingStart(**labels, duration_s=8, stim_hz=130),
        LfpChunk(**labels, time=0, fs=fs, channels=("plain", "stimulated"), samples=samples.astype("<f4").tobytes()),
        RecordingEnd(**labels),
    ):
        list(agent.handle(message, _NoModels()))
    lasting_level(np.arange(5), np.arange(5.0))
