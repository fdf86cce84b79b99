"""Set aside the uploads that cannot be taken, and bring a stranger's back once an operator has accepted its device."""

import logging
import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from betabus.bridges.intake import Intake
from betabus.bridges.metrics import BridgeMetrics
from betabus.bridges.receipts import Receipt, leave_receipt
from betabus.bridges.set_aside import WaitingUpload, move_aside, move_back, waiting_uploads
from betabus.bridges.taker import Stranger
from betabus.bridges.uploads import Upload

log = logging.getLogger(__name__)

DECISION_CHECK_S = 5.0  # between two looks for an operator's decision, on the broker and in `_set-aside`


@dataclass
class Refusals:
    """`Refusals` follows what the bridge has refused in the watched `folder`."""

    folder: Path
    intake: Intake
    metrics: BridgeMetrics
    count: int = 0
    uploads: set[Upload] = field(default_factory=set)  # refused in this run; one that could not be moved stays here
    _unmoved_strangers: dict[Upload, str] = field(default_factory=dict)  # with their devices
    _waiting: list[WaitingUpload] = field(default_factory=list)
    _listed_s: float = -math.inf  # when `_waiting` was read from the disk

    def refuse_unreadable(self, upload: Upload, reason: str) -> None:
        self.metrics.uploads_set_aside.inc()
        leave_receipt(self.folder, upload, Receipt("unreadable", reason=reason))
        self._set_aside(upload, "an upload cannot be read", reason)

    def refuse_stranger(self, upload: Upload, stranger: Stranger) -> None:
        self.metrics.uploads_of_strangers.inc()
        leave_receipt(self.folder, upload, Receipt("stranger", device=stranger.device))
        cure = f"If it is this patient's, run: betabus device accept {upload.patient} {stranger.device}"
        reason = f"{upload.main}: {stranger}.\n{cure}"
        if not self._set_aside(upload, f"an upload is not taken: {stranger}", reason, stranger.device):
            self._unmoved_strangers[upload] = stranger.device
        self._listed_s = -math.inf

    def keep_only(self, present: Collection[Upload]) -> None:
        """Forget the refused uploads that have left the patients' folders, or have changed."""
        self.uploads.intersection_update(present)
        for upload in self._unmoved_strangers.keys() - self.uploads:
            del self._unmoved_strangers[upload]

    def count_strangers(self, now_s: float) -> int:
        return len(self._waiting_uploads(now_s)) + len(self._unmoved_strangers)

    def release_accepted(self, now_s: float) -> None:
        """Bring back the strangers' uploads whose device has been bound since."""
        if self.count_strangers(now_s):
            self.intake.refresh_if_older(DECISION_CHECK_S, now_s)
        for waiting in self._waiting:
            if self.intake.bindings.state(waiting.patient, waiting.device) == "bound":
                self._listed_s = -math.inf
                with suppress(OSError):  # it stays in the count of strangers, and is tried again
                    move_back(self.folder, waiting)
                    log.info("%s: %s is accepted, so an upload that waited is back.", waiting.patient, waiting.device)
        for upload, device in list(self._unmoved_strangers.items()):
            if self.intake.bindings.state(upload.patient, device) == "bound":
                del self._unmoved_strangers[upload]
                self.uploads.discard(upload)

    def end_waiting(self, now_s: float) -> None:
        """Stop listing a stranger as waiting once its files have been moved or deleted."""
        present = {(waiting.patient, waiting.device) for waiting in self._waiting_uploads(now_s)}
        present |= {(upload.patient, device) for upload, device in self._unmoved_strangers.items()}
        gone = self.intake.memory.waiting - present
        if not gone:
            return
        self.intake.refresh_if_older(DECISION_CHECK_S, now_s)
        if self.intake.is_current and self.intake.refreshed_s == now_s:  # an operator may have accepted it
            self.intake.end_waiting(gone)

    def _waiting_uploads(self, now_s: float) -> list[WaitingUpload]:
        if now_s - self._listed_s >= DECISION_CHECK_S:
            self._waiting = waiting_uploads(self.folder)
            self._listed_s = now_s
        return self._waiting

    def _set_aside(self, upload: Upload, problem: str, reason: str, device: str | None = None) -> bool:
        """Move an upload out of the way, and return whether that worked. Only the `reason` may name the file."""
        self.count += 1
        self.uploads.add(upload)
        try:
            target = move_aside(self.folder, upload, reason, device)
        except OSError as error:
            log.warning("%s: %s. It cannot be moved: %s.", upload.patient, problem, error.strerror)
            return False
        log.warning("%s: %s. It is in %s, with the reason.", upload.patient, problem, target)
        return True
