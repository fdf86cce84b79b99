"""Measure time and peak memory for a recording, and for one ten times as long: `python -m benchmarks.reader_scaling`.

The signal is noise. Each figure comes from a process of its own, after a short file has loaded the libraries.
The time is processor time. It needs Linux and the `dev` extra.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from betabus.console.commands.analyze import command as analyze
from betabus.methods.arrays import Floats
from betabus.replay.contents import ReadOptions
from betabus.replay.feed import Feed
from betabus.replay.readers.files import read_file
from betabus.schemas.settings import Settings

FS = 250
CHANNELS = 4
SHORT_S = 1800
WARM_UP_S = 10
# These get a recording that is so many times shorter, because they are slow and a sheet holds only a million rows.
SHORTER = {"a.xlsx": 20, "a.csv": 3, "analyze": 3}


def writers() -> dict[str, Callable[[Path, Floats], object]]:
    """Return the function that writes each kind of file, by the file's name."""
    # The writers are the tests' own. They are imported by name, as tests have no types.
    devices = import_module("tests.replay.devices")
    lab = import_module("tests.replay.lab_files")

    def table(samples: Floats) -> pd.DataFrame:
        return pd.DataFrame(samples.T).add_prefix("c").assign(time=np.arange(samples.shape[1]) / FS)

    def percept(path: Path, samples: Floats) -> object:
        entries = [devices.percept_signal(row, channel=f"C{at}")[0] for at, row in enumerate(samples)]
        return devices.write_json(path, devices.percept_report(IndefiniteStreaming=entries))

    def mpx(path: Path, samples: Floats) -> object:
        return devices.write_mpx(path, {f"LFP {at}": (FS, row) for at, row in enumerate(samples)})

    def through_library(path: Path, samples: Floats) -> object:
        return lab.WRITERS[path.name](path, samples, FS)

    return dict.fromkeys(["a.edf", "a_raw.fif", "a.vhdr", "a.nwb", "hdf5.mat", "a.mat"], through_library) | {
        "a.npy": np.save,
        "a.mpx": mpx,
        "a.csv": lambda path, samples: table(samples).to_csv(path, index=False),
        "a.xlsx": lambda path, samples: table(samples).to_excel(path, index=False),
        "rcs.json": lambda path, samples: devices.write_rcs(path.parent, devices.rcs_packets(samples[:2])).rename(path),
        "percept.json": percept,
    }


def run_task(task: str, path: Path) -> None:
    """Read a file into messages, or analyze it."""
    if task == "read":
        for _ in Feed([read_file(path, ReadOptions(fs=FS))], Settings()).messages():
            pass
    else:
        with redirect_stdout(sys.stderr):
            analyze([path], path.parent / "out", fs=FS)


def measure(task: str, warm_up: Path, path: Path) -> None:
    """Print the task's processor time in seconds and this process's peak memory in MiB, as a JSON list."""
    run_task(task, warm_up)
    began_s = time.process_time()
    run_task(task, path)
    seconds = time.process_time() - began_s
    # The peak that `getrusage` gives would start from the parent's.
    peak_kib = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    print(json.dumps([seconds, int(peak_kib) / 1024]))


def measure_in_subprocess(task: str, warm_up: Path, path: Path) -> list[float]:
    command = [sys.executable, "-m", "benchmarks.reader_scaling", f"--{task}", str(warm_up), str(path)]
    return list(json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout))


def compare(task: str, name: str) -> None:
    """Write a short and a long file of one kind, and print what the task costs for each."""
    short_s = SHORT_S // SHORTER.get(task, SHORTER.get(name, 1))
    with tempfile.TemporaryDirectory() as folder:
        paths = {seconds: Path(folder, str(seconds), name) for seconds in (WARM_UP_S, short_s, 10 * short_s)}
        for seconds, path in paths.items():
            path.parent.mkdir()
            writers()[name](path, np.random.default_rng(0).normal(0, 20, (CHANNELS, seconds * FS)).round(4))
        warm_up, short, long = paths.values()
        size_mb = sum(file.stat().st_size for file in long.parent.iterdir()) / 1e6
        one_s, one_mb = measure_in_subprocess(task, warm_up, short)
        ten_s, ten_mb = measure_in_subprocess(task, warm_up, long)
    print(
        f"{task:8}{name:13}{size_mb:4.0f} MB  time {one_s:5.2f} → {ten_s:5.1f} s (×{ten_s / one_s:4.1f})  "
        f"memory {one_mb:4.0f} → {ten_mb:4.0f} MiB (×{ten_mb / one_mb:.2f})",
        flush=True,
    )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--read" | "--analyze" as task, warm_up, path]:
            measure(task.removeprefix("--"), Path(warm_up), Path(path))
        case names:
            for name in names or [*writers(), "analyze"]:
                if name == "analyze":
                    compare("analyze", "a.edf")
                else:
                    compare("read", name)
