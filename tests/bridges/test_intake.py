"""Which files the folder bridge takes: those of the patient's own devices, and no retracted one by itself."""

import asyncio
import logging
import shutil

import pytest

from betabus.bridges.listing import find_uploads
from betabus.bridges.spool import UploadProgress
from betabus.console.live.reading.archive_reader import read_patient_list
from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import Bus
from betabus.streams.repair.inventory import UploadEntry
from betabus.streams.repair.retraction import retract_uploads
from tests.bridges.reports import OWN, SECOND, SERIALS, THIRD, manifests, settle, write_report
from tests.bridges.watching import watching
from tests.streams.repair.archives import catch_up
from tests.support import command, on, unused_broker_url


def strangers(bridge):
    return bridge.outbox.metrics.health.registry.get_sample_value("betabus_stranger_uploads")


def test_a_stranger_waits_unharmed_until_an_operator_accepts_its_device(tmp_path, bus, caplog):
    caplog.set_level(logging.INFO, "betabus")
    with watching(tmp_path, bus) as bridge:
        write_report(tmp_path / "p1/a.json", SERIALS[0])
        write_report(tmp_path / "p1/masked.json", "XXXXXXXX")
        settle(bridge)
    with watching(tmp_path, Bus.from_url(unused_broker_url())) as bridge:  # the spool remembers the binding
        content = write_report(tmp_path / "p1/Muster.json", SERIALS[1]).read_bytes()
        write_report(tmp_path / "p2/Muster.json", SERIALS[0])  # a first file, but of p1's device
        settle(bridge)
    assert (tmp_path / "_set-aside/p1/1/Muster.json").read_bytes() == content
    assert f"device accept p1 {SECOND}" in (tmp_path / "_set-aside/p1/1/Muster.json.reason.txt").read_text()
    assert "which is bound to p1" in (tmp_path / "_set-aside/p2/1/Muster.json.reason.txt").read_text()

    with watching(tmp_path, bus) as bridge:
        settle(bridge)
        assert strangers(bridge) == 2
        listed = [line.split()[:3] for line in command("device", "list", *on(bus)).stdout.splitlines()[1:]]
        assert listed == [["p1", OWN, "bound"], ["p1", SECOND, "waiting"], ["p2", OWN, "waiting"]]
        with pytest.raises(InputError, match="is bound to p1"):
            command("device", "accept", "p2", OWN, *on(bus))
        with pytest.raises(InputError, match="has no device"):
            command("device", "accept", "p1", THIRD, *on(bus))
        command("device", "accept", "p1", SECOND[:6], *on(bus))
        write_report(tmp_path / "p1/b.json", SERIALS[0])  # both stimulators count now
        settle(bridge)
        assert strangers(bridge) == 1
    assert [each.device for each in manifests(bus)] == [OWN, None, SECOND, OWN]
    assert (tmp_path / "p1/accepted-1/Muster.json").read_bytes() == content
    assert SECOND in caplog.text
    assert "p1: an upload is taken unchecked" in caplog.text
    assert not any(word in caplog.text for word in ("Muster", *SERIALS))


def test_a_wrong_first_device_is_unbound_and_an_earlier_releases_files_bind(tmp_path, bus):
    with watching(tmp_path, bus) as bridge:
        write_report(tmp_path / "p1/wrong.json", SERIALS[1])
        write_report(tmp_path / "p2/old.json", SERIALS[2])
        (old,) = find_uploads(tmp_path / "p2", print)
        bridge.outbox.put([], UploadProgress(old.signature, is_whole=True))
        settle(bridge)
        assert f"Unbound {SECOND} from p1" in command("device", "unbind", "p1", SECOND, *on(bus)).stdout
        write_report(tmp_path / "p1/wrong-again.json", SERIALS[1])
        write_report(tmp_path / "p2/stranger.json", "NPI902211H")
        write_report(tmp_path / "p1/right.json", SERIALS[0])
        settle(bridge)
    assert [each.device for each in manifests(bus)] == [SECOND, OWN]
    assert sorted(each.name for each in tmp_path.glob("_set-aside/*/*/*.json")) == ["stranger.json", "wrong-again.json"]


def test_a_retracted_file_is_taken_again_only_when_it_is_uploaded_again(tmp_path, bus):
    def retract():
        name = manifests(bus)[0].upload
        asyncio.run(retract_uploads(bus, "p1", [UploadEntry(name, members={name})]))

    path = write_report(tmp_path / "p1/a.json", SERIALS[0])
    with watching(tmp_path, bus) as bridge:
        settle(bridge)
        shutil.copy(path, path.with_name("before.json"))
    retract()
    with watching(tmp_path, bus) as bridge:
        path.chmod(0o640)
        settle(bridge)
        assert len(manifests(bus)) == 1
        for name in ("after.json", "after-too.json"):
            shutil.copy(path, path.with_name(name))
        settle(bridge)
        assert len(manifests(bus)) == 2
        retract()
        path.rename(tmp_path / ".away")
        settle(bridge)
        (tmp_path / ".away").rename(path)
        settle(bridge)
    assert len(manifests(bus)) == 3


def test_a_replay_says_that_one_patients_files_come_from_two_devices(tmp_path, bus):
    files = [write_report(tmp_path / f"{number}.json", serial) for number, serial in enumerate(SERIALS[:2])]
    assert "come from 2 stimulators" in command("replay", *files, "--patient", "p1", *on(bus)).stderr


def test_a_removed_stranger_no_longer_waits_and_its_folder_is_no_patient(tmp_path, bus):
    def state():
        return command("device", "list", "--patient", "p2", *on(bus)).stdout.splitlines()[1].split()[2]

    folder = tmp_path / "uploads"
    with watching(folder, bus) as bridge:
        write_report(folder / "p1/a.json", SERIALS[0])
        for _ in range(2):
            write_report(folder / "p2/a.json", SERIALS[0])
            settle(bridge)
            assert state() == "waiting"
            shutil.rmtree(folder / "_set-aside")
            settle(bridge)
            assert state() == "unbound"
    listed = read_patient_list(catch_up(bus, tmp_path / "archive.sqlite"), None)
    assert [each.patient for each in listed.triaged] == ["p1"]


@pytest.mark.parametrize("serial", ["NPI704817H", "NKW021794N", "NPI700000H", "NPI000001H", "NPI███817H", "SER", None])
def test_inspect_names_the_stimulator_or_says_that_it_cannot_be_checked(tmp_path, serial):
    said = command("inspect", write_report(tmp_path / "a.json", serial)).stdout
    is_masked = serial in ("NPI███817H", "SER", None)
    assert ("cannot be checked" in said, "Stimulator: d-" in said) == (is_masked, not is_masked)
