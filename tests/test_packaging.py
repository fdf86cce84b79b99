"""An installed betabus works away from its checkout."""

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


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_demo(repository, tmp_path, source):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    python = tmp_path / "env/bin/python"
    # The dependencies are borrowed. A folder named in a .pth file does not bring its editable installs along.
    packages = Path(run(python, "-c", "import site; print(site.getsitepackages()[0])").strip())
    requirement = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", repository)
        requirement = next((tmp_path / "dist").glob("*.whl"))
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", requirement)
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])

    printed = run(tmp_path / "env/bin/betabus", "demo", *(["--in-process"] if source == "git" else []), cwd=tmp_path)
    assert "sim-0-1-drift" in printed
    assert "transformer-starter" in (tmp_path / "betabus-demo/report.html").read_text()
    assert list(packages.glob("betabus/streams/models/*.onnx"))
    assert list(packages.glob("betabus/schemas/json/*.json"))
    assert run(python, "-c", "import betabus.schemas as s; print(s.__file__)", cwd=tmp_path).startswith(str(packages))


def test_every_package_is_listed():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    folders = {path.parent for top in setuptools["package-dir"].values() for path in (ROOT / top).rglob("*.py")}
    assert {".".join(("betabus", *each.relative_to(ROOT).parts)) for each in folders} <= set(setuptools["packages"])
