import logging
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from betabus.bridges.scanner import FolderScanner
from betabus.replay.contents import ReadOptions
from betabus.replay.feed import Feed
from betabus.replay.readers.files import read_file
from betabus.schemas import LfpChunk, Topic
from betabus.schemas.settings import Settings
from betabus.streams.kafka.bus import Bus
from tests.bridges.watching import watching
from tests.replay.devices import (
    percept_report,
    percept_trend,
    rcs_bands,
    rcs_packets,
    rcs_value_packets,
    write_json,
    write_rcs,
    write_rcs_power,
)
from tests.replay.lab_files import write_brainvision
from tests.replay.matlab_files import write_version_7_3
from tests.replay.xdf_files import Stream, write_xdf
from tests.streams.kafka.helpers import read
from tests.support import NEW_YEAR_S, betabus, of_type, on, unused_broker_url

REPORT = percept_report(DiagnosticData=percept_trend(NEW_YEAR_S + 600 * np.arange(300), np.arange(300)))
SAMPLES = np.random.default_rng(0).normal(0, 20, (1, 5000))


def published(bus):
    return read(bus, [Topic.POWER, Topic.LFP])


def messages_of(path):
    return list(Feed([read_file(path, ReadOptions("p1", fs=250))], Settings()).messages())


def test_a_file_is_published_when_it_is_complete_and_never_again(tmp_path, bus):
    path = write_json(tmp_path / "p1/Erika Muster.json", REPORT)
    text = path.read_text()
    (tmp_path / "p1/next.json.part").write_text(text[:500])
    with watching(tmp_path, bus) as bridge:
        path.write_text(text[:500])
        assert [bridge.poll(now_s) for now_s in (0, 6, 20)] == [1, 1, 1]  # the upload has stalled
        path.write_text(text)
        assert [bridge.poll(now_s) for now_s in (29, 33, 34)] == [1, 1, 0]
    shutil.copy(path, path.with_name("copy.json"))
    with watching(tmp_path, bus) as bridge:
        assert [bridge.poll(now_s) for now_s in (0, 5)] == [1, 0]  # only the copy has to settle
    assert published(bus) == messages_of(path)


def test_xdf_fieldtrip_and_a_session_of_band_power_are_published(tmp_path, bus):
    (tmp_path / "p1").mkdir()
    samples, times_s = SAMPLES[:, :500], np.arange(500) / 250
    structure = {"label": ["a"], "fsample": 250, "trial": [samples], "time": [times_s]}
    paths = [
        write_xdf(tmp_path / "p1/a.xdf", Stream(samples, times_s)),
        write_version_7_3(tmp_path / "p1/b.mat", {"data": structure}),
        write_rcs_power(tmp_path / "p1/session", rcs_value_packets([rcs_bands(5)] * 30)),
    ]
    write_json(tmp_path / "p1/session/StimLog.json", [])
    with watching(tmp_path, bus) as bridge:
        assert [bridge.poll(now_s) for now_s in (0, 5)] == [3, 0]
    assert {each.id for each in published(bus)} == {each.id for path in paths for each in messages_of(path)}


def test_a_bad_file_is_set_aside_with_its_reason_and_its_name_is_not_logged(tmp_path, bus, caplog):
    caplog.set_level(logging.INFO, "betabus")
    write_json(tmp_path / "p1/Erika Muster.json", REPORT | {"ProgrammerTimezoneId": ""})
    write_json(tmp_path / "Erika Muster/report.json", REPORT)
    (tmp_path / "p2").mkdir()
    (tmp_path / "p2/Erika Muster.csv").write_text("time,power\n2024-01-01 10:00,5\nMuster,6\n")
    (tmp_path / "p2/link.json").symlink_to(tmp_path / "p1/Erika Muster.json")
    with watching(tmp_path, bus) as bridge:
        assert [bridge.poll(now_s) for now_s in (0, 5, 30, 31)] == [2, 1, 0, 0]
    assert {message.patient for message in published(bus)} == {"p1"}
    moved, reason = sorted((tmp_path / "_set-aside/p2/1").iterdir())
    assert moved.read_text().endswith("Muster,6\n")
    assert "line 3, column 'time'" in reason.read_text()
    assert "--timezone" in caplog.text
    assert "Muster" not in caplog.text


