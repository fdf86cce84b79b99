"""Decide whether one upload is new, a repeat, retracted, forgotten or a stranger's, and publish it if it is new."""

import itertools
import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path

from betabus.bridges.intake import Intake
from betabus.bridges.listing import find_uploads
from betabus.bridges.outbox import Outbox
from betabus.bridges.receipts import Receipt, receipt_for_taken
from betabus.bridges.spool import UploadProgress
from betabus.bridges.uploads import Upload
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.feed import Feed
from betabus.replay.identity import possible_upload_names
from betabus.replay.options import with_overrides
from betabus.replay.readers.files import read_file
from betabus.schemas.base import fingerprint
from betabus.schemas.errors import InputError
from betabus.schemas.settings import Settings

log = logging.getLogger(__name__)


class Stranger(Exception):
    """An upload comes from a device that is not bound to its patient."""

    def __init__(self, device: str, reason: str) -> None:
        super().__init__(reason)
        self.device = device


@dataclass
class UploadTaker:
    """An `UploadTaker` reads the uploads in `folder` into the outbox, and keeps their progress in its spool."""

    folder: Path
    outbox: Outbox
    intake: Intake
    options: ReadOptions
    settings: Settings

    def is_new(self, upload: Upload) -> bool:
        """Tell an unfinished upload that must be judged from one of which only the rights or the owner have changed."""
        spool = self.outbox.spool
        if not spool.progress(upload.signature).is_whole:
            return True
        memory = self.intake.memory
        if upload.written_s <= memory.forgotten_until_s.get(upload.patient, -math.inf):
            return False  # the spool has no content to compare with, and a `chmod` must not bring back what is erased
        return not spool.progress(memory.content_key(upload.patient, upload.digest())).is_whole

    def is_forgotten(self, upload: Upload) -> bool:
        """Tell whether an upload came before its patient's last forgetting was undone, if it has been."""
        memory = self.intake.memory
        if upload.patient not in memory.forgotten_until_s:
            return False
        # A move from before the spool's time may have been that of the whole folder.
        placed_s = upload.placed_s()
        uploaded_s = placed_s if placed_s > memory.began_s else upload.written_s
        return uploaded_s <= memory.forgotten_until_s[upload.patient]

    def take(self, upload: Upload) -> Receipt:
        """Publish an upload, unless it is a repeat or is retracted. Raise `Stranger` if it comes from one."""
        memory = self.intake.memory
        spool = self.outbox.spool
        content_key = memory.content_key(upload.patient, upload.digest())
        is_known = spool.progress(content_key).is_whole
        is_sent = spool.progress(memory.sending_key(content_key)).is_whole
        # A spool that has never had the file cannot tell an upload from a copy of the whole folder by its move.
        uploaded_s = upload.placed_s() if is_known else upload.written_s
        if is_sent and uploaded_s <= min(self.intake.retracted_at_s(upload.patient), default=math.inf):
            return Receipt("repeat")

        contents = self.read(upload)
        key = content_key
        retracted_at_s = self.intake.retracted_at_s(upload.patient, possible_upload_names(contents))
        if retracted_at_s:
            if uploaded_s <= max(retracted_at_s):
                log.info("%s: an upload is retracted, so it is not taken. A new copy of it would be.", upload.patient)
                return Receipt("retracted")
            key = fingerprint(content_key, max(retracted_at_s))  # it is taken once for each retraction
        progress = spool.progress(memory.sending_key(key))
        if progress.is_whole:
            return Receipt("repeat")

        if contents.device:
            self._check_device(upload.patient, contents.device)
        elif contents.device_problem:
            log.warning("%s: an upload is taken unchecked: %s.", upload.patient, contents.device_problem)
        self.publish(upload, contents, progress)
        for other_key in {key, content_key} - {progress.upload}:  # by these, later topics get the uploads in order
            self.outbox.put([], UploadProgress(other_key, is_whole=True))
        return receipt_for_taken(contents)

    def read(self, upload: Upload) -> Contents:
        path = upload.main if upload.main in upload.files else upload.files[0]
        return read_file(path, with_overrides(replace(self.options, patient=upload.patient), upload.patient))

    def publish(self, upload: Upload, contents: Contents, progress: UploadProgress) -> None:
        """Spool an upload's messages. A file always gives the same ones, so those in `progress` are skipped."""
        count = progress.messages
        for message in itertools.islice(Feed([contents], self.settings).messages(), count, None):
            count += 1
            self.outbox.put([message], progress._replace(messages=count))
        self.outbox.put([], UploadProgress(progress.upload, count, is_whole=True))
        self.outbox.metrics.uploads_taken.inc()
        log.info("%s: took an upload (%s), %s messages.", upload.patient, contents.format, count)
        (path,) = contents.paths
        for note in contents.notes:
            text = note.removeprefix(f"{path}: ")
            log.info("%s: note: %s", upload.patient, text if upload.delivery else text.replace(path.stem, "…"))

    def all_uploads(self, patient: str) -> list[Upload]:
        """List a patient's uploads, the finished ones too. The scanner reports the folders that cannot be read."""
        return find_uploads(self.folder / patient, on_error=lambda _: None)

    def _check_device(self, patient: str, device: str) -> None:
        was_forgotten = patient in self.intake.memory.forgotten_until_s
        if not (self.intake.bindings.listed(patient) or was_forgotten):
            self._bind_earlier_device(patient)
        reason = self.intake.admit(patient, device)
        if reason:
            raise Stranger(device, reason)

    def _bind_earlier_device(self, patient: str) -> None:
        """Bind the device of the oldest file that a release without bindings has taken, if one is still there."""
        for upload in self.all_uploads(patient):
            may_name_device = upload.main.suffix.lower() == ".json"
            if may_name_device and self.outbox.spool.progress(upload.signature).is_whole:
                try:
                    contents = self.read(upload)
                except InputError:
                    continue
                if contents.device and not self.intake.retracted_at_s(patient, possible_upload_names(contents)):
                    self.intake.admit(patient, contents.device)
                    return
