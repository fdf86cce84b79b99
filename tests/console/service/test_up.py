"""`betabus up` with its own Kafka, used through a real browser, and heard through a real mail server and webhook."""

import json
import os
import re
import signal
from contextlib import contextmanager, suppress
from datetime import date

import psutil
import pytest
from playwright.sync_api import expect

from betabus.console.service.supervisor import Part, Supervisor
from betabus.streams.clinic.findings import open_findings
from betabus.streams.clinic.register import RegisterEntry
from betabus.streams.storage.archive import open_archive
from tests.console.live.test_daily_work import WAIT_MS, fill_in, press
from tests.console.report.test_report import watched_page
from tests.forked import started
from tests.streams.kafka.helpers import wait_until
from tests.streams.notify.servers import Mailbox, Webhook
from tests.support import betabus, on, unused_broker_url

WAIT_S = WAIT_MS / 1000


class Up:
    def __init__(self, process):
        self.process = process
        wait_until(lambda: "Ctrl-C stops it" in process.stdout or not process.is_running, WAIT_S)
        self.url = re.search(r"The page is at (\S+)", process.stdout)[1]

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def part(self, command):
        (found,) = (each for each in psutil.Process(self.process.pid).children() if each.cmdline()[4] == command)
        return found


@contextmanager
def up(folder, *flags, **variables):
    # With no file named, the service reads the one in its folder.
    with started("up", "--data", folder, "--port", 0, *flags, BETABUS_CONFIG="", **variables) as process:
        yield Up(process)


def have_ended(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


@pytest.fixture(autouse=True)
def no_usual_configuration(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "nowhere"))
    expect.set_options(timeout=WAIT_MS)
    yield
    expect.set_options(timeout=None)


@pytest.mark.usefixtures("kafka")  # later tests need it, and it cannot start while the browser's event loop runs
def test_from_an_empty_folder_to_one_notice_and_its_acknowledgement_through_a_kill(browser, cases, tmp_path):
    folder, mailbox, webhook = tmp_path / "clinic", Mailbox(), Webhook()
    variables = {"BETABUS_NOTIFY_URLS": f"{mailbox.url} {webhook.url}", "BETABUS_WORKER_SESSION_TIMEOUT_S": 3}
    page, problems = watched_page(browser, lambda url: url.startswith("http://127.0.0.1:"))
    page.set_default_timeout(WAIT_MS)

    with up(folder, **variables, BETABUS_NOTIFY_QUIET_S=3600) as first:  # so that the kill comes before any notice
        page.goto(first.url)
        press(page, "Add a patient")
        fill_in(page, "Add", {"Pseudonym": "p01"})
        page.get_by_label("Upload a report").set_input_files(cases / "home/therapy-off.json")
        expect(page.locator(".finding[data-state=stimulation-off]").first).to_be_visible()
        assert "running on this folder already" in betabus("up", "--data", folder, "--port", 0, expect=2).stderr
        assert problems == []
        page.goto("about:blank")
        orphans = first.descendants()
        first.process.send(signal.SIGKILL)

    with mailbox.running(), webhook.running(), up(folder, **variables, BETABUS_NOTIFY_QUIET_S=1) as second:
        assert have_ended(orphans)
        wait_until(lambda: mailbox.mails and webhook.posts, WAIT_S)
        link = re.search(r"http://\S+", webhook.posts[0]["message"])[0]
        assert link == f"{second.url}patients/p01"
        assert "p01 needs attention (stimulation off" in mailbox.mails[0]["Subject"]

        second.part("serve").kill()
        second.process.logged(r"The page ended by signal 9[\s\S]*page \| The live page is at")
        page.goto(link)
        press(page.locator(".finding[data-state=stimulation-off]").first, "Acknowledge")
        fill_in(page, "Save", {"Note": "Rang the carer."})
        expect(page.locator("#findings blockquote")).to_have_text("Rang the carer.")
        page.close()
        assert re.search(r"p01 +d-\w+ +bound", betabus("device", "list", "--data", folder, BETABUS_CONFIG="").stdout)

        children = second.descendants()
        second.process.send(signal.SIGINT)
        assert second.process.wait(WAIT_S) == 0
        assert have_ended(children)
        assert re.search(r"Stopping\.[\s\S]*worker \| Worker stopped[\s\S]*Stopped\.", second.process.stderr)
        assert "Traceback" not in second.process.stderr
    assert (len(mailbox.mails), len(webhook.posts)) == (1, 1)


