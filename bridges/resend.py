"""Choose what the folder bridge sends again, once new topics have been rebuilt from an archive that may be behind."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from betabus.bridges.intake import Intake
from betabus.bridges.outbox import Outbox
from betabus.bridges.spool import UploadProgress
from betabus.bridges.taker import UploadTaker
from betabus.bridges.uploads import Upload
from betabus.replay.contents import Contents
from betabus.replay.feed import Feed
from betabus.replay.identity import possible_upload_names
from betabus.schemas import PowerValues, Retraction, TherapyHistory, Topic, UploadBlock, UploadManifest
from betabus.schemas.base import fingerprint
from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.subscriber import subscribe

log = logging.getLogger(__name__)

UPLOAD_PARTS = (PowerValues, TherapyHistory, UploadManifest)


@dataclass
class Holdings:
    """`Holdings` are the messages and uploads that the topics have of one patient."""

    ids: set[str] = field(default_factory=set)
    uploads: set[str] = field(default_factory=set)  # those in force


async def read_holdings(bus: Bus) -> defaultdict[str, Holdings]:
    """Read what the topics hold of each patient."""
    holdings = defaultdict[str, Holdings](Holdings)
    async for messages, _ in subscribe(bus, [Topic.POWER, Topic.INTAKE], until_idle=True):
        for message in messages:
            held = holdings[message.patient]
            held.ids.add(message.id)
            if isinstance(message, UPLOAD_PARTS):
                held.uploads.add(message.upload)
            elif isinstance(message, Retraction) and message.upload:
                held.uploads.discard(message.upload)
    return holdings


@dataclass
class Resender:
    outbox: Outbox
    intake: Intake
    taker: UploadTaker

    def resend(self, patients: list[str]) -> bool:
        """Send the bindings, retractions and uploads that the topics lack. Return False if they cannot be read."""
        try:
            holdings = asyncio.run(read_holdings(self.outbox.bus))
        except (InputError, OSError) as error:  # the outbox reports the outage
            log.debug("The topics cannot be read: %s", error)
            return False
        self._resend_intake(holdings)
        count = sum(self._resend_uploads(self.taker.all_uploads(patient), holdings[patient]) for patient in patients)
        log.info("The rebuilt topics are up to date with the folder. Uploads sent again: %s.", count)
        return True

    def _resend_intake(self, holdings: defaultdict[str, Holdings]) -> None:
        for message in self.outbox.spool.intake():
            held = holdings[message.patient]
            if message.id in held.ids:
                continue
            if isinstance(message, UploadBlock) and message.upload in held.uploads:
                # It may have been sent again on purpose, so only an operator can decide.
                cure = f"betabus retract --patient {message.patient} {message.upload}"
                log.warning(
                    "%s: the rebuild has an upload that was once retracted. If wrongly: %s", message.patient, cure
                )
            else:
                self.outbox.put([message])

    def _resend_uploads(self, uploads: list[Upload], held: Holdings) -> int:
        """Send the first of a patient's uploads that is lacking, and all later ones, since those may correct it."""
        count = 0
        for upload, contents, key in self._in_force(uploads):
            sending_key = self.intake.memory.sending_key(key)
            progress = self.outbox.spool.progress(fingerprint(sending_key, "again"))
            if count or progress.messages or not self._is_held(contents, held):
                count += 1
                if not progress.is_whole:
                    self.taker.publish(upload, contents, progress)
            self.outbox.put([], UploadProgress(sending_key, is_whole=True))
        return count

    def _in_force(self, uploads: list[Upload]) -> Iterator[tuple[Upload, Contents, str]]:
        """Yield the uploads that were taken and still count, in the order taken, each with its key."""
        for key, upload in self._in_order_taken(uploads):
            try:
                contents = self.taker.read(upload)
            except (InputError, OSError):
                _warn_unreadable(upload)
                continue
            retracted_at_s = self.intake.retracted_at_s(upload.patient, possible_upload_names(contents))
            taken_key = fingerprint(key, max(retracted_at_s)) if retracted_at_s else key
            if not self.outbox.spool.progress(taken_key).is_whole:
                log.info("%s: an upload is retracted, so it is not sent again.", upload.patient)
            elif contents.device and self.intake.bindings.state(upload.patient, contents.device) not in (None, "bound"):
                log.info("%s: an upload is not sent again, because %s is not bound.", upload.patient, contents.device)
            else:
                yield upload, contents, taken_key

    def _in_order_taken(self, uploads: list[Upload]) -> list[tuple[str, Upload]]:
        """Return the uploads that the spool has taken, each after the key of its content."""
        taken = {}
        for upload in uploads:
            try:
                key = self.intake.memory.content_key(upload.patient, upload.digest())
            except OSError:
                _warn_unreadable(upload)
                continue
            place = self.outbox.spool.place(key)
            if place:
                taken[place] = (key, upload)
        return [taken[place] for place in sorted(taken)]

    def _is_held(self, contents: Contents, held: Holdings) -> bool:
        """Tell whether the topics have every part of an upload, since a backup may have been made in its middle."""
        messages = Feed([contents], self.taker.settings).messages()
        return all(message.id in held.ids for message in messages if isinstance(message, UPLOAD_PARTS))


def _warn_unreadable(upload: Upload) -> None:
    log.warning("%s: an upload cannot be read, so the topics may lack it. A new copy would be taken.", upload.patient)
