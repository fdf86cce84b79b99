"""Watch a folder for home uploads, one subfolder a patient. File names can identify someone, so none is logged."""

import logging
import math
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from betabus.bridges.intake import Intake
from betabus.bridges.outbox import Outbox
from betabus.bridges.receipts import Receipt, leave_receipt
from betabus.bridges.refusals import Refusals
from betabus.bridges.resend import Resender
from betabus.bridges.scanner import FolderScanner, Scan
from betabus.bridges.spool import SpoolError
from betabus.bridges.taker import Stranger, UploadTaker
from betabus.bridges.uploads import Upload
from betabus.replay.contents import ReadOptions
from betabus.replay.readers.libraries import MissingExtra
from betabus.schemas.errors import InputError
from betabus.schemas.settings import Settings

log = logging.getLogger(__name__)

PATIENCE = 6  # settling times for which an unreadable file may be an upload that has stalled
IDLE_REFRESH_S = 30.0  # between two looks at the broker while nothing waits for an operator's decision
MIN_PAUSE_S = 0.05  # between two polls, which is otherwise half the settling time
MAX_PAUSE_S = 1.0
NEW_TOPICS = (
    "The topics are new, and may lack uploads that were sent before. Those are sent again when `betabus rebuild` has "
    "restored every patient. Until then, a new copy of a file is taken."
)