def test_a_part_that_refuses_its_input_stops_the_service_with_its_reason(bus, tmp_path):
    flags = ("--data", tmp_path, "--port", 0, "--log-format", "json", *on(bus))
    logged = betabus("up", *flags, expect=2, BETABUS_NOTIFY_URLS="pigeon://loft").stderr
    lines = [json.loads(line) for line in logged.splitlines()]
    assert lines[-1]["message"].startswith("the notifier cannot start: ")
    assert "notifier" in {line.get("part") for line in lines}
    assert not (tmp_path / "kafka").exists()


def test_a_part_that_has_worked_is_restarted_even_if_it_ends_as_on_bad_input(tmp_path, caplog):
    with (tmp_path / "lock").open("w") as lock:
        supervisor = Supervisor(shared_lock=lock.fileno(), logs_json=False)
        part = Part("broker", ["--help", "--no-such-flag"])
        part.has_worked = True
        supervisor.start(part)
        part.process.wait(WAIT_S)
        supervisor.check()
    assert "The broker ended with status 2. It starts again in 1 s." in caplog.text


def test_a_broker_that_does_not_answer_and_a_folder_that_is_a_file_are_named(tmp_path):
    url = unused_broker_url()
    assert f"answers at {url}" in betabus("up", "--data", tmp_path, "--port", 0, "--broker", url, expect=2).stderr
    (tmp_path / "file").write_text("")
    assert "cannot hold the service's data" in betabus("up", "--data", tmp_path / "file", expect=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["java", "broker", "worker", "archive", "bridge", "notify"])
def test_an_upload_reaches_a_person_after_any_part_has_been_killed(victim, cases, tmp_path):
    with Webhook().running() as webhook, up(tmp_path, BETABUS_NOTIFY_URLS=webhook.url) as service:
        service.process.logged("Worker started")
        (tmp_path / "uploads/p01").mkdir()
        (tmp_path / "uploads/p01/a.json").write_bytes((cases / "home/therapy-off.json").read_bytes())
        service.process.logged("took an upload")
        process = service.part("broker").children()[0] if victim == "java" else service.part(victim)
        os.kill(process.pid, signal.SIGKILL)
        wait_until(lambda: webhook.posts or not service.process.is_running, 2 * WAIT_S)
        service.process.send(signal.SIGTERM)
        assert service.process.wait(WAIT_S) == 0
    assert ["stimulation off" in post["title"] for post in webhook.posts] == [True]


@pytest.mark.slow
def test_a_backup_in_a_new_folder_keeps_its_history_through_the_next_upload(cases, tmp_path):
    header, *rows = (cases / "home/stimulation-off.csv").read_text().splitlines()

    def upload_and_judge(folder, lines, last_day):
        with up(folder) as service:
            (folder / "uploads/p01").mkdir()
            (folder / "uploads/p01/a.csv").write_text("\n".join([header, *lines]))
            wait_until(lambda: [each.day for each in findings(folder)] == [last_day], WAIT_S)
            service.process.send(signal.SIGTERM)
            assert service.process.wait(WAIT_S) == 0

    def findings(folder):
        with open_archive(folder / "archive.sqlite") as archive:
            return open_findings(archive, RegisterEntry("p01", monitoring="paused"), date(2025, 4, 26))

    upload_and_judge(tmp_path / "old", rows[:-144], date(2025, 4, 24))
    betabus("backup", tmp_path / "backup.sqlite", "--data", tmp_path / "old")
    betabus("restore", tmp_path / "backup.sqlite", "--data", tmp_path / "new")
    upload_and_judge(tmp_path / "new", rows[-144:], date(2025, 4, 25))
    (before,), (after,) = findings(tmp_path / "old"), findings(tmp_path / "new")
    assert (after.state, after.first_day) == ("stimulation-off", before.first_day)
