"""The live page's API and guards, with no browser and no broker."""

import asyncio
import signal
import socket
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from betabus.console.live.access import policy
from betabus.console.live.access.policy import AccessPolicy, read_token
from betabus.console.live.reading import archive_reader, follower, signals
from betabus.console.live.server import listen
from betabus.schemas import Alert, Envelope
from betabus.schemas.errors import InputError
from betabus.streams.archiving.archiver import archive_topics
from betabus.streams.kafka.publisher import publish_all
from betabus.streams.storage.archive import open_archive
from tests.console.homes import last_status, shifted, steady, stored
from tests.console.live.serving import absent_broker, ask, served
from tests.forked import started
from tests.streams.kafka.helpers import wait_until
from tests.support import of_type, on

TOKEN = "correct-horse-battery"
FORM = "application/x-www-form-urlencoded"


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    path = stored(tmp_path_factory.mktemp("live") / "a.sqlite", steady(), shifted())
    with absent_broker() as bus, served(path, bus) as port:
        yield port


def test_the_api_lists_by_need_and_gives_a_patients_findings_and_charts(port):
    listed = ask(port, "/api/patients").data["patients"]
    assert [(each["patient"], each["need"]) for each in listed] == [("shifted", "alert"), ("calm", "silent")]
    assert [each["patient"] for each in ask(port, "/api/patients?q=CAL").data["patients"]] == ["calm"]
    response = ask(port, "/api/patients/shifted")
    (proposal,) = response.data["proposals"]
    assert f"→ {proposal['beta_max']:g}" in ask(port, "/api/patients?as=html").text
    released = {"channel", "present_beta_min", "present_beta_max", "beta_min", "beta_max", "day", "refitted"}
    assert (set(proposal) - released, proposal["effect"]) == ({"effect"}, "lower")
    assert [each["state"] for each in (*response.data["statuses"], *listed[0]["channels"])] == ["drift", "drift"]
    assert "ALERT" in response.data["alerts"][0]
    assert response.data["sections"][0]["charts"][0]["figure"]["data"]
    assert ask(port, "/api/patients/shifted", If_None_Match=response.getheader("ETag")).status == 304
    assert ask(port, "/api/patients/shifted/live").data == {"patient": "shifted", "channels": []}


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/api/patients/nobody", 404),
        ("/api/patients/Jane%20Doe", 400),
        ("/api/patients/..%2Fa.sqlite/live", 400),
        ("/patients/%3Cb%3E", 400),
        ("/scripts/..%2Fserver.js", 404),
        ("/api/patients?as=html&page=%C2%B2&q=%3Cb%3E", 200),
    ],
)
def test_bad_requests_are_explained_and_not_echoed(port, path, status):
    response = ask(port, path)
    assert (response.status, "<b>" in response.text) == (status, False)
    assert "default-src 'none'" in response.getheader("Content-Security-Policy")


def test_without_a_token_only_loopback_names_are_answered(port):
    for host in ("localhost:1", "127.0.0.1", "[::1]:8050"):
        assert ask(port, "/api/status", Host=host).status == 200
    for host in ("other.invalid", "localhost.other.invalid", "127.0.0.1@other.invalid", ""):
        assert (ask(port, "/api/patients", Host=host).status, ask(port, "/healthz", Host=host).status) == (403, 200)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "clinic.invalid"])
def test_another_address_needs_a_token(host):
    with pytest.raises(InputError, match="BETABUS_TOKEN"):
        AccessPolicy.for_address(host, None)
    assert TOKEN not in repr(AccessPolicy.for_address(host, TOKEN))


def test_a_port_in_use_is_named(port):
    with pytest.raises(InputError, match="already in use"):
        listen("127.0.0.1", port)


def test_a_token_file_is_read_however_it_was_saved(tmp_path, monkeypatch):
    monkeypatch.setenv("BETABUS_TOKEN", " ")
    assert read_token(None) is None
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        (tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding)
        assert read_token(tmp_path / "token") == TOKEN
    for text in ("", f"{TOKEN}\n{TOKEN}"):
        (tmp_path / "token").write_text(text)
        with pytest.raises(InputError, match="token must be one line") as refusal:
            read_token(tmp_path / "token")
        assert TOKEN not in str(refusal.value)


def test_a_session_ends_in_time_or_with_its_token(monkeypatch):
    session = AccessPolicy(TOKEN).new_session()
    assert (AccessPolicy(TOKEN).is_session(session), AccessPolicy("another").is_session(session)) == (True, False)
    assert not any(AccessPolicy(TOKEN).is_session(each) for each in ("", "é", f"9{session}"))
    assert not AccessPolicy(None).is_session(AccessPolicy(None).new_session())
    monkeypatch.setattr(policy, "time", SimpleNamespace(time=lambda: int(session.partition(".")[0])))
    assert not AccessPolicy(TOKEN).is_session(session)


