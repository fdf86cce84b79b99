"""The scanner finds every change within its stated time, though it looks at few of the old files in each scan."""

import os
import shutil
from pathlib import Path

import pytest

from betabus.bridges import rounds, scanner
from betabus.bridges.listing import find_uploads
from betabus.bridges.scanner import FILE_ROUND_S, PATIENT_ROUND_S, SUBFOLDER_ROUND_S, FolderScanner
from betabus.schemas.base import fingerprint
from tests.bridges.reports import SERIALS, manifests, settle, write_report
from tests.bridges.watching import watching

OLD_NS = 10**18
FILE_COUNT = 480


def write(path, text="1"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    os.utime(path, ns=(OLD_NS, OLD_NS))
    return path


class Watch:
    """Scans once a second, in a folder whose files have all been dealt with."""

    def __init__(self, root):
        self.finished = set()
        self.gone = []
        self.now_s = 0
        self.scanner = FolderScanner(root, lambda *key: key in self.finished)
        for _ in range(5):
            self.finish(self.scan())

    def scan(self):
        self.now_s += 1
        scan = self.scanner.scan(self.now_s)
        self.gone += scan.gone
        return scan.uploads

    def finish(self, uploads):
        for upload in uploads:
            self.finished.add((upload.signature, upload.changed_ns))
            self.scanner.finish(upload)

    def files_within(self, seconds):
        for _ in range(int(seconds)):
            uploads = self.scan()
        return [path for upload in uploads for path in upload.files]


@pytest.fixture(params=[1, 40], ids=["one folder", "40 folders"])
def watch(request, tmp_path, monkeypatch):
    """The rounds take as long as they do for a large folder."""
    monkeypatch.setattr(scanner, "MIN_CHECKS_PER_S", 0)
    monkeypatch.setattr(rounds, "MIN_STEPS", 0)
    for number in range(FILE_COUNT):
        write(tmp_path / f"p{number % request.param}/{number}.csv")
    write(tmp_path / "p0/a/b/old.csv")
    return Watch(tmp_path)


def test_an_idle_scan_looks_at_few_files_and_lists_no_folder(watch, monkeypatch):
    looks = []
    checksum = scanner.entry_checksum
    monkeypatch.setattr(scanner, "entry_checksum", lambda *entry: looks.append(entry) or checksum(*entry))
    monkeypatch.delattr(scanner, "list_folder")
    assert watch.files_within(2 * FILE_ROUND_S) == []
    assert 2 * FILE_COUNT <= len(looks) < 3 * FILE_COUNT


@pytest.mark.parametrize(
    ("name", "bound_s"), [("new/x.csv", 1), ("p0/x.csv", PATIENT_ROUND_S), ("p0/a/b/x.csv", SUBFOLDER_ROUND_S)]
)
def test_a_file_that_arrives_with_an_old_date_is_found(watch, tmp_path, name, bound_s):
    path = write(tmp_path / name)
    assert watch.files_within(bound_s) == [path]


def test_a_file_rewritten_with_the_same_size_and_date_is_found(watch, tmp_path):
    path = write(tmp_path / "p0/0.csv", "2")
    assert (watch.files_within(2 * FILE_ROUND_S), watch.gone) == ([path], [])


def test_a_file_is_found_where_the_times_of_folders_never_change(watch, tmp_path, monkeypatch):
    monkeypatch.setattr(scanner, "_stamp", lambda _: 0)
    watch.files_within(SUBFOLDER_ROUND_S + 5)
    paths = [write(tmp_path / name) for name in ("new/x.csv", "p0/a/c/x.csv", "p0/x.csv")]
    assert watch.files_within(2 * FILE_ROUND_S) == paths


def test_a_second_file_within_one_tick_of_a_coarse_clock_is_found(watch, tmp_path, monkeypatch):
    first = write(tmp_path / "p0/x.csv")
    stamps = {str(tmp_path / "p0"): 0}
    stamp = scanner._stamp
    monkeypatch.setattr(scanner, "_stamp", lambda folder: stamps.get(folder, stamp(folder)))
    while not watch.scan():
        pass
    second = write(tmp_path / "p0/y.csv")
    assert watch.files_within(3) == [first, second]


def test_a_file_that_is_still_being_copied_is_followed_in_every_scan(watch, tmp_path):
    path = write(tmp_path / "p0/x.vhdr")
    watch.files_within(PATIENT_ROUND_S)
    write(path, "123")
    write(path.with_suffix(".eeg"))
    (upload,) = watch.scan()
    assert upload.sizes_and_times == ((1, OLD_NS), (3, OLD_NS))


def test_a_finished_recording_is_a_new_upload_when_a_file_joins_it(tmp_path):
    second = write(tmp_path / "p0/aF0002.mpx")
    watch = Watch(tmp_path)
    first = write(tmp_path / "p0/aF0001.mpx")
    assert (watch.files_within(1), len(watch.gone)) == ([first, second], 1)


def test_a_removed_folders_uploads_are_gone_and_a_link_in_its_place_is_not_followed(tmp_path):
    write(tmp_path / "p0/a/b/own.csv")
    write(tmp_path / "p1/b/other.csv")
    (upload,) = find_uploads(tmp_path / "p0", print)
    watch = Watch(tmp_path)
    shutil.rmtree(tmp_path / "p0/a")
    (tmp_path / "p0/a").symlink_to(tmp_path / "p1")
    assert (watch.files_within(3), watch.gone) == ([], [upload.signature])


@pytest.mark.parametrize("root", [".", "uploads"])
def test_the_signatures_of_stored_spools_are_known(tmp_path, monkeypatch, root):
    monkeypatch.chdir(tmp_path)
    path = write(Path(root, "p0/é.csv"))
    stored = fingerprint("p0", [ascii(path.parts[-3:])], ((1, OLD_NS),))
    assert FolderScanner(Path(root), lambda signature, _: signature == stored).scan().uploads == []


def test_other_content_under_the_same_size_and_date_is_published_and_a_chmod_is_not(tmp_path, bus):
    path = write_report(tmp_path / "p1/a.json", SERIALS[0])
    text = write(path, path.read_text()).read_text()
    with watching(tmp_path, bus) as bridge:
        settle(bridge)
        path.chmod(0o600)
        settle(bridge)
        assert len(manifests(bus)) == 1
        write(path, text.replace("T00:10", "T00:11"))
        settle(bridge)
    write(path, text.replace("T00:10", "T00:12"))
    with watching(tmp_path, bus) as bridge:
        settle(bridge)
    assert len(manifests(bus)) == 3
