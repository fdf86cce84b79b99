"""Every block of the notebook tutorial runs, and shows what its text says."""

import re

import mne
import numpy as np
import pytest

from betabus import api
from tests.support import ROOT

SIMULATED_PART, OWN_DATA_PART = (ROOT / "docs/tutorial-notebook.md").read_text().split("\n## Your own data")


def run_blocks(text, names):
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    return names


def test_the_tutorial_runs_without_any_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_blocks(SIMULATED_PART, {})
    assert names["removed"][["stimulation", "mains", "ecg"]].all(axis=None)
    assert names["errors"]["cleaned"][5000:].std() < names["errors"]["recorded"].std() / 10
    assert names["bursts"]["onset"].min() >= 60
    assert names["ranking"]["reliable"].all()
    assert names["status"]["state"].tolist() == ["drift"]
    assert names["status"]["proposed_beta_min"].notna().all()
    assert {"published", "persistence"} <= set(names["scores"]["model"])
    assert (tmp_path / "daily-beta.html").exists()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_blocks_for_ones_own_data_run_on_real_files(recordings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Report_Json_Session_Report.json").symlink_to(recordings / "percept-real/a-timeline.json")
    month = (recordings / "chronic/power_279_days.csv").read_text().splitlines()[:2000]
    (tmp_path / "power.csv").write_text("\n".join(month))
    volts = 1e-6 * np.array([api.simulate_signal(20, stim_hz=130, seed=seed) for seed in range(2)])
    mne.io.RawArray(volts, mne.create_info(["STN_0", "STN_2"], 250, "dbs")).save("recording_raw.fif")

    names = {}
    exec("import pandas as pd\nfrom betabus import api", names)
    run_blocks(OWN_DATA_PART, names)
    assert names["advice"]["channel"].tolist() == ["left"]
    assert len(names["signal"]) == names["report"].recordings[0].length
    assert set(names["bursts"]["channel"]) == {"STN_0-STN_2"}
    assert len(names["ahead"]) == 6
