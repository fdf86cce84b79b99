"""Watches a folder for home uploads, one subfolder a patient. File names can identify someone, so none is logged."""

import itertools
import logging
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from betabus.bridges.outbox import Outbox
from betabus.bridges.scanner import SET_ASIDE, FolderScanner, Scan
from betabus.bridges.spool import SpoolError, UploadProgress
from betabus.bridges.uploads import Upload
from betabus.replay.contents import ReadOptions
from betabus.replay.feed import Feed
from betabus.replay.options import with_overrides
from betabus.replay.readers.files import read_file
from betabus.replay.readers.libraries import MissingExtra
from betabus.schemas.errors import InputError
from betabus.schemas.settings import Settings

log = logging.getLogger(__name__)

PATIENCE = 6  # settling times for which an unreadable file may be an upload that has stalled


@dataclass
class FolderBridge:
    folder: Path
    outbox: Outbox
    options: ReadOptions
    settings: Settings
    settle_s: float
    set_aside: int = 0
    is_blind: bool = False  # the last scan could not read all that there is
    _unchanged_since_s: dict[Upload, float] = field(default_factory=dict)
    _reasons: dict[Upload, str] = field(default_factory=dict)
    _finished: set[Upload] = field(default_factory=set)
    _denied: set[Upload] = field(default_factory=set)  # they stay in place, and are tried at every scan
    _warnings: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._scanner = FolderScanner(self.folder)

    def run(self, until_idle: bool) -> None:
        while self.poll(time.monotonic()) or not until_idle:
            self.outbox.check()
            time.sleep(min(max(self.settle_s / 2, 0.05), 1.0))

    def poll(self, now_s: float) -> int:
        """Publishes what has settled. Returns how many uploads are still waiting."""
        scan = self._scanner.scan()
        uploads = scan.uploads
        self._denied = set()
        self._unchanged_since_s = {each: self._unchanged_since_s.get(each, now_s) for each in uploads}
        self._reasons = {each: self._reasons[each] for each in uploads if each in self._reasons}
        self._finished.intersection_update(uploads)
        for upload in (each for each in uploads if each not in self._finished):
            unchanged_s = now_s - self._unchanged_since_s[upload]
            if upload not in self._reasons and unchanged_s >= self.settle_s:
                self._process_upload(upload)
            if upload in self._reasons and unchanged_s >= PATIENCE * self.settle_s:
                self._process_upload(upload)  # a sidecar may have been mended meanwhile
                if upload in self._reasons and upload not in self._finished and upload.is_unchanged():
                    self._set_aside(upload)
        self._report(scan)
        return len(uploads) - len(self._finished) - len(self._denied)

    def _report(self, scan: Scan) -> None:
        """Show what is passed over in the readiness and the metrics, and log each problem when it begins."""
        unreadable = scan.unreadable + [
            f"{each.patient}: an upload cannot be read: no permission." for each in self._denied
        ]
        self.is_blind = bool(scan.problem or unreadable)
        self.outbox.source_problem = scan.problem
        self.outbox.metrics.skipped.labels("unreadable").set(len(unreadable))
        self.outbox.metrics.skipped.labels("misnamed").set(scan.misnamed)
        warnings = set(unreadable)
        if scan.problem:
            warnings.add(f"{self.folder}: {scan.problem}.")
        if scan.misnamed:
            warnings.add(f"Something in {self.folder} is passed over: it is no folder named by a pseudonym.")
        for text in sorted(warnings - self._warnings):
            log.warning("%s", text)
        self._warnings = warnings

    def _process_upload(self, upload: Upload) -> None:
        try:
            if not upload.is_unchanged():
                return
            if not self.outbox.spool.progress(upload.signature).is_whole:
                self._publish(upload)
                self.outbox.put([], UploadProgress(upload.signature, is_whole=True))
            self._finished.add(upload)
        except (MissingExtra, SpoolError):
            raise
        except PermissionError:
            self._denied.add(upload)
            self._reasons.pop(upload, None)
        except Exception as error:  # one upload must not stop every patient's
            self.outbox.check()  # a failure of the sender is not the upload's fault
            is_explained = isinstance(error, InputError)
            self._reasons[upload] = str(error) if is_explained else f"{upload.main}: cannot be read: {error!r}"

    def _publish(self, upload: Upload) -> None:
        progress = self.outbox.spool.progress(upload.digest())
        if progress.is_whole:
            return
        path = upload.main if upload.main in upload.files else upload.files[0]
        contents = read_file(path, with_overrides(replace(self.options, patient=upload.patient), upload.patient))
        # The same file gives the same messages, so after a restart those already spooled are skipped.
        count = progress.messages
        for message in itertools.islice(Feed([contents], self.settings).messages(), count, None):
            count += 1
            self.outbox.put([message], progress._replace(messages=count))
        self.outbox.put([], UploadProgress(progress.upload, count, is_whole=True))
        self.outbox.metrics.uploads_taken.inc()
        log.info("%s: took an upload (%s), %s messages.", upload.patient, contents.format, count)
        for note in contents.notes:
            log.info("%s: note: %s", upload.patient, note.removeprefix(f"{path}: ").replace(path.stem, "…"))

    def _set_aside(self, upload: Upload) -> None:
        self.set_aside += 1
        self.outbox.metrics.uploads_set_aside.inc()
        self._finished.add(upload)
        parent = self.folder / SET_ASIDE / upload.patient
        target = next(each for number in itertools.count(1) if not (each := parent / str(number)).exists())
        try:
            target.mkdir(parents=True)
            for path in upload.files:
                path.rename(target / path.name)
            reason = target / f"{upload.main.name[:200]}.reason.txt"
            reason.write_text(self._reasons[upload] + "\n", encoding="utf-8", errors="replace")
        except OSError as error:
            log.warning("%s: an upload can be neither read nor moved: %s.", upload.patient, error.strerror)
        else:
            log.warning("%s: an upload cannot be read. It is in %s, with the reason.", upload.patient, target)
