"""The manual's site builds without a broken link, can be searched, and has the API reference."""

import subprocess
import sys

import pytest

from betabus import api
from tests.support import ROOT


def build(source, out):
    """Run Sphinx as `make docs` does."""
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs", source, out]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    out = tmp_path_factory.mktemp("site")
    result = build(ROOT / "docs", out)
    assert result.returncode == 0, result.stderr
    return out


@pytest.mark.parametrize(
    ("words", "target"), [("ECG", "ecg.html"), ("Bayesian optimization", "stimulation-search.html")]
)
def test_a_search_from_the_home_page_finds_the_method(site, browser, words, target):
    page = browser.new_page()
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((site / "index.html").as_uri())
    page.fill("input[name=q]", words)
    page.keyboard.press("Enter")
    page.wait_for_selector(f"#search-results a[href^='{target}']")
    assert all(url.startswith(("file:", "data:")) for url in requests)


def test_no_page_is_replaced_by_one_that_sphinx_makes(site):
    """A page named `search` would be lost, with no warning."""
    for page in (ROOT / "docs").glob("*.md"):
        assert "Search - betabus</title>" not in (site / f"{page.stem}.html").read_text()


def test_the_reference_has_every_export(site):
    reference = (site / "reference.html").read_text()
    assert [name for name in api.__all__ if f'id="betabus.api.{name}"' not in reference] == []
    assert 'id="betabus.schemas.Spectrum"' in reference


def test_a_broken_link_fails_the_build(tmp_path):
    (tmp_path / "index.md").write_text("# Home\n\nSee [the limits](#limits).\n")
    result = build(tmp_path, tmp_path / "out")
    assert result.returncode != 0
    assert "limits" in result.stderr
