"""Makes the README's picture from the demo: `make screenshot`."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.console.report.test_report import chart, open_report
from tests.support import BETABUS, ROOT

WIDTH = 1200

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        subprocess.run([*BETABUS, "demo", "--in-process", "--out", folder], check=True, stdout=subprocess.DEVNULL)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium") or shutil.which("google-chrome"))
        page = open_report(browser, Path(folder, "report.html"), viewport={"width": WIDTH, "height": 1600})
        box = chart(page, "daily beta").bounding_box()
        top = {"x": 0, "y": 0, "width": WIDTH, "height": box["y"] + box["height"] + 8}
        page.screenshot(path=ROOT / "docs/report.png", clip=top)