def test_what_cannot_be_read_is_reported_and_taken_once_it_can_be(tmp_path, bus, caplog, monkeypatch):
    def deny(owner, name, denied):
        """File modes do not bind root, who may be running the tests."""
        allowed = getattr(owner, name)

        def guarded(path, *arguments, **options):
            if Path(path) in denied:
                raise PermissionError(13, "Permission denied", str(path))
            return allowed(path, *arguments, **options)

        monkeypatch.setattr(owner, name, guarded)

    def skipped(reason):
        return health.registry.get_sample_value("betabus_uploads_skipped", {"reason": reason})

    folder = tmp_path / "uploads"
    for name in ("p1/a.json", "p2/Muster/a.json", "p2/b.json", "p3/Muster.json", "Erika Muster/a.json"):
        write_json(folder / name, REPORT | {"DeviceInformation": {}})
    with watching(folder, bus) as bridge:
        health = bridge.outbox.metrics.health
        deny(os, "scandir", {folder / "p1", folder / "p2/Muster"})
        deny(Path, "open", {folder / "p3/Muster.json"})
        assert [bridge.poll(now_s) for now_s in (0, 5, 60)] == [2, 0, 0]
        assert (skipped("unreadable"), skipped("misnamed"), bridge.is_blind, bridge.set_aside) == (3, 1, True, 0)
        assert sorted(line[:2] for line in caplog.messages if "cannot be read" in line) == ["p1", "p2", "p3"]
        monkeypatch.undo()
        assert [bridge.poll(now_s) for now_s in (61, 66)] == [2, 0]
        assert (skipped("unreadable"), bridge.is_blind) == (0, False)

        folder.rename(tmp_path / "away")
        bridge.poll(67)
        assert health.readiness_problem() == "the uploads folder cannot be listed: No such file or directory"
        (tmp_path / "away").rename(folder)
        bridge.poll(68)
        assert health.readiness_problem() is None
    assert {message.patient for message in published(bus)} == {"p1", "p2", "p3"}
    assert "Muster" not in caplog.text


def test_an_empty_mount_point_is_not_taken_for_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(os.path, "ismount", lambda _: True)
    scanner = FolderScanner(tmp_path)
    assert scanner.scan().problem is None
    monkeypatch.undo()
    assert scanner.scan().problem == "the uploads folder is no longer mounted"


def test_a_recording_of_several_files_is_one_upload(tmp_path, bus):
    write_brainvision(tmp_path / "p1/lab/a.vhdr", SAMPLES, 250)
    write_json(write_rcs(tmp_path / "p1/home", rcs_packets(SAMPLES)).with_name("StimLog.json"), [])
    with watching(tmp_path, bus) as bridge:
        assert [bridge.poll(now_s) for now_s in (0, 5)] == [2, 0]
    assert sum(chunk.array().size for chunk in of_type(published(bus), LfpChunk)) == 2 * SAMPLES.size


def test_a_file_larger_than_the_spool_goes_on_where_it_stopped(tmp_path, bus, monkeypatch):
    def interrupt_when_full(self, is_full, consequence):
        raise KeyboardInterrupt

    (tmp_path / "p1").mkdir()
    np.save(tmp_path / "p1/a.npy", SAMPLES)
    with watching(tmp_path, Bus.from_url(unused_broker_url()), max_mb=0.01) as bridge, monkeypatch.context() as patch:
        patch.setattr(type(bridge.outbox), "_warn_if_full", interrupt_when_full)
        bridge.poll(0)
        with pytest.raises(KeyboardInterrupt):
            bridge.poll(5)
        assert 8000 < sum(len(each.payload) for each in bridge.outbox.spool.oldest()) <= 10_000
    with watching(tmp_path, bus, max_mb=0.01) as bridge:
        assert [bridge.poll(now_s) for now_s in (0, 5)] == [1, 0]
    manifest, *recording = messages_of(tmp_path / "p1/a.npy")
    assert (read(bus, [Topic.POWER]), read(bus, [Topic.LFP])) == ([manifest], recording)


def test_the_command_spools_while_the_broker_is_away_and_sends_it_later(tmp_path, bus):
    path = write_json(tmp_path / "p1/report.json", REPORT)
    expected = messages_of(path)
    command = ["bridge", "folder", tmp_path, "--until-idle", "--settle-s", 0.1]
    away = betabus(*command, "--broker", unused_broker_url(), "--prefix", bus.prefix, expect=2)
    assert "run this again" in away.stderr
    path.unlink()
    betabus(*command, *on(bus))
    assert published(bus) == expected


def test_a_table_of_spectra_is_published_as_a_survey(tmp_path, bus):
    (tmp_path / "p1").mkdir()
    (tmp_path / "p1/survey.csv").write_text("Hz,left 0-2,left 1-3\n" + "".join(f"{hz},1,2\n" for hz in range(50)))
    with watching(tmp_path, bus) as bridge:
        assert [bridge.poll(now_s) for now_s in (0, 6)] == [1, 0]
    (survey,) = read(bus, [Topic.SURVEYS])
    assert (survey.patient, survey.hemisphere, survey.pairs[1].magnitudes_uv) == ("p1", "left", [2] * 50)
