"""Importing this loads the slow libraries and the kernels. `make test` does so first, so they compile only once."""

import gc
import importlib

from betabus.console.app import build_app
from betabus.streams.warm_up import load_kernels

SLOW_TO_IMPORT = (
    "betabus.console.inputs.files",
    "betabus.console.results.folder",
    "betabus.streams.worker.host",
    "matplotlib.pyplot",  # fooof loads it
    "onnxruntime",
    "pandas",
    "scipy.stats",
)

for name in SLOW_TO_IMPORT:
    importlib.import_module(name)
load_kernels()
build_app()
gc.freeze()  # or each forked process would copy these pages when it collects
