"""What a nurse must not miss on the page: ended episodes, refused uploads, and a pseudonym that takes no data."""

import asyncio
import os
from datetime import date, timedelta

from betabus.agents.status.advice import REPROGRAMMED
from betabus.bridges.listing import find_uploads
from betabus.bridges.set_aside import move_aside
from betabus.schemas import Status
from betabus.streams.kafka.forgotten import accept_patient, forget_patient
from tests.console.homes import last_status, shifted, stored
from tests.console.live import staff
from tests.console.live.serving import absent_broker, ask, served
from tests.streams.kafka.helpers import wait_until


def test_the_desk_has_the_ended_episode_that_a_notice_links_to_and_names_channels_as_the_report_does(tmp_path):
    statuses = []
    for number, state in enumerate(["ok", "stimulation-off", "stimulation-off", "ok", "drift"]):
        day = date(2025, 3, 1) + timedelta(number)
        statuses.append(Status(patient="p1", channel="ZERO_TWO_LEFT", day=day, state=state, headline="Seen.", text=""))
    with absent_broker() as bus, served(stored(tmp_path / "a.sqlite", statuses), bus) as port:
        (episode,) = ask(port, "/api/patients/p1/desk").data["episodes"]
        shown = " ".join(ask(port, "/api/patients/p1/desk?as=html").text.split())
    assert list(episode.values()) == ["ZERO_TWO_LEFT", "stimulation-off", "2025-03-02", "2025-03-03"]
    assert "Left 0–2, from 2025-03-02 to 2025-03-03" in shown
    assert "Channel ZERO_TWO_LEFT" not in shown


def test_the_list_says_why_a_proposal_has_gone_after_a_visit(tmp_path):
    revised = last_status(shifted(), no_proposal_reason=REPROGRAMMED, proposed_beta_min=None, proposed_beta_max=None)
    with absent_broker() as bus, served(stored(tmp_path / "a.sqlite", shifted(), [revised]), bus) as port:
        assert "The therapy has been changed since" in ask(port, "/api/patients?as=html").text


def test_a_refused_upload_shows_to_its_team_without_the_files_name(tmp_path):
    archive, root = staff.two_teams(tmp_path), tmp_path / "uploads"
    north, south = (staff.as_user(archive, name) for name in ("north-nurse", "south-nurse"))

    def refuse(device):
        (root / "shifted").mkdir(parents=True, exist_ok=True)
        (root / "shifted/Jane.json").write_text("{")
        (upload,) = find_uploads(root / "shifted", print)
        return move_aside(root, upload, "Jane.json: cut short", device)

    def make_old(folder):
        os.utime(folder / "Jane.json.reason.txt", (0, 0))

    with absent_broker() as bus, served(archive, bus, uploads=root) as port:

        def shown(path="/api/patients", user=north):
            text = ask(port, f"{path}?as=html", **user).text
            assert "Jane" not in text
            return text

        unreadable = refuse(device=None)
        assert "Upload refused" in shown()
        assert "Upload refused" not in shown(user=south)
        make_old(unreadable)
        assert "Upload refused" not in shown()
        assert "_set-aside/shifted/1" in shown("/api/patients/shifted/desk")
        (unreadable / "Jane.json").unlink()
        assert "_set-aside" not in shown("/api/patients/shifted/desk")
        make_old(refuse(device="d-000000000000"))
        assert "An upload waits" in shown()


def test_a_forgotten_pseudonym_cannot_be_added_until_that_is_undone(bus, tmp_path):
    asyncio.run(forget_patient(bus, "p1"))
    (tmp_path / "uploads/p1").mkdir(parents=True)
    archive = staff.two_teams(tmp_path)
    nurse = staff.as_user(archive, "north-nurse")
    with served(archive, bus, uploads=tmp_path / "uploads") as port:

        def add():
            return ask(port, "/api/patients", {"patient": "p1", "team": "north"}, **nurse)

        wait_until(lambda: "has been erased" in add().text)  # until then, the folder keeps it from being added
        (tmp_path / "uploads/p1").rmdir()
        assert add().status == 409
        asyncio.run(accept_patient(bus, "p1"))
        wait_until(lambda: add().status == 201)
