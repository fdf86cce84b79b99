"""Runs the command in a process forked from one that has the libraries loaded, which saves seconds a call."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

STREAMS = ("stdin", "stdout", "stderr")
SERVER = multiprocessing.get_context("forkserver")
SERVER.set_forkserver_preload(
    [
        "betabus.console.inputs",
        "betabus.console.results",
        "betabus.streams.worker",
        "betabus.studies.compact_training",
        "matplotlib.pyplot",  # fooof loads it
        "numba.np.arrayobj",
        "onnxruntime",
        "onnxscript",
        "pandas",
        "river.optim",
        "scipy.stats",
        "torch._dynamo",
    ]
)


def run_forked(arguments, cwd=None, input=""):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in STREAMS]
        for path, text in zip(paths, (input, "", ""), strict=True):
            path.write_text(text)
        process = SERVER.Process(target=_main, args=(arguments, paths, cwd or Path.cwd(), dict(os.environ)))
        process.start()
        try:
            process.join()
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, process.exitcode, paths[1].read_text(), paths[2].read_text())


def _main(arguments, paths, cwd, environment):
    from betabus.console.app import main

    os.chdir(cwd)
    os.environ.update(environment)
    for number, (name, path) in enumerate(zip(STREAMS, paths, strict=True)):
        os.dup2(os.open(path, os.O_RDWR), number)
        setattr(sys, name, open(number, "w" if number else "r", closefd=False))  # noqa: SIM115
    sys.argv = ["betabus", *arguments]
    main()
