"""An installed betabus works away from its checkout."""

import os
import re
import shutil
import signal
import site
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.console.live.serving import ask
from tests.streams.kafka.helpers import wait_until
from tests.support import ROOT, on

WAIT_S = 300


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


def install(requirement, folder):
    """Install into a new environment in the folder, and return the folder."""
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
    return folder


def installed_demo(folder, **environment):
    """Return the lines that the demo prints, but for the report's path."""
    *printed, last = run(folder / "env/bin/betabus", "demo", cwd=folder, env=os.environ | environment).splitlines()
    assert last == f"Report: {folder / 'betabus-demo' / 'report.html'}"
    assert (folder / "betabus-demo/report.html").is_file()
    return printed


def check_installed_service(folder, *flags):
    """Run `betabus up`, fetch a page with its scripts, and see an upload taken and judged."""
    betabus = folder / "env/bin/betabus"
    run(betabus, "example", "--out", "example", cwd=folder)
    (folder / "clinic").mkdir()
    run(betabus, "patient", "add", "sim-example", "--data", "clinic", cwd=folder, env=own_configuration())
    command = [betabus, "up", "--data", "clinic", "--port", "0", *flags]
    with subprocess.Popen(command, cwd=folder, env=own_configuration(), stdout=subprocess.PIPE, text=True) as service:
        try:
            port = int(re.search(r"The page is at http://127.0.0.1:(\d+)", service.stdout.readline())[1])
            page = ask(port, "/patients/sim-example").text
            assert "dialog {" in page  # the styles are part of the page
            scripts = re.findall(r'<script src="(.+?)"', page)
            assert {"/scripts/plotly.js", "/scripts/upload.js"} <= set(scripts)
            assert {ask(port, script).status for script in scripts} == {200}

            report = (folder / "example/follow-up.json").read_bytes()
            receipt = ask(port, "/api/patients/sim-example/uploads", report, Content_Type="application/json")
            assert receipt.status == 202, receipt.text
            wait_until(lambda: "Beta has risen" in ask(port, "/api/patients/sim-example/desk").text, WAIT_S)
            assert ask(port, receipt.data["url"]).data["outcome"] == "taken"
        finally:
            service.send_signal(signal.SIGTERM)
        assert service.wait(WAIT_S) == 0


def own_configuration():
    """Return an environment that names no configuration, so that a service keeps everything in its folder."""
    return os.environ | {"BETABUS_CONFIG": ""}


@pytest.fixture(scope="module")
def from_wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder / "dist", repository)
    return install(next((folder / "dist").glob("*.whl")), folder)


@pytest.fixture(scope="module")
def from_git(repository, tmp_path_factory):
    return install(f"git+{repository.as_uri()}", tmp_path_factory.mktemp("git"))


@pytest.fixture(scope="module")
def with_kafka(from_wheel):
    return installed_demo(from_wheel)


def test_a_wheel_runs_the_demo_on_kafka(with_kafka):
    assert with_kafka[1].startswith("Kafka is running")
    assert "sim-0-1-drift: Channel left: ALERT" in with_kafka[with_kafka.index("Open alerts") + 1]
    for name in ("sim-0-2-stimulator-off", "sim-0-3-ecg-artifact", "sim-0-4-well"):
        assert f"{name} (simulated)" in with_kafka
    assert any("Search 1 is over" in line for line in with_kafka)


@pytest.mark.slow
def test_a_git_install_without_java_runs_the_same_demo(from_git, with_kafka, tmp_path):
    without = installed_demo(from_git, PATH=str(tmp_path), JAVA_HOME="")
    assert "Java" in without[1]
    assert without[1].endswith("Running in-process instead.")
    assert with_kafka[2:] == without[2:]


def test_a_wheel_runs_the_service(from_wheel, bus):
    check_installed_service(from_wheel, *on(bus))


@pytest.mark.slow
def test_a_git_install_runs_the_service_with_a_kafka_of_its_own(from_git):
    check_installed_service(from_git)


def test_every_package_is_listed():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    folders = {path.parent for top in setuptools["package-dir"].values() for path in (ROOT / top).rglob("*.py")}
    assert {".".join(("betabus", *each.relative_to(ROOT).parts)) for each in folders} <= set(setuptools["packages"])
