"""What the folder bridge sends after a forgetting is undone, and after the broker is lost."""

import asyncio
import logging
import shutil

import pytest

from betabus.replay.contents import ReadOptions
from betabus.replay.identity import upload_name
from betabus.replay.readers.files import read_file
from betabus.streams.kafka import forgotten
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.topic_setup import topic_configs
from betabus.streams.repair.inventory import UploadEntry
from betabus.streams.repair.retraction import retract_uploads
from tests.bridges.reports import OWN, SERIALS, manifests, settle, write_report
from tests.bridges.watching import watching
from tests.streams.kafka.helpers import remove_topics
from tests.streams.repair.archives import catch_up, rebuild_from
from tests.support import command, on, unused_broker_url


@pytest.fixture(autouse=True)
def no_pause(monkeypatch, caplog):
    monkeypatch.setattr(forgotten, "UNDO_DELAY_S", 0)
    caplog.set_level(logging.INFO, "betabus")


def names(*paths):
    return [upload_name(read_file(path, ReadOptions("p1"))) for path in paths]


def sent(bus, patient="p1"):
    return [each.upload for each in manifests(bus) if each.patient == patient]


def retract(bus, path):
    (name,) = names(path)
    asyncio.run(retract_uploads(bus, "p1", [UploadEntry(name, members={name})]))


def take(bridge, path, serial=SERIALS[0]):
    write_report(path, serial)
    settle(bridge)
    return path


def test_after_an_undo_only_what_is_uploaded_anew_is_taken(tmp_path, bus, caplog):
    with watching(tmp_path, bus) as bridge:
        before = take(bridge, tmp_path / "p1/before.json")
    asyncio.run(forgotten.forget_patient(bus, "p1"))
    with watching(tmp_path, bus) as bridge:
        wrong = take(bridge, tmp_path / "p1/meanwhile.json", SERIALS[1])
    assert "because the patient is forgotten" in caplog.text
    asyncio.run(forgotten.accept_patient(bus, "p1"))
    wrong.chmod(0o640)
    shutil.copy(before, tmp_path / "p1/copy.json")
    with watching(tmp_path, Bus.from_url(unused_broker_url())) as bridge:  # it cannot know of the undo yet
        settle(bridge)
    with watching(tmp_path, bus) as bridge:
        settle(bridge)
    assert (sent(bus), manifests(bus)[0].device) == (names(before), OWN)
    assert "they were there while the patient was forgotten" in caplog.text

    shutil.rmtree(tmp_path / ".betabus")
    with watching(tmp_path, bus) as bridge:
        settle(bridge)
    assert (sent(bus), bridge.set_aside) == (names(before, before), 0)


def test_rebuilt_topics_get_what_the_backup_lacks_in_the_order_taken(tmp_path, bus, caplog):
    folder = tmp_path / "uploads"
    with watching(folder, bus) as bridge:
        backed_up = take(bridge, folder / "p1/a.json")
        backup = catch_up(bus, tmp_path / "backup.sqlite")
        write_report(tmp_path / "written-first.json", SERIALS[0])
        lost = take(bridge, folder / "p1/b.json")
        correction = (tmp_path / "written-first.json").rename(folder / "p1/c.json")
        retract(bus, take(bridge, folder / "p1/wrong.json", "XXXXXXXX"))
        take(bridge, folder / "p1/stranger.json", SERIALS[1])
        take(bridge, folder / "p2/a.json", SERIALS[2])
        take(bridge, folder / "gone/a.json", None)
        asyncio.run(forgotten.forget_patient(bus, "gone"))
        take(bridge, folder / "gone/b.json", None)
    remove_topics(bus, list(topic_configs(bus)))

    with watching(folder, bus) as bridge:
        settle(bridge)
    assert ("The topics are new" in caplog.text, manifests(bus)) == (True, [])
    rebuild_from(backup, bus)
    shutil.copy(backed_up, folder / "p1/repeat.json")
    for _ in range(2):
        with watching(folder, bus) as bridge:
            settle(bridge)
        assert sent(bus) == names(backed_up, lost, correction)
    assert (len(sent(bus, "p2")), sent(bus, "gone")) == (1, [])
    assert "p2" in command("device", "list", *on(bus)).stdout


def test_new_topics_take_a_new_copy_and_a_retraction_that_the_backup_lacks_is_warned_of(tmp_path, bus, caplog):
    folder = tmp_path / "uploads"
    with watching(folder, bus) as bridge:
        wrong = take(bridge, folder / "p1/wrong.json", None)
        backup = catch_up(bus, tmp_path / "backup.sqlite")
        retract(bus, wrong)
        lost = take(bridge, folder / "p1/a.json")
    remove_topics(bus, list(topic_configs(bus)))
    shutil.copy(lost, folder / "p1/copy.json")
    with watching(folder, bus) as bridge:
        settle(bridge)
    assert sent(bus) == names(lost)

    rebuild_from(catch_up(bus, backup), bus, in_place=True)
    with watching(folder, bus) as bridge:
        settle(bridge)
    assert f"betabus retract --patient p1 {names(wrong)[0]}" in caplog.text
