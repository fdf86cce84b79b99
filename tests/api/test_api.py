import asyncio
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from betabus import api
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import LfpChunk, PowerValues, Topic
from tests.streams.kafka.helpers import read
from tests.support import NEW_YEAR_S, ROOT, betabus, of_type, power_values, unused_broker_url

PAGE = (ROOT / "docs/python-api.md").read_text()
*GUIDE_EXAMPLES, BRIDGE_EXAMPLE = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
TIMES_S = NEW_YEAR_S + 600 * np.arange(288)
VALUES = np.random.default_rng(0).uniform(100, 900, 288)


def test_every_public_name_is_documented():
    assert [name for name in api.__all__ if f"`{name}" not in PAGE] == []


def test_the_guides_examples_run():
    names = {}
    for example in GUIDE_EXAMPLES:
        exec(example, names)
    np.testing.assert_allclose(names["bursts"]["onset"], api.to_frame(names["results"], "bursts")["onset"])
    assert len(names["bursts"]) > 20
    assert names["cleaned"].std() < names["samples"].std() / 2


def test_bursts_are_found_where_they_were_made():
    time_s = np.arange(250 * 90) / 250
    beta = np.sin(2 * np.pi * 20 * time_s) * (time_s % 2 < 0.4)
    noise = np.random.default_rng(0).normal(0, 0.2, len(time_s))
    bursts, calibration = api.detect_bursts(beta + noise, 250, beta_hz=20, return_calibration=True)
    made_s = np.arange(0, 90, 2)
    np.testing.assert_allclose(bursts["onset"], made_s[made_s > calibration["end"].item()], atol=0.25)


def test_the_import_loads_no_heavy_library_and_the_methods_work_without_mne():
    script = """
import sys
sys.modules["mne"] = None
from betabus import api
assert not {"plotly", "sklearn", "torch", "betabus.console"} & set(sys.modules)
assert api.clean(api.simulate_signal(2), 250).shape == (500,)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_arrays_and_files_give_what_the_command_writes(tmp_path):
    samples = simulate_lfp(1, 40, beta_hz=20).samples_uv
    np.save(tmp_path / "a.npy", samples)
    betabus("analyze", tmp_path / "a.npy", "--fs", 250, "--out", tmp_path)
    written = pd.read_json(tmp_path / "bursts.jsonl", lines=True, dtype={"id": str, "channel": str, "recording": str})
    for contents in (api.from_samples(samples, 250), api.read(tmp_path / "a.npy", fs=250)):
        results = api.analyze(contents)
        pd.testing.assert_frame_equal(api.to_frame(results, "bursts"), written, check_dtype=False)
    assert api.to_frame(results, "alerts").query("patient == 'x'").empty


def test_power_values_give_each_days_quantiles():
    days = api.to_frame(api.analyze(api.from_power(TIMES_S, VALUES)), "histograms")
    last = days.query("period == 'all' and day == '2024-01-02'").iloc[-1]
    assert last["quantiles"][9] == pytest.approx(np.median(VALUES[144:]))


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: api.from_samples(np.ones(500), 50), "from 200"),
        (lambda: api.from_samples(np.ones((2, 500)), 250, channels=["a"]), "1 names for 2 channels"),
        (lambda: api.from_samples(np.ones(500), 250, patient="Erika Muster"), "pseudonym"),
        (lambda: api.from_power(["Monday", "Tuesday"], [1, 2]), "seconds since"),
        (lambda: api.analyze(np.ones(500)), "from_samples"),
        (lambda: api.analyze(settings={"bursts.percentil": 80}), "nearest is bursts.percentile"),
        (lambda: api.to_frame([], "burst"), "the topics are"),
        (lambda: api.LiveRecording("Erika Muster", 250, ["a"]), r"\$\.patient"),
        (lambda: api.LiveRecording("p", 250, ["a", "b"]).push(np.ones((9, 2))), "2 channels × time"),
        (lambda: api.publish([], unused_broker_url()), "no Kafka broker answers"),
        (lambda: list(api.subscribe("bursts", unused_broker_url())), "no Kafka broker answers"),
    ],
)
def test_a_mistake_is_named(call, complaint):
    with pytest.raises(api.InputError, match=complaint):
        call()


def test_publishing_and_subscribing_work_inside_a_running_loop_as_in_a_notebook(bus):
    async def cell():
        for _ in range(2):
            assert api.publish(api.from_power(TIMES_S, VALUES, patient="p"), bus.url, prefix=bus.prefix) == 2
        with pytest.raises(api.InputError, match=r"\$\.values"):
            api.publish([power_values([0], [-1])], bus.url, prefix=bus.prefix)
        endless = api.subscribe("power", bus.url, prefix=bus.prefix)
        return next(endless), list(api.subscribe("power", bus.url, prefix=bus.prefix, until_idle=True))

    first, received = asyncio.run(cell())
    assert first == received[0]
    assert [value for each in of_type(received, PowerValues) for value in each.values] == VALUES.tolist()


def test_the_example_bridge_is_twenty_lines_and_keeps_the_time_of_samples_after_a_loss(bus, tmp_path):
    numbers = np.delete(np.arange(500), range(110, 160))
    lines = "".join(f"{number} {number} {-number}\n" for number in numbers)
    command = [sys.executable, "-c", BRIDGE_EXAMPLE, bus.url, bus.prefix]
    subprocess.run(command, input=lines, text=True, check=True, cwd=tmp_path)
    chunks = of_type(read(bus, [Topic.LFP]), LfpChunk)
    np.testing.assert_array_equal(np.hstack([chunk.array() for chunk in chunks]), [numbers, -numbers])
    assert all(round((chunk.time - chunks[0].time) * 250) == chunk.array()[0, 0] for chunk in chunks)
    assert len(BRIDGE_EXAMPLE.splitlines()) <= 20
