"""An installed betabus works away from its checkout."""

import os
import shutil
import site
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support import ROOT


def run(*command, **options):
    result = subprocess.run([str(part) for part in command], capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The files as they are now, committed in a repository of their own."""
    copy = tmp_path_factory.mktemp("repository")
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    run("git", "init", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "test", cwd=copy)
    return copy


def installed_demo(requirement, folder, **environment):
    """The lines that it prints, but for the report's path."""
    run(sys.executable, "-m", "venv", "--without-pip", folder / "env")
    python = folder / "env/bin/python"
    # The dependencies are borrowed. A folder named in a .pth file does not bring its editable installs along.
    packages = Path(run(python, "-c", "import site; print(site.getsitepackages()[0])").strip())
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-compile", requirement)
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    assert run(python, "-c", "import betabus.schemas as s; print(s.__file__)", cwd=folder).startswith(str(packages))
    assert list(packages.glob("betabus/streams/models/*.onnx"))
    assert list(packages.glob("betabus/schemas/json/*.json"))
    # Kernels are cached by their source's content, and compiling them again would take a minute.
    for kernel in (path for folder in ("methods", "agents") for path in (ROOT / folder).rglob("*.nb[ic]")):
        (copy := packages / "betabus" / kernel.relative_to(ROOT)).parent.mkdir(exist_ok=True)
        shutil.copy(kernel, copy)

    *printed, last = run(folder / "env/bin/betabus", "demo", cwd=folder, env=os.environ | environment).splitlines()
    assert last == f"Report: {folder / 'betabus-demo' / 'report.html'}"
    assert (folder / "betabus-demo/report.html").is_file()
    return printed


@pytest.fixture(scope="module")
def with_kafka(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder / "dist", repository)
    return installed_demo(next((folder / "dist").glob("*.whl")), folder)


def test_a_wheel_runs_the_demo_on_kafka(with_kafka):
    assert with_kafka[1].startswith("Kafka is running")
    assert "sim-0-1-drift: Channel left: ALERT" in with_kafka[with_kafka.index("Open alerts") + 1]
    for name in ("sim-0-2-stimulator-off", "sim-0-3-ecg-artifact", "sim-0-4-well"):
        assert f"{name} (simulated)" in with_kafka
    assert any("Search 1 is over" in line for line in with_kafka)


@pytest.mark.slow
def test_a_git_install_without_java_runs_the_same_demo(repository, with_kafka, tmp_path):
    without = installed_demo(f"git+{repository.as_uri()}", tmp_path, PATH=str(tmp_path), JAVA_HOME="")
    assert "Java" in without[1]
    assert without[1].endswith("Running in-process instead.")
    assert with_kafka[2:] == without[2:]


def test_every_package_is_listed():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    folders = {path.parent for top in setuptools["package-dir"].values() for path in (ROOT / top).rglob("*.py")}
    assert {".".join(("betabus", *each.relative_to(ROOT).parts)) for each in folders} <= set(setuptools["packages"])
