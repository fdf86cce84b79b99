import subprocess
import sys

import numpy as np
import pytest

from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas.topics import OUTPUT_TOPICS
from tests.support import betabus, json_lines


@pytest.fixture
def lfp_file(tmp_path):
    np.save(tmp_path / "lfp.npy", simulate_lfp(1, 40, beta_hz=20).samples_uv)
    return tmp_path / "lfp.npy"


def test_analyze_writes_every_topic_and_replaces_earlier_results(lfp_file, tmp_path):
    for beta_hz in (25, 20):
        result = betabus(
            "analyze", lfp_file, "--fs", 250, "--patient", "x", "--beta-hz", beta_hz, "--out", tmp_path / "o"
        )
    assert {f"{topic}.jsonl" for topic in OUTPUT_TOPICS} | {"report.html"} <= {
        p.name for p in (tmp_path / "o").iterdir()
    }
    bursts = json_lines(tmp_path / "o/bursts.jsonl")
    assert {(each["patient"], each["channel"], each["version"], each["beta_hz"]) for each in bursts} == {
        ("x", "0", 1, 20)
    }
    assert f"{len(bursts)} bursts" in result.stdout
    assert "25 Hz" not in result.stdout

    again = betabus("report", tmp_path / "o/analysis.sqlite", "--out", tmp_path / "again.html")
    assert again.stdout.splitlines()[:-1] == result.stdout.splitlines()[:-1]


def test_a_bad_file_is_one_message_and_the_others_are_still_analysed(lfp_file, tmp_path):
    result = betabus("analyze", tmp_path / "missing.csv", lfp_file, "--fs", 250, "--out", tmp_path / "o", expect=2)
    assert result.stderr == f"Error: {tmp_path / 'missing.csv'}: cannot be read: No such file or directory\n"
    assert json_lines(tmp_path / "o/bursts.jsonl")


@pytest.mark.parametrize(
    ("option", "complaint"),
    [
        (["--patient", "Jane Doe"], "--patient must be a pseudonym"),
        (["--timezone", "Berlin"], "unknown time zone 'Berlin'"),
        (["--beta-hz", "90"], "bursts.beta_hz cannot be 90"),
        (["--set", "spectra.windows=3"], "nearest is spectra.window_s"),
    ],
)
def test_a_bad_option_is_named(lfp_file, tmp_path, option, complaint):
    assert complaint in betabus("analyze", lfp_file, "--fs", 250, "--out", tmp_path / "o", *option, expect=2).stderr
    assert not (tmp_path / "o").exists()


def test_feeding_a_file_imports_no_compiler():
    command = [sys.executable, "-X", "importtime", "-c", "import betabus.replay.feed, betabus.replay.readers.files"]
    assert "numba" not in subprocess.run(command, capture_output=True, text=True, check=True).stderr


def test_help_imports_no_numeric_library():
    command = [sys.executable, "-X", "importtime", "-m", "betabus.console", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "analyze" in result.stdout
    assert "numpy" not in result.stderr
