"""Make the screenshots of the README and the tutorials: `make screenshot`.

To make only some, give this module any of the arguments `readme`, `report` and `service`.
"""

import io
import re
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageOps
from playwright.sync_api import sync_playwright

from tests.console.report.test_report import chart, open_report
from tests.support import ROOT, betabus
from tests.tutorials import WIDTH, follow_service, following

README_WIDTH = 1200
MARGIN = 8
VIEWPORT = {"width": WIDTH, "height": 900}


def save(name, page, *parts):
    """Save the area that some parts of a page cover. A palette of 256 colours keeps the file small."""
    page.evaluate("scrollTo(0, 0)")
    boxes = [part.bounding_box() for part in parts]
    left = min(box["x"] for box in boxes)
    top = min(box["y"] for box in boxes)
    right = max(box["x"] + box["width"] for box in boxes)
    bottom = max(box["y"] + box["height"] for box in boxes)
    clip = {"x": left, "y": top, "width": right - left, "height": bottom - top}
    image = Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True))).convert("RGB")
    image = ImageOps.expand(image, MARGIN, "white")
    image.quantize(method=Image.Quantize.FASTOCTREE).save(ROOT / f"docs/pictures/tutorial-{name}.png", optimize=True)


def figures(page, title):
    return page.locator("figure", has=page.locator("h3", has_text=title))


def readme(browser, folder):
    betabus("demo", "--in-process", "--out", folder)
    page = open_report(browser, folder / "report.html", viewport={"width": README_WIDTH, "height": 1600})
    box = chart(page, "daily beta").bounding_box()
    top = {"x": 0, "y": 0, "width": README_WIDTH, "height": box["y"] + box["height"] + MARGIN}
    page.screenshot(path=ROOT / "docs/report.png", clip=top)


def report(browser, folder):
    with following("tutorial-report", folder) as tutorial:
        for step in (1, 3, 8):
            tutorial.run(step)
        page = open_report(browser, folder / "results/report.html", viewport=VIEWPORT)
        save("contacts", page, figures(page, "the ranking").first, figures(page, "the survey").first)
        save("ecg", page, figures(page, "Spectrogram: 10:20"), figures(page, "Spectra by amplitude").last)
        save("response", page, figures(page, re.compile("^Beta$")).first, figures(page, "Gamma").first)
        save("thresholds", page, figures(page, "First thresholds").first)

        page = open_report(browser, folder / "results/whatif.html", viewport=VIEWPORT)
        save("whatif", page, figures(page, "The amplitude over time").first)

        tutorial.run(9)
        page = open_report(browser, folder / "results/report.html", viewport=VIEWPORT)
        save("drift", page, figures(page, "left: daily beta"), figures(page, "left: stimulation amplitude"))


def service(browser, folder):
    shown = {"finding": ("#desk", ".card"), "list": ("header", "main"), "visit": ("#visit",)}

    def picture(name, page):
        save(name, page, *(page.locator(selector).first for selector in shown[name]))

    with following("tutorial-service", folder) as tutorial:
        follow_service(tutorial, browser, picture)


if __name__ == "__main__":
    makers = {maker.__name__: maker for maker in (readme, report, service)}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium") or shutil.which("google-chrome"))
        for name in sys.argv[1:] or makers:
            with tempfile.TemporaryDirectory() as folder:
                makers[name](browser, Path(folder))
