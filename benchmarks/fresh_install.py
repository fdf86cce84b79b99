"""Measure the time from a fresh clone to the first report of a file, and the size of the install.

Run `python -m benchmarks.fresh_install REPORT.json`. It needs only the standard library, git and make. The times
are of this machine and its network, so no floor is set for them.
"""

import argparse
import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[1]
# These would make the fresh install use the code, or the compiled code, of the present one.
INHERITED = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "PYTHONPYCACHEPREFIX", "NUMBA_CACHE_DIR", "VIRTUAL_ENV")


def run_timed(title: str, command: list[str], folder: Path, environment: dict[str, str]) -> float:
    """Run a command, print its wall and processor time, and return the wall time in seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    started_s = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
    wall_s = time.perf_counter() - started_s
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    processor_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"{title}: {wall_s:.1f} s ({processor_s:.1f} s of processor time)", flush=True)
    return wall_s


def size_mb(folder: Path) -> float:
    """Return the disk space that a folder takes, as `du -sm` counts it."""
    return sum(path.lstat().st_blocks for path in folder.rglob("*")) * 512 / 2**20


def measure(report: Path, revision: str, scratch: Path) -> None:
    """Clone a revision into `scratch`, install it with an empty download cache, and analyze a file twice."""
    clone = scratch / "betabus"
    subprocess.run(["git", "clone", "--quiet", str(REPOSITORY), str(clone)], check=True)
    commit = subprocess.check_output(["git", "rev-parse", revision], cwd=REPOSITORY, text=True).strip()
    subprocess.run(["git", "checkout", "--quiet", "--detach", commit], cwd=clone, check=True)
    environment = {name: value for name, value in os.environ.items() if name not in INHERITED}
    for name in ("XDG_CACHE_HOME", "XDG_DATA_HOME", "PIP_CACHE_DIR", "UV_CACHE_DIR"):
        environment[name] = str(scratch / name.lower())
    analyze = [".venv/bin/betabus", "analyze", str(report), "--patient", "p01", "--out"]

    total_s = run_timed("make install", ["make", "install"], clone, environment)
    total_s += run_timed("The first report", [*analyze, "first"], clone, environment)
    print(f"From the clone to the first report: {total_s:.1f} s")
    print(f"Size of .venv after it: {size_mb(clone / '.venv'):.0f} MB", flush=True)
    run_timed("The same report again", [*analyze, "second"], clone, environment)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("report", type=Path, help="the file to analyze")
    parser.add_argument("--revision", default="HEAD", help="the commit to install")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work in this new folder, and leave it")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        scratch = arguments.keep or Path(temporary)
        measure(arguments.report.resolve(), arguments.revision, scratch.resolve())


if __name__ == "__main__":
    main()
