"""Compiled kernels are kept for the next process, wherever betabus is installed."""

import os
import shutil
import subprocess
import sys

from tests.support import ROOT

SCRIPT = """
import numpy as np
from betabus.methods.artifacts.stimulation.onset_detector import update_onset_detector
print(update_onset_detector(np.ones(10), 80.0, np.zeros(5)), len(update_onset_detector.stats.cache_hits))
"""


def run_installed(folder, cache):
    """Files in the place of its cache folders make the install unwritable, even for root."""
    if not (installed := folder / "betabus/methods").exists():
        shutil.copytree(ROOT / "methods", installed, ignore=shutil.ignore_patterns("__pycache__"))
        for package in list(installed.rglob("__init__.py")):
            (package.parent / "__pycache__").touch()
    libraries = os.pathsep.join(each for each in sys.path if each.endswith("site-packages"))
    environment = {"PYTHONPATH": libraries, "HOME": str(cache), "XDG_CACHE_HOME": str(cache)}
    command = [sys.executable, "-S", "-c", SCRIPT]  # without the editable install
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)


def test_a_read_only_install_caches_in_the_users_folder(tmp_path):
    assert [run_installed(tmp_path, tmp_path / "home").stdout for _ in range(2)] == ["40 0\n", "40 1\n"]


def test_with_no_folder_to_write_it_works_and_names_the_cure(tmp_path):
    result = run_installed(tmp_path, os.devnull)
    assert result.stdout == "40 0\n"
    assert result.stderr.count("NUMBA_CACHE_DIR") == 1
