"""Importing this loads the slow libraries and the kernels. `make test` does so first, so they compile only once."""

import gc
import importlib

import numpy as np

from betabus.console.app import build_app
from betabus.methods.lasting_level import lasting_level
from betabus.replay.feed import Feed
from betabus.replay.simulation.patients import simulated_patient
from betabus.schemas.settings import Settings
from betabus.streams.runner import run_in_process
from betabus.streams.topology import STAGES

SLOW_TO_IMPORT = (
    "betabus.console.inputs",
    "betabus.console.results",
    "betabus.streams.worker",
    "betabus.studies.compact_training",
    "matplotlib.pyplot",  # fooof loads it
    "onnxruntime",
    "onnxscript",
    "pandas",
    "river.optim",
    "scipy.stats",
    "torch._dynamo",
)

for name in SLOW_TO_IMPORT:
    importlib.import_module(name)
_patients = [simulated_patient(number, 0, days=0, recording_s=75) for number in range(3)]
list(run_in_process(Feed(_patients, Settings()).messages(), stages=STAGES[:1]))
lasting_level(np.arange(5), np.arange(5.0))
build_app()
gc.freeze()  # or each forked process would copy these pages when it collects