@dataclass
class FolderBridge:
    """A `FolderBridge` waits until each upload has been unchanged for `settle_s`, and then takes or refuses it."""

    folder: Path
    outbox: Outbox
    options: ReadOptions
    settings: Settings
    settle_s: float
    is_blind: bool = False  # the last scan could not read all that there is
    _unchanged_since_s: dict[Upload, float] = field(default_factory=dict)
    _reasons: dict[Upload, str] = field(default_factory=dict)  # why each cannot be read
    _denied: set[Upload] = field(default_factory=set)  # they stay in place, and are tried at every scan
    _undecided: set[Upload] = field(default_factory=set)  # passed over while the broker could not be asked
    _forgotten_counts: Counter[str] = field(default_factory=Counter)  # passed over in this poll, by patient
    _counted_forgettings: dict[str, float] = field(default_factory=dict)  # `forgotten_until_s`, as last logged
    _warnings: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._intake = Intake(self.outbox)
        self._taker = UploadTaker(self.folder, self.outbox, self._intake, self.options, self.settings)
        self._scanner = FolderScanner(self.folder, self.outbox.spool.is_finished)
        self._refusals = Refusals(self.folder, self._intake, self.outbox.metrics)

    @property
    def set_aside(self) -> int:
        """Return how many uploads this run has refused."""
        return self._refusals.count

    def run(self, until_idle: bool) -> None:
        """Poll for ever, or until no upload waits."""
        while self.poll(time.monotonic()) or not until_idle:
            self.outbox.check()
            time.sleep(min(max(self.settle_s / 2, MIN_PAUSE_S), MAX_PAUSE_S))

    def poll(self, now_s: float) -> int:
        """Publish what has settled, and return how many uploads are still waiting."""
        self._intake.refresh_if_older(IDLE_REFRESH_S, now_s)
        self._refusals.release_accepted(now_s)
        scan = self._scanner.scan(now_s)
        self.outbox.spool.drop_progress(scan.gone)  # so that a retracted file that is put back counts as an upload
        self._resend_if_due(scan)
        self._follow(scan.uploads, now_s)
        self._count_forgotten_old_uploads()
        for upload in scan.uploads:
            if self._is_waiting(upload):
                self._process_if_settled(upload, now_s)
        self._report(scan, now_s)
        waiting = sum(map(self._is_waiting, scan.uploads))
        if not (waiting or scan.problem):
            self._refusals.end_waiting(now_s)
        return waiting

    def _follow(self, uploads: list[Upload], now_s: float) -> None:
        """Start the settling time of the uploads that are new or have changed, and forget those that are gone."""
        self._unchanged_since_s = {upload: self._unchanged_since_s.get(upload, now_s) for upload in uploads}
        self._reasons = {upload: self._reasons[upload] for upload in uploads if upload in self._reasons}
        self._refusals.keep_only(uploads)
        self._denied.clear()
        self._undecided.intersection_update(uploads)
        if self._intake.is_current:
            self._undecided.clear()

    def _is_waiting(self, upload: Upload) -> bool:
        is_passed_over = upload in self._denied or upload in self._undecided or upload in self._refusals.uploads
        return upload in self._unchanged_since_s and not is_passed_over

    def _process_if_settled(self, upload: Upload, now_s: float) -> None:
        """Process an upload once it has settled, and give up on it after some patience. A delivery needs neither."""
        unchanged_s = math.inf if upload.delivery else now_s - self._unchanged_since_s[upload]
        if upload not in self._reasons and unchanged_s >= self.settle_s:
            self._try_upload(upload, now_s)
        if upload in self._reasons and unchanged_s >= PATIENCE * self.settle_s:
            if not upload.delivery:
                self._try_upload(upload, now_s)  # a sidecar may have been mended meanwhile
            if upload in self._reasons and self._is_waiting(upload) and upload.is_unchanged():
                self._refusals.refuse_unreadable(upload, self._reasons[upload])

    def _try_upload(self, upload: Upload, now_s: float) -> None:
        """Process an upload, and keep its failure from stopping every other patient's."""
        try:
            if upload.is_unchanged():
                self._process_upload(upload, now_s)
        except SpoolError:
            raise
        except MissingExtra as error:
            if not upload.delivery:  # a sender over HTTP must not be able to stop the bridge
                raise
            self._reasons[upload] = str(error)
        except Stranger as stranger:
            self._reasons.pop(upload, None)
            self._refusals.refuse_stranger(upload, stranger)
        except PermissionError:
            self._denied.add(upload)
            self._reasons.pop(upload, None)
        except Exception as error:
            self.outbox.check()  # a failure of the sender is not the upload's fault
            is_explained = isinstance(error, InputError)
            self._reasons[upload] = str(error) if is_explained else f"{upload.main}: cannot be read: {error!r}"

    def _process_upload(self, upload: Upload, now_s: float) -> None:
        if self._taker.is_new(upload):
            self._intake.refresh_if_older(0, now_s)
            if self._taker.is_forgotten(upload):
                self._forgotten_counts[upload.patient] += 1
                receipt = Receipt("forgotten")
            else:
                receipt = self._taker.take(upload)
            leave_receipt(self.folder, upload, receipt)
            if receipt.outcome != "taken" and not self._intake.is_current:
                self._undecided.add(upload)
                return
        self.outbox.spool.finish_upload(upload.signature, upload.changed_ns)
        self._scanner.finish(upload)
        del self._unchanged_since_s[upload]

    def _resend_if_due(self, scan: Scan) -> None:
        """Send what new topics lack, but only after their rebuild, which would refuse them or come on top of it."""
        memory = self._intake.memory
        if memory.must_resend and self._intake.is_rebuilt and self._intake.is_current and not scan.problem:
            resender = Resender(self.outbox, self._intake, self._taker)
            memory.must_resend = not resender.resend(self._scanner.patients())
            memory.save(self.outbox.spool)

    def _count_forgotten_old_uploads(self) -> None:
        """Count for the log the finished uploads that a forgetting covers, at the start and when it changes."""
        forgettings = self._intake.memory.forgotten_until_s
        for patient, _ in forgettings.items() - self._counted_forgettings.items():
            for upload in self._taker.all_uploads(patient):
                with suppress(OSError):  # moved just now
                    if upload not in self._unchanged_since_s and self._taker.is_forgotten(upload):
                        self._forgotten_counts[patient] += 1
        self._counted_forgettings = dict(forgettings)

    def _report(self, scan: Scan, now_s: float) -> None:
        """Show what is passed over in the readiness and the metrics, and log each problem when it begins."""
        denied = [f"{upload.patient}: an upload cannot be read: no permission." for upload in self._denied]
        unreadable = scan.unreadable + denied
        self.is_blind = bool(scan.problem or unreadable)
        self.outbox.source_problem = scan.problem
        self.outbox.metrics.skipped.labels("unreadable").set(len(unreadable))
        self.outbox.metrics.skipped.labels("misnamed").set(scan.misnamed)
        self.outbox.metrics.strangers.set(self._refusals.count_strangers(now_s))

        warnings = set(unreadable)
        if scan.problem:
            warnings.add(f"{self.folder}: {scan.problem}.")
        if scan.misnamed:
            warnings.add(f"Something in {self.folder} is passed over: it is no folder named by a pseudonym.")
        if self._intake.memory.must_resend and not self._intake.is_rebuilt:
            warnings.add(NEW_TOPICS)
        for text in sorted(warnings - self._warnings):
            log.warning("%s", text)
        self._warnings = warnings

        for patient, count in self._forgotten_counts.items():
            if math.isinf(self._intake.memory.forgotten_until_s[patient]):
                reason = "the patient is forgotten"
            else:
                reason = "they were there while the patient was forgotten. A new copy would be taken"
            log.info("%s: uploads passed over: %s, because %s.", patient, count, reason)
        self._forgotten_counts.clear()
