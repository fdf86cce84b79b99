"""Follow the tutorials from their own text, for the tests and for the pictures."""

import re
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

from playwright.sync_api import expect

from tests.console.live.staff import PASSWORD
from tests.console.live.test_daily_work import fill_in, press
from tests.forked import started
from tests.streams.kafka.helpers import wait_until
from tests.support import ROOT, betabus

WAIT_S = 300
WIDTH = 1100
INSTALL = (["make", "install"], ["source", ".venv/bin/activate"])
PAGE_PORT = "8050"
RECEIVER_PORT = "8060"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return str(listener.getsockname()[1])


class Tutorial:
    """A `Tutorial` runs a page's steps in a folder, with free ports in place of the page's."""

    def __init__(self, name, folder, running):
        self.folder = folder
        self.running = running  # an `ExitStack`, which ends whatever the steps leave running
        self.port = free_port()
        text = (ROOT / "docs" / f"{name}.md").read_text()
        text = text.replace(PAGE_PORT, self.port).replace(RECEIVER_PORT, free_port())
        self.steps = {int(number): body for number, body in re.findall(r"(?ms)^## (\d+)\. (.*?)(?=^## |\Z)", text)}
        self.service = None
        self.receiver_output = folder / "receiver.txt"

    def blocks(self, step, language):
        return re.findall(rf"(?s)```{language}\n(.*?)```", self.steps[step])

    def run(self, step):
        """Save the step's files, run its commands, and return what they printed."""
        for name, content in re.findall(r"(?s)Save\s+this as `(.+?)`.*?```\w+\n(.*?)```", self.steps[step]):
            (self.folder / name).write_text(content)
        lines = "".join(self.blocks(step, "sh")).splitlines()
        return "".join(self._run_line(shlex.split(line)) for line in lines)

    def _run_line(self, words):
        if words in INSTALL:
            return ""
        if words[0] == "python":
            self._start_receiver(words[1:])
            return ""
        if words[0] != "betabus":
            return subprocess.run(words, cwd=self.folder, check=True, capture_output=True, text=True).stdout
        # With no configuration named, a command reads the one in its `--data` folder.
        options = {"cwd": self.folder, "input": f"{PASSWORD}\n", "BETABUS_CONFIG": ""}
        if words[1] == "up":
            self.service = self.running.enter_context(started(*words[1:], "--port", self.port, **options))
            wait_until(lambda: "Ctrl-C stops it" in self.service.stdout or not self.service.is_running, WAIT_S)
            return self.service.stdout
        result = betabus(*words[1:], **options)
        return result.stdout + result.stderr

    def _start_receiver(self, arguments):
        with self.receiver_output.open("w") as output:
            process = subprocess.Popen([sys.executable, *arguments], cwd=self.folder, stdout=output)
        self.running.enter_context(process)
        self.running.callback(process.kill)
        wait_until(self.received, WAIT_S)

    def received(self):
        return self.receiver_output.read_text()

    def stop_service(self):
        self.service.send(signal.SIGINT)
        assert self.service.wait(WAIT_S) == 0
        assert "Stopped." in self.service.stderr

    def missing_quotes(self, step, printed):
        """Return the lines that the step quotes and that were not printed. Spacing does not count."""
        quoted = "".join(self.blocks(step, "text")).splitlines()
        return [line for line in quoted if " ".join(line.split()) not in " ".join(printed.split())]

    def labels(self, step):
        """Return the words of the page that the step names, which it sets in bold."""
        return [" ".join(label.split()) for label in re.findall(r"(?s)\*\*(.+?)\*\*", self.steps[step])]


@contextmanager
def following(name, folder):
    with ExitStack() as running:
        yield Tutorial(name, folder, running)


def follow_service(tutorial, browser, picture=lambda name, page: None):
    """Take every step of the service's tutorial. `picture` is called wherever the text shows one."""
    for step in (1, 2, 3, 4):
        assert tutorial.missing_quotes(step, tutorial.run(step)) == []
    page = browser.new_page(viewport={"width": WIDTH, "height": 900}, timezone_id="UTC")
    page.set_default_timeout(1000 * WAIT_S)

    def see(selector, text):
        expect(page.locator(selector, has_text=text).first).to_be_visible(timeout=1000 * WAIT_S)

    def sign_in():
        page.goto(f"http://127.0.0.1:{tutorial.port}/")
        page.get_by_label("Name").fill("nurse")
        page.get_by_label("Password").fill(PASSWORD)
        press(page, "Sign in")

    sign_in()
    add, pseudonym, interval, submit = tutorial.labels(5)
    press(page, add)
    fill_in(page, submit, {pseudonym: "sim-example", interval: "60"})

    taken, no_finding, drift, needs_attention = tutorial.labels(6)
    first_visit, follow_up = re.findall(r"`(example/.+?)`", tutorial.steps[6])
    page.get_by_label("Upload a report").set_input_files(tutorial.folder / first_visit)
    see("#uploads .label", taken)
    expect(page.locator(".card", has_text=no_finding)).to_have_count(2, timeout=1000 * WAIT_S)
    page.get_by_label("Upload a report").set_input_files(tutorial.folder / follow_up)
    see(f"#findings:has-text('{needs_attention}') .label", drift)
    wait_until(lambda: "/patients/" in tutorial.received(), WAIT_S)
    assert tutorial.missing_quotes(6, tutorial.received()) == []
    see(".card", "869 and 1200")
    picture("finding", page)

    acknowledge, note, save, all_patients = tutorial.labels(7)
    press(page, acknowledge)
    fill_in(page, save, {note: "Booked a review of the thresholds."})
    page.get_by_text(all_patients).click()
    see("tr", "by nurse")
    picture("list", page)

    record_a_visit, time, record = tutorial.labels(8)
    (changed,) = tutorial.blocks(8, "text")
    page.get_by_role("link", name="sim-example").click()
    press(page, record_a_visit)
    expect(page.locator("#visit [name=beta_min]")).to_have_value("869")
    expect(page.locator("#visit [name=beta_max]")).to_have_value("1200")
    page.locator("#visit").get_by_label(time).fill("2024-03-11T11:00")
    picture("visit", page)
    fill_in(page, record)
    see(".card", changed)
    see(".card", "There is no proposal.")

    page.goto("about:blank")
    tutorial.run(9)
    tutorial.stop_service()

    tutorial.run(10)
    sign_in()
    page.get_by_role("link", name="sim-example").click()
    (history,) = tutorial.labels(10)
    page.locator("summary", has_text=history).click()
    see("#history .visit", "869")
    see("#history blockquote", "Booked a review")
    see("#history .upload", "2024-01-01 to 2024-01-22")
    see("#history .upload", "2024-01-22 to 2024-03-11")
    expect(page.locator("#uploads .label")).to_have_text([taken, taken], timeout=1000 * WAIT_S)
    see(".card", changed)
    see("#findings", "by nurse")
    page.close()
    tutorial.stop_service()
    assert tutorial.received().count("needs attention (") == 1