def test_the_command_starts_with_nothing_asks_for_the_token_and_never_logs_it(tmp_path):
    arguments = "serve", tmp_path / "a.sqlite", "--host", "127.0.0.1", "--port", 0
    with absent_broker() as bus, started(*arguments, *on(bus), BETABUS_TOKEN=TOKEN) as server:
        port = int(server.logged(r"http://127\.0\.0\.1:(\d+)/")[1])
        assert ask(port, "/healthz").status == 200
        for path in ("/", "/patients/calm", "/api/status", "/api/patients/calm/live", f"/?token={TOKEN}"):
            assert ask(port, path).status == ask(port, path, Authorization=f"Bearer {TOKEN}x").status == 401
        assert ask(port, "/login", "token=wrong", Content_Type=FORM).status == 401
        cookie = ask(port, "/login", f"token={TOKEN}", Content_Type=FORM).getheader("Set-Cookie")
        assert ("HttpOnly" in cookie, TOKEN in cookie) == (True, False)
        assert ask(port, "/", Cookie=cookie.partition(";")[0]).status == 200
        with socket.create_connection(("127.0.0.1", port)) as broken:
            broken.sendall(f"GET / HTTP/1.1\r\nAuthorization Bearer {TOKEN}\r\n\r\n".encode())
            assert b"400" in broken.recv(100)

        bearer = {"Authorization": f"Bearer {TOKEN}"}
        wait_until(lambda: "no Kafka broker" in ask(port, "/api/status", **bearer).data["broker_problem"])
        assert "no such archive" in ask(port, "/api/status", **bearer).data["archive_problem"]
        assert ask(port, "/api/patients", **bearer).status == 503
        stored(tmp_path / "a.sqlite", steady())
        wait_until(lambda: "calm" in ask(port, "/api/patients", **bearer).text)
        server.send(signal.SIGTERM)
        assert (server.wait(), TOKEN in server.stderr, "Traceback" in server.stderr) == (0, False, False)


def test_of_1000_patients_only_those_with_news_are_read_again(tmp_path, monkeypatch):
    day = [each for each in steady() if each.topic == "histograms"][-3]
    names = ["calm", "shifted", *(f"t{number:03}" for number in range(998))]
    path = stored(tmp_path / "a.sqlite", [replace(day, patient=name) for name in names])
    first, read, real = archive_reader.read_patient_list(path, None), [], archive_reader.read_triage
    monkeypatch.setattr(
        archive_reader, "read_triage", lambda *given, **named: read.append(given[1]) or real(*given, **named)
    )
    stored(path, [last_status(shifted())])
    second = archive_reader.read_patient_list(path, first)
    assert (len(second.triaged), read) == (1000, ["shifted"])
    assert (first.triaged[0].patient, second.triaged[0].patient) == ("calm", "shifted")
    with absent_broker() as bus, served(path, bus) as port:
        rows = ask(port, "/api/patients?as=html&page=20").text
    assert (rows.count('href="/patients/'), "t997" in rows, "Page 20 of 20" in rows) == (50, True, True)


def test_browsers_share_one_drawing_and_one_that_leaves_cancels_nothing():
    calls, gate = [], threading.Event()
    work = archive_reader.SingleFlightCache(lambda key, _: calls.append(key) or gate.wait(60))

    async def browse():
        keys = ["a", "a", *map(str, range(archive_reader.KEPT_RESULTS - 1))]
        leaving, *staying = [asyncio.create_task(work.get(key)) for key in keys]
        await asyncio.sleep(0)
        leaving.cancel()
        with pytest.raises(archive_reader.Busy):
            await work.get("one too many")
        gate.set()
        return await asyncio.gather(*staying)

    assert all(asyncio.run(browse()))
    assert calls.count("a") == 1


def test_the_live_view_is_bounded_ignores_repeats_and_outlasts_a_wrong_clock():
    def block(time_s, channel="0"):
        samples = np.float32([1, np.nan]).tobytes()
        return Envelope(patient="p", recording="r", channel=channel, time=time_s, fs=2, samples=samples, threshold=1)

    now_s = 0
    live = signals.LiveSignals(lambda: now_s)
    live.take(map(block, [*range(100), 98, 99, 4e9, 100]))
    live.take(block(0, f"other {number}") for number in range(50))
    first, *others = live.view("p")
    assert [each["time"] for each in first["envelope"]] == list(range(85, 101))
    assert (first["envelope"][0]["values"], len(others), live.recording()) == ([1, None], 7, ["p"])
    now_s = signals.RUNNING_S + 1
    assert (live.view("p")[0]["running"], live.recording()) == (False, [])
    now_s = signals.KEPT_S
    assert live.view("p") == []
    live.take([block(0)])
    live.take([block(0, "ONE_THREE_LEFT_1")])
    assert [each["title"] for each in live.view("p")] == ["Channel 0", "Left 1–3"]
    live.forget(["p"])
    assert live.recording() == []


def test_an_archive_that_is_not_being_filled_is_noticed(bus, tmp_path, monkeypatch):
    monkeypatch.setattr(follower, "ARCHIVED_WITHIN_S", 0)
    monkeypatch.setattr(archive_reader, "FRESH_S", 0)
    asyncio.run(publish_all(bus, of_type(shifted(), Alert)))
    with served(stored(tmp_path / "a.sqlite"), bus) as port:
        wait_until(lambda: "`betabus archive` is running" in str(ask(port, "/api/status").data))
        with open_archive(tmp_path / "a.sqlite") as archive:
            asyncio.run(archive_topics(bus, archive, until_idle=True))
        wait_until(lambda: ask(port, "/api/status").data["archive_problem"] is None)
