"""The live page in a real browser, during a replay over a real Kafka."""

import asyncio
import socket
from dataclasses import replace

from playwright.sync_api import expect

from betabus.replay.feed import Feed
from betabus.replay.pacing import paced
from betabus.replay.simulation.patients import simulated_patient
from betabus.schemas.settings import parse_settings
from betabus.streams.archiving.archiver import archive_topics
from betabus.streams.kafka.publisher import publish_all
from betabus.streams.model_store import ModelStore
from betabus.streams.storage.archive import open_archive
from betabus.streams.worker.host import run_worker
from tests.console.live.serving import running, served
from tests.console.report.test_report import MARKUP, watched_page
from tests.streams.kafka.helpers import wait_until

TOKEN = "correct-horse-battery"
WAIT = {"timeout": 120_000}


async def clinic(bus, path, stop):
    """A worker, the archive, and a recording in real time."""
    patient = simulated_patient(0, 0, 0, 600)
    patient.recordings = [replace(patient.recordings[0], channels=(MARKUP,), unit=MARKUP)]
    feed = Feed([patient], parse_settings(["bursts.calibration_s=2", "spectra.every_s=2"]), speed=1)
    with open_archive(path, create=True) as archive:
        jobs = publish_all(bus, paced(feed, lambda _: None)), archive_topics(bus, archive, until_idle=False)
        tasks = [asyncio.create_task(each) for each in jobs]
        await run_worker(bus, ModelStore(), stop, until_idle=False, checkpoint_s=5.0)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def wait_for_new_signal(page):
    def drawn():
        return page.locator(".envelope").evaluate("chart => chart.data[1].y.slice(-20).join()", **WAIT)

    before = drawn()
    wait_until(lambda: drawn() not in ("", before))


def test_the_page_follows_a_replay_past_a_stalled_browser_and_a_restart(bus, browser, tmp_path):
    path = tmp_path / "a.sqlite"
    with running(lambda stop: clinic(bus, path, stop)):
        with served(path, bus, token=TOKEN) as port, socket.create_connection(("127.0.0.1", port)) as stalled:
            stalled.sendall(
                5 * f"GET /scripts/plotly.js HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\n\r\n".encode()
            )
            url = f"http://127.0.0.1:{port}/"
            page, problems = watched_page(browser, lambda asked: asked.startswith(url))
            page.goto(url)
            problems.clear()  # the refusal that comes with the form
            page.fill("[name=token]", TOKEN)
            page.click("button")
            page.get_by_text("Recording: sim-0-1-drift").click(**WAIT)

            wait_for_new_signal(page)
            expect(page.locator(".channel .name")).to_have_text(f"Channel {MARKUP}")
            expect(page.locator(".channel .quality")).to_contain_text("quality is", **WAIT)
            wait_until(lambda: page.locator(".envelope").evaluate("chart => chart.data[0].x.length"))
            expect(page.locator("figure h3").first).to_have_text(f"Channel {MARKUP}: beta envelope", **WAIT)
            text = page.inner_text("body")
            assert (text.count("Research decision support"), text.count("Simulated data")) == (1, 1)
            assert (page.locator("img, b").count(), problems) == (0, [])

        expect(page.locator("#notices")).to_contain_text("No connection to the server", **WAIT)
        with served(path, bus, port, TOKEN):
            expect(page.locator("#notices")).to_be_empty(**WAIT)
            wait_for_new_signal(page)
            assert all("net::ERR" in str(each) for each in problems)

            (channel,) = page.request.get(f"{url}api/patients/sim-0-1-drift/live").json()["channels"]
            stopped = channel | {"channel": "another", "running": False}
            page.route("**/live", lambda route: route.fulfill(json={"channels": [stopped]}))
            expect(page.locator("#ended .channel:not([open]) .label")).to_have_text("Ended", **WAIT)
            expect(page.locator(".channel")).to_be_hidden()
            page.get_by_text("Recordings that have just ended").click()
            page.locator(".channel summary").click()
            expect(page.locator(".channel .envelope .main-svg").first).to_be_visible(**WAIT)
            page.close()
