"""Backing up and restoring the archive, and exporting and forgetting a patient."""

import sqlite3
from contextlib import closing

import pytest

from betabus.schemas import Histogram, PowerValues, Topic
from betabus.streams.model_store import ModelStore
from betabus.streams.runner import run_in_process
from betabus.streams.storage.archive import open_archive
from tests.streams.kafka.helpers import publish, raw_records, read, wait_until
from tests.streams.services import service, worker
from tests.streams.workload import day_of
from tests.support import betabus, json_lines, on

GONE, KEPT = "patient-to-go", "patient-to-keep"


def stored(path, kind, patient):
    with open_archive(path) as archive:
        return list(archive.read(kind, patient))


@pytest.fixture
def archive(tmp_path):
    with open_archive(tmp_path / "archive.sqlite", create=True) as opened:
        opened.store(run_in_process(day_of(patient, number) for patient in (GONE, KEPT) for number in range(2)))
    return tmp_path / "archive.sqlite"


@pytest.fixture
def models(tmp_path):
    store = ModelStore(tmp_path / "models")
    for patient in (GONE, KEPT):
        store.save(patient.encode(), {"patient": patient})
    return store


def test_a_restored_backup_catches_up_from_kafka(bus, tmp_path):
    path, copy, days = tmp_path / "a.sqlite", tmp_path / "copies/b.sqlite", [day_of(KEPT, n) for n in range(3)]
    with service("archive", path, *on(bus)) as archiving:
        publish(bus, days[:2])
        archiving.wait_until_taken(2)
        assert "Backed up 2 messages" in betabus("backup", copy, "--archive", path).stdout
        publish(bus, days[2:])
        archiving.wait_until_taken(3)
        assert "in use; stop" in betabus("restore", copy, "--archive", path, expect=2).stderr
        archiving.stop()
    path.write_bytes(b"a disk fault" * 1000)
    betabus("restore", copy, "--archive", path)
    assert stored(path, PowerValues, KEPT) == days[:2]
    assert (tmp_path / "a.sqlite.replaced-1").read_bytes().startswith(b"a disk fault")
    betabus("archive", path, *on(bus), "--until-idle")
    assert stored(path, PowerValues, KEPT) == days


def test_a_bad_backup_is_refused_and_the_archive_stays(archive, tmp_path):
    whole, copy = archive.read_bytes(), tmp_path / "copy.sqlite"
    betabus("backup", copy, "--archive", archive)
    assert "already exists" in betabus("backup", copy, "--archive", archive, expect=2).stderr
    with closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA user_version = 99")
    assert f"{copy}: the archive has format 99" in betabus("restore", copy, "--archive", archive, expect=2).stderr
    for content in (whole[: len(whole) // 2], whole[:8192] + bytes(len(whole) - 8192), b"", b"notes"):
        copy.write_bytes(content)
        assert betabus("restore", copy, "--archive", archive, expect=2).stderr.startswith(f"Error: {copy}: ")
    assert archive.read_bytes() == whole
    assert sorted(path.name for path in tmp_path.iterdir()) == ["archive.sqlite", "copy.sqlite"]


def test_an_export_holds_all_of_one_patient_and_nothing_of_another(archive, models, tmp_path):
    out = tmp_path / "out"
    arguments = ("patient", "export", GONE, "--out", out, "--archive", archive, "--models", models.folder)
    assert "and 1 models" in betabus(*arguments).stdout
    histograms = stored(archive, Histogram, GONE)
    assert stored(out / "archive.sqlite", Histogram, GONE) == histograms != []
    exported = [line["id"] for line in json_lines(out / "histograms.jsonl") if line["type"] == "histogram"]
    assert exported == [each.id for each in histograms]
    assert [path.read_text() for path in out.glob("models/*.onnx")] == [GONE]
    assert not any(KEPT.encode() in path.read_bytes() for path in out.rglob("*.*"))
    assert "not empty" in betabus(*arguments, expect=2).stderr


def test_forgetting_reaches_the_archives_that_restoring_set_aside(archive, tmp_path):
    betabus("backup", tmp_path / "copy.sqlite", "--archive", archive)
    assert "forgotten since" in betabus("restore", tmp_path / "copy.sqlite", "--archive", archive).stdout
    (tmp_path / "archive.sqlite.replaced-2").write_bytes(b"a disk fault" * 1000)
    result = betabus("patient", "forget", GONE, "--yes", "--local", "--archive", archive)
    aside = (tmp_path / "archive.sqlite.replaced-1").read_bytes()
    assert (GONE.encode() in aside, KEPT.encode() in aside) == (False, True)
    assert "replaced-2: cannot use" in result.stderr


def test_a_forgotten_patient_is_erased_and_does_not_come_back(bus, models, tmp_path):
    def with_state():
        latest = {
            e.key: e.value for s in ("histogram", "forecast") for e in raw_records(bus, bus.checkpoint_topic_name(s))
        }
        return {key.split(b"/")[0].decode() for key, value in latest.items() if value and key != b"/position"}

    path, elsewhere = tmp_path / "a.sqlite", tmp_path / "elsewhere.sqlite"
    forget = ("patient", "forget", GONE, "--archive", path, "--models", models.folder, *on(bus))
    with worker(bus) as working, service("archive", elsewhere, *on(bus)):
        publish(bus, [day_of(GONE, 0), day_of(KEPT, 0)])
        wait_until(lambda: working.samples("betabus_patient_open_alerts", patient=GONE) and len(with_state()) == 2)
        betabus("archive", path, *on(bus), "--until-idle")
        assert "--yes" in betabus(*forget, expect=2).stderr
        assert stored(path, PowerValues, GONE)
        wait_until(lambda: stored(elsewhere, PowerValues, GONE))

        assert "Erased 0 " not in betabus(*forget, "--yes").stdout
        wait_until(lambda: with_state() == {KEPT} and not stored(elsewhere, PowerValues, GONE), pause_s=0.5)
        publish(bus, [day_of(GONE, 1), day_of(KEPT, 1)])
        wait_until(lambda: working.total("betabus_forgotten_messages_total") == 1)
        assert GONE not in working.get("/metrics")[1]
        working.stop()

    betabus("archive", tmp_path / "rebuilt.sqlite", *on(bus), "--until-idle")
    assert len(stored(tmp_path / "rebuilt.sqlite", PowerValues, KEPT)) == 2
    for each in (path, tmp_path / "rebuilt.sqlite", *models.folder.iterdir()):
        assert GONE.encode() not in each.read_bytes()
    assert len(models.patient_files(KEPT)) == 2
    assert with_state() == {each.patient for each in read(bus)} == {KEPT}

    (tmp_path / "late.csv").write_text("time,left\n2024-03-01 10:00,1\n2024-03-01 10:10,2\n")
    assert f"{GONE} is forgotten" in betabus("replay", tmp_path / "late.csv", "--patient", GONE, *on(bus)).stderr
    betabus(*forget, "--undo")
    publish(bus, [day_of(GONE, 2)])
    assert [each for each in read(bus, [Topic.POWER]) if each.patient == GONE] == [day_of(GONE, 2)]
